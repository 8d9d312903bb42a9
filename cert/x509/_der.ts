// Just enough DER to put the library's pieces together and to carry bytes that it would alter, and
// the way from a user's PEM to that DER.

import { wrongType } from "../../internal/check.ts";
import {
  CERTIFICATE_LABEL,
  certificateBytes,
  decodePem,
  describePem,
  encodePem,
  type PemBlock,
  type PemInput,
} from "../../internal/pem.ts";
import { CertError } from "../errors.ts";

export type Bytes = Uint8Array<ArrayBuffer>;

export const INTEGER = 0x02;
export const BIT_STRING = 0x03;
export const OCTET_STRING = 0x04;
export const OBJECT_IDENTIFIER = 0x06;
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

/** An OBJECT IDENTIFIER in its dotted form. */
export function readIdentifier(element: Element | undefined): string {
  if (element?.tag !== OBJECT_IDENTIFIER) throw new Error("A DER OBJECT IDENTIFIER is missing");
  const numbers = [];
  let number = 0;
  for (const byte of element.content) {
    number = number * 128 + (byte & 0x7f);
    if (byte >= 0x80) continue;
    numbers.push(number);
    number = 0;
  }
  // The first two numbers share one.
  const [joined = 0, ...rest] = numbers;
  const first = Math.min(Math.floor(joined / 40), 2);
  return [first, joined - 40 * first, ...rest].join(".");
}

/** An AlgorithmIdentifier: which algorithm, and its parameters if it has any. */
export function readAlgorithm({ raw }: Element): { id: string; parameters: Element | undefined } {
  const [id, parameters] = members(raw);
  return { id: readIdentifier(id), parameters };
}

/** The blocks of a PEM text that have a matching label: perhaps none. */
export function findBlocks(input: PemInput, label: RegExp): PemBlock[] {
  try {
    return decodePem(input, label);
  } catch (cause) {
    throw new CertError("malformed", (cause as Error).message, { cause });
  }
}

/** The same, but at least one. `what` names them for the error. */
export function expectBlocks(
  input: PemInput,
  label: RegExp,
  what: string,
): [PemBlock, ...PemBlock[]] {
  const [first, ...rest] = findBlocks(input, label);
  if (first) return [first, ...rest];
  throw new CertError("malformed", `Expected a PEM ${what}, found ${describePem(input)}`);
}

/** Every certificate in a PEM text or in the bytes of a PEM or DER file, a chain's leaf first. */
export function decodeCertificates(input: string | Bytes): [Bytes, ...Bytes[]] {
  if (isDer(input)) return [input];
  const blocks = expectBlocks(input, CERTIFICATE_LABEL, "certificate");
  return leafFirst(blocks.map(certificateBytes)) as [Bytes, ...Bytes[]];
}

export function encodeCertificates(certificates: readonly Bytes[]): string {
  return certificates.map((bytes) => encodePem({ label: "CERTIFICATE", bytes })).join("");
}

/** Text may start with "0" too, but nothing that is signed is short enough for an ASCII length. */
export function isDer(input: string | Bytes): input is Bytes {
  return typeof input !== "string" && input[0] === SEQUENCE && (input[1] ?? 0) >= 0x80;
}

/** A copy of the argument called `name`, which is the text or the bytes of a file. */
export function textOrBytes(name: string, value: unknown): string | Bytes {
  if (typeof value === "string") return value;
  if (value instanceof ArrayBuffer) return new Uint8Array(value).slice();
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength).slice();
  }
  throw wrongType(name, "a string or bytes", value);
}

const VERSION = 0xa0;

/** The parts of a certificate that have to be compared or copied byte for byte. */
export function certificateParts(certificate: Bytes): Record<"issuer" | "subject" | "spki", Bytes> {
  const fields = members(members(certificate)[0]!.raw).filter(({ tag }) => tag !== VERSION);
  const [, , issuer, , subject, spki] = fields;
  return { issuer: issuer!.raw, subject: subject!.raw, spki: spki!.raw };
}

/** No real chain is this long. It ends the walk where two authorities have signed each other. */
const LONGEST_CHAIN = 16;

/** For each certificate, those above it in the same list, going by their names. */
export function issuersWithin(certificates: readonly Bytes[]): Map<Bytes, Bytes[]> {
  const bySubject = new Map<string, Bytes>();
  const issuerName = new Map<Bytes, string>();
  for (const certificate of certificates) {
    try {
      const { issuer, subject } = certificateParts(certificate);
      bySubject.set(subject.join(), certificate);
      if (!sameBytes(issuer, subject)) issuerName.set(certificate, issuer.join());
    } catch {
      // A damaged certificate joins no chain. Whoever reads it in full reports it.
    }
  }
  return new Map(certificates.map((certificate) => {
    const path = [certificate];
    while (path.length < LONGEST_CHAIN) {
      const issuer = bySubject.get(issuerName.get(path.at(-1)!) ?? "");
      if (!issuer) break;
      path.push(issuer);
    }
    return [certificate, path.slice(1)];
  }));
}

/** TLS wants the leaf first, and some vendors send the root first. Other lists keep their order. */
function leafFirst(certificates: Bytes[]): Bytes[] {
  if (certificates.length < 2) return certificates;
  const above = issuersWithin(certificates);
  if (![...above.values()].flat().includes(certificates[0]!)) return certificates;
  return certificates.toSorted((a, b) => above.get(b)!.length - above.get(a)!.length);
}
