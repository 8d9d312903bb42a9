// Just enough DER to put the library's pieces together, and to carry bytes that it would alter.

import { CertError } from "../errors.ts";

export type Bytes = Uint8Array<ArrayBuffer>;

export const INTEGER = 0x02;
export const BIT_STRING = 0x03;
export const OCTET_STRING = 0x04;
export const SEQUENCE = 0x30;

/** One DER element: a tag, the length, and the parts one after another. */
export function der(tag: number, parts: readonly ArrayLike<number>[]): Bytes {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const digits = [];
  for (let rest = length; rest > 0; rest >>>= 8) digits.unshift(rest & 0xff);
  const header = length < 0x80 ? [tag, length] : [tag, 0x80 | digits.length, ...digits];
  const element = new Uint8Array(header.length + length);
  let offset = 0;
  for (const part of [header, ...parts]) {
    element.set(part, offset);
    offset += part.length;
  }
  return element;
}

export interface Element {
  tag: number;
  content: Bytes;
  /** The whole element, with its tag and length. */
  raw: Bytes;
}

/** The elements that follow one another in `bytes`. Throws if one is cut short. */
export function elements(bytes: Bytes): Element[] {
  const found: Element[] = [];
  for (let offset = 0; offset < bytes.length;) {
    const start = offset;
    const tag = bytes[offset++]!;
    let length = bytes[offset++] ?? 0;
    if (length >= 0x80) {
      const digits = bytes.subarray(offset, offset += length - 0x80);
      length = digits.reduce((sum, digit) => sum * 256 + digit, 0);
    }
    const end = offset + length;
    if (end > bytes.length) throw new Error("A DER element is cut short");
    found.push({ tag, content: bytes.subarray(offset, end), raw: bytes.subarray(start, end) });
    offset = end;
  }
  return found;
}

/** The members of the SEQUENCE that `bytes` starts with. */
export function members(bytes: Bytes): Element[] {
  const [sequence] = elements(bytes);
  if (sequence?.tag !== SEQUENCE) throw new Error("A DER SEQUENCE is missing");
  return elements(sequence.content);
}

export function sameBytes(a: Bytes, b: Bytes): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i]);
}

export function toHex(bytes: Bytes, separator = ""): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(separator)
    .toUpperCase();
}

export function fromHex(hex: string): Bytes {
  return Uint8Array.from(hex.match(/\w\w/g) ?? [], (pair) => parseInt(pair, 16));
}

export function encodePem(label: "CERTIFICATE" | "PRIVATE KEY", bytes: Bytes): string {
  let binary = "";
  for (const byte of bytes) binary += String.fromCharCode(byte);
  const lines = btoa(binary).replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** Every certificate in a PEM text: at least one. */
export function decodeCertificates(text: string): [Bytes, ...Bytes[]] {
  const [first, ...rest] = decodeBlocks(text, "CERTIFICATE");
  if (first) return [first, ...rest];
  throw new CertError("malformed", `Expected a PEM certificate, found ${describe(text)}`);
}

/** Every certificate in the bytes of a file. */
export function decodePemOrDer(bytes: Bytes): [Bytes, ...Bytes[]] {
  // Text may start with "0" too, but no length byte of a whole certificate is ASCII.
  const isDer = bytes[0] === SEQUENCE && (bytes[1] ?? 0) >= 0x80;
  return isDer ? [bytes] : decodeCertificates(new TextDecoder().decode(bytes));
}

/** The private key in a PEM text. A `bare` one is PKCS#1 or SEC 1: PKCS#8 without its wrapping. */
export function decodePrivateKey(text: string): { bytes: Bytes; bare: boolean } {
  if (/-----BEGIN ENCRYPTED PRIVATE KEY-----|Proc-Type: 4,ENCRYPTED/.test(text)) {
    throw new CertError(
      "unsupported",
      "The private key is encrypted: decrypt it with `openssl pkey -in OLD -out NEW`",
    );
  }
  for (const prefix of ["", "RSA ", "EC "]) {
    const [bytes] = decodeBlocks(text, `${prefix}PRIVATE KEY`);
    if (bytes) return { bytes, bare: prefix !== "" };
  }
  throw new CertError("malformed", `Expected a PEM private key, found ${describe(text)}`);
}

/** A text without its private keys: one file often holds both a key and a certificate. */
export function withoutPrivateKeys(text: string): string {
  return text.replace(/-----BEGIN ((?:[A-Z]+ )?PRIVATE KEY-----)[^]*?(?:-----END \1\r?\n?|$)/g, "");
}

/** Text around the blocks and white space inside them are allowed (RFC 7468, 2). */
function decodeBlocks(text: string, label: string): Bytes[] {
  return text.split(`-----BEGIN ${label}-----`).slice(1).map((block) => {
    const end = block.indexOf(`-----END ${label}-----`);
    if (end < 0) throw new CertError("malformed", `A PEM ${label} block has no END line`);
    try {
      return Uint8Array.from(atob(block.slice(0, end)), (character) => character.charCodeAt(0));
    } catch (cause) {
      throw new CertError("malformed", `A PEM ${label} block is not valid base64`, { cause });
    }
  });
}

/** What a text holds, without any of its content, which may be secret. */
function describe(text: string): string {
  const label = /-----BEGIN ([A-Z\d ]{1,40})-----/.exec(text)?.[1];
  if (label) return `a block labelled ${label}`;
  if (/^[^\n]{1,255}\.(?:pem|crt|cer|der|key)$/.test(text)) {
    return "a file name: pass the file's content";
  }
  return text.trim() === "" ? "nothing" : "no BEGIN line";
}
