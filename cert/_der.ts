// The library has no class for name constraints and misreads some IP addresses, so the few
// structures that hold hosts are framed here.

export type Bytes = Uint8Array<ArrayBuffer>;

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
}

/** The elements that follow one another in `bytes`. Throws if one is cut short. */
export function elements(bytes: Bytes): Element[] {
  const found: Element[] = [];
  for (let offset = 0; offset < bytes.length;) {
    const tag = bytes[offset++]!;
    let length = bytes[offset++] ?? Infinity;
    if (length >= 0x80) {
      const digits = bytes.subarray(offset, offset += length - 0x80);
      length = digits.reduce((sum, digit) => sum * 256 + digit, 0);
    }
    if (offset + length > bytes.length) throw new Error("A DER element is cut short");
    found.push({ tag, content: bytes.subarray(offset, offset += length) });
  }
  return found;
}

/** The members of the one SEQUENCE in `bytes`. */
export function members(bytes: Bytes): Element[] {
  const [sequence] = elements(bytes);
  if (sequence?.tag !== SEQUENCE) throw new Error("A DER SEQUENCE is missing");
  return elements(sequence.content);
}
