// The bytes being written, and how characters are escaped on their way there.
import { wrongType } from "../../internal/check.ts";
import {
  CODES,
  findIllegal,
  isCharacter,
  isHighSurrogate,
  replaceIllegal,
  unicodeLabel,
} from "../_characters.ts";
import type { Markup } from "../_names.ts";
import { codeAt, slice } from "../_v8.ts";
import type { WriteSettings } from "../options.ts";

const { FIRST_SURROGATE } = CODES;

/** How each byte of UTF-8 is written in some context. */
export interface Escapes {
  /** 0 for a byte that is copied as it is. Any other has a reference, or else may be illegal. */
  readonly special: Uint8Array;
  readonly references: readonly (readonly number[] | undefined)[];
}

/** Begins U+FFFE, U+FFFF and the U+FFFD that the encoder puts for half a surrogate pair. */
const SUSPECT_BYTE = 0xef;

function escapes(spellings: Record<string, string>): Escapes {
  const special = new Uint8Array(0x100);
  const references = new Array<number[] | undefined>(0x100).fill(undefined);
  for (let byte = 0; byte < 0x20; byte++) special[byte] = +!isCharacter(byte);
  special[SUSPECT_BYTE] = 1;
  for (const [character, reference] of Object.entries(spellings)) {
    special[codeAt(character, 0)] = 1;
    references[codeAt(character, 0)] = Array.from(reference, (letter) => codeAt(letter, 0));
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
/** From this length on, a string is worth a call to the native encoder. */
const LONG_STRING = 40;
/** Long strings are encoded a block at a time, so that room is not made for the worst case. */
const BLOCK = 4096;

// Made on first use, since loading these classes slows an import.
let encoder: TextEncoder | undefined;
let decoder: TextDecoder | undefined;
const scratch = new Uint8Array(3 * BLOCK + 4);
const scratchView = new DataView(scratch.buffer);

interface Storage {
  bytes: Uint8Array<ArrayBuffer>;
  view: DataView;
}

/** The last writer's buffer, until it is collected. A new one costs as much as filling it. */
let spare: WeakRef<Storage> | undefined;

function newStorage(capacity: number): Storage {
  const bytes = new Uint8Array(capacity);
  return { bytes, view: new DataView(bytes.buffer) };
}

/** A growing buffer of UTF-8. One pass over a string checks, escapes and encodes it. */
export class Output {
  length = 0;
  #storage = spare?.deref() ?? newStorage(512);
  #bytes = this.#storage.bytes;
  #view = this.#storage.view;
  #capacity = this.#bytes.length | 0;

  /** What stands for a character that XML cannot hold, or `undefined` to refuse it. */
  readonly #substitute: string | undefined;

  constructor(invalidCharacters: WriteSettings["invalidCharacters"]) {
    spare = undefined;
    if (invalidCharacters !== "error") {
      this.#substitute = invalidCharacters === "drop" ? "" : "\ufffd";
    }
  }

  /** `text` as `invalidCharacters` leaves it, for a caller that looks at it before writing it. */
  clean(text: string): string {
    return this.#substitute === undefined ? text : replaceIllegal(text, this.#substitute);
  }

  /** Takes back what was written since the length was `mark`. */
  takeText(mark: number): string {
    const text = decodeUtf8(this.#bytes.subarray(mark, this.length));
    this.length = mark;
    return text;
  }

  /** Hands the buffer on. Neither this nor any view from `drain` may be used afterwards. */
  recycle(): void {
    spare = new WeakRef(this.#storage);
  }

  /** Empties the buffer. The result is a view that the next write overwrites. */
  drain(): Uint8Array<ArrayBuffer> {
    const bytes = this.#bytes.subarray(0, this.length);
    this.length = 0;
    return bytes;
  }

  byte(code: number): void {
    this.#reserve(1);
    this.#bytes[this.length++] = code;
  }

  markup({ words, length: size }: Markup): void {
    this.#reserve(size + 3);
    const view = this.#view;
    const { length } = this;
    for (let i = 0; i < words.length; i++) view.setInt32(length + 4 * i, words[i]!, true);
    this.length = length + size;
  }

  /** `what` names the string if it turns out that XML cannot hold it. */
  text(text: string, escapes: Escapes = VERBATIM, what = "markup"): void {
    if (typeof text !== "string") throw wrongType(what, "a string", text);
    const size = text.length;
    if (size >= LONG_STRING || !this.#plain(text, size, escapes.special)) {
      this.#encode(text, size, escapes, what);
    }
  }

  /** Fast path for a short string that needs no escape: it saves the native call. */
  #plain(text: string, size: number, special: Uint8Array): boolean {
    this.#reserve(3 * size);
    const bytes = this.#bytes;
    let { length } = this;
    for (let i = 0; i < size; i++) {
      const code = codeAt(text, i);
      if (code < 0x80) {
        if (special[code] !== 0) return false;
        bytes[length++] = code;
        continue;
      }
      if (code >= FIRST_SURROGATE) return false;
      if (code < 0x800) bytes[length++] = 0xc0 | code >> 6;
      else {
        bytes[length++] = 0xe0 | code >> 12;
        bytes[length++] = 0x80 | code >> 6 & 0x3f;
      }
      bytes[length++] = 0x80 | code & 0x3f;
    }
    this.length = length;
    return true;
  }

  #encode(text: string, size: number, escapes: Escapes, what: string): void {
    encoder ??= new TextEncoder();
    for (let start = 0; start < size;) {
      let end = Math.min(start + BLOCK, size);
      if (end < size && isHighSurrogate(codeAt(text, end - 1))) end--;
      const block = end - start === size ? text : slice(text, start, end);
      // Deno gives this count as a float, which would slow every field that it flows into.
      const written = encoder.encodeInto(block, scratch).written | 0;
      const mark = this.length;
      const suspect = this.#copyScratch(written, escapes);
      const illegal = suspect ? findIllegal(block) : -1;
      if (illegal >= 0) {
        if (this.#substitute === undefined) refuse(codeAt(block, illegal), what);
        this.length = mark;
        this.text(this.clean(block), escapes, what);
      }
      start = end;
    }
  }

  /** Copies and escapes encoded text, and tells whether it may have an illegal character. */
  #copyScratch(size: number, { special, references }: Escapes): boolean {
    this.#reserve(size * WIDEST);
    const bytes = this.#bytes;
    const view = this.#view;
    let { length } = this;
    let suspect = false;
    for (let i = 0; i < size;) {
      const word = scratchView.getInt32(i, true);
      const marked = special[word & 0xff]! | special[word >> 8 & 0xff]! |
        special[word >> 16 & 0xff]! | special[word >>> 24]!;
      if (marked === 0 && i + 4 <= size) {
        view.setInt32(length, word, true);
        length += 4;
        i += 4;
        continue;
      }
      for (const stop = Math.min(i + 4, size); i < stop; i++) {
        const byte = scratch[i]!;
        const reference = special[byte] === 0 ? undefined : references[byte];
        if (reference === undefined) {
          suspect ||= special[byte] !== 0;
          bytes[length++] = byte;
        } else {
          for (let j = 0; j < reference.length; j++) bytes[length++] = reference[j]!;
        }
      }
    }
    this.length = length;
    return suspect;
  }

  #reserve(count: number): void {
    if (this.length + count > this.#capacity) this.#grow(count);
  }

  #grow(count: number): void {
    this.#capacity = 2 * (this.length + count);
    const { bytes, view } = this.#storage = newStorage(this.#capacity);
    bytes.set(this.#bytes.subarray(0, this.length));
    this.#bytes = bytes;
    this.#view = view;
  }
}

export function refuse(point: number, what: string): never {
  throw new TypeError(
    `XML cannot hold the character ${unicodeLabel(point)}, found in ${what}: ` +
      'remove it, or set invalidCharacters to "replace" or "drop"',
  );
}

export function decodeUtf8(bytes: Uint8Array): string {
  // The bytes may begin with a U+FEFF that is text.
  return (decoder ??= new TextDecoder("utf-8", { ignoreBOM: true })).decode(bytes);
}
