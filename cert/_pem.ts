import { type Bytes, SEQUENCE } from "./_der.ts";
import { CertError } from "./errors.ts";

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
