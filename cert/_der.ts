// Just enough DER to put the library's pieces together, and to carry bytes that it would alter.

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
