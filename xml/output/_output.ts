import { wrongArgument } from "../_arguments.ts";
import { FIRST_SURROGATE, isCharacter, unicodeLabel } from "../_characters.ts";

/** Which ASCII characters cannot be written as they are. One with no reference is illegal. */
export interface Escapes {
  readonly special: Uint8Array;
  readonly references: Readonly<Record<string, string>>;
}

function escapes(references: Record<string, string>): Escapes {
  const special = new Uint8Array(0x80);
  for (let code = 0; code < 0x80; code++) {
    special[code] = +(!isCharacter(code) || String.fromCharCode(code) in references);
  }
  return { special, references };
}

const MARKUP = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;" };
export const VERBATIM: Escapes = escapes({});
export const IN_TEXT: Escapes = escapes(MARKUP);
export const IN_ATTRIBUTE: Escapes = escapes({
  ...MARKUP,
  '"': "&quot;",
  "\t": "&#9;",
  "\n": "&#10;",
});

/** The most bytes that one UTF-16 unit becomes: `&quot;`. */
const WIDEST = 6;
/** Long strings are encoded a block at a time, so that room is not made for the worst case. */
const BLOCK = 4096;

/** A growing buffer of UTF-8. One pass over a string checks, escapes and encodes it. */
export class Output {
  length = 0;
  #bytes = new Uint8Array(1024);

  /** Empties the buffer. The result is a view that the next write overwrites. */
  drain(): Uint8Array<ArrayBuffer> {
    const bytes = this.#bytes.subarray(0, this.length);
    this.length = 0;
    return bytes;
  }

  byte(code: number): void {
    this.#reserve(1)[this.length++] = code;
  }

  /** Writes bytes that were encoded earlier. */
  bytes(encoded: Uint8Array): void {
    const bytes = this.#reserve(encoded.length);
    const { length } = this;
    for (let i = 0; i < encoded.length; i++) bytes[length + i] = encoded[i]!;
    this.length = length + encoded.length;
  }

  /** `what` names the string if it turns out that XML cannot hold it. */
  text(text: string, escapes: Escapes = VERBATIM, what = "markup"): void {
    if (typeof text !== "string") throw wrongArgument(what, "a string", text);
    for (let i = 0; i < text.length;) {
      i = this.#encode(text, i, Math.min(i + BLOCK, text.length), escapes, what);
    }
  }

  /** Returns where it stopped: at `end`, or one later to keep a surrogate pair whole. */
  #encode(text: string, i: number, end: number, escapes: Escapes, what: string): number {
    const bytes = this.#reserve((end - i) * WIDEST);
    const { special } = escapes;
    let { length } = this;
    for (; i < end; i++) {
      const code = text.charCodeAt(i);
      if (code < 0x80) {
        if (special[code] === 0) {
          bytes[length++] = code;
          continue;
        }
        const reference = escapes.references[text[i]!] ?? refuse(code, what);
        for (let j = 0; j < reference.length; j++) bytes[length++] = reference.charCodeAt(j);
      } else if (code < 0x800) {
        bytes[length++] = 0xc0 | code >> 6;
        bytes[length++] = 0x80 | code & 0x3f;
      } else {
        const point = code < FIRST_SURROGATE ? code : text.codePointAt(i)!;
        if (!isCharacter(point)) refuse(point, what);
        if (point > 0xffff) {
          bytes[length++] = 0xf0 | point >> 18;
          bytes[length++] = 0x80 | point >> 12 & 0x3f;
          i++;
        } else {
          bytes[length++] = 0xe0 | point >> 12;
        }
        bytes[length++] = 0x80 | point >> 6 & 0x3f;
        bytes[length++] = 0x80 | point & 0x3f;
      }
    }
    this.length = length;
    return i;
  }

  #reserve(count: number): Uint8Array {
    if (this.length + count > this.#bytes.length) this.#grow(count);
    return this.#bytes;
  }

  #grow(count: number): void {
    const bytes = new Uint8Array(2 * (this.length + count));
    bytes.set(this.#bytes.subarray(0, this.length));
    this.#bytes = bytes;
  }
}

export function refuse(point: number, what: string): never {
  throw new TypeError(`XML cannot hold the character ${unicodeLabel(point)}, found in ${what}`);
}
