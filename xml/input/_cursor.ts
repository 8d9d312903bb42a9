import { CODES, isLowSurrogate } from "../_characters.ts";
import { codeAt, indexOf, slice } from "../_strings.ts";
import type { XmlPosition } from "../location.ts";
import { byteLength, type Piece } from "./_piece.ts";

const { BYTE_ORDER_MARK, CR, LF } = CODES;

const LOW_SURROGATE = /[\udc00-\udfff]/;

/** Whether each unit of `text` is one code point and each line ends in a plain LF. */
export function isRegular(text: string): boolean {
  return !text.includes("\r") && !LOW_SURROGATE.test(text);
}

/** Turns an index (UTF-16 units from the start of the input) into a position by counting. */
export class Cursor {
  index = 0;
  #line = 1;
  #offset = 0;
  /** The offset of the line's first column. */
  #lineOffset = 0;
  #afterCarriageReturn = false;
  readonly #countBytes: boolean;

  constructor(countBytes: boolean) {
    this.#countBytes = countBytes;
  }

  get position(): XmlPosition {
    return { line: this.#line, column: this.#offset - this.#lineOffset + 1, offset: this.#offset };
  }

  clone(): Cursor {
    const clone = new Cursor(this.#countBytes);
    clone.index = this.index;
    clone.#line = this.#line;
    clone.#offset = this.#offset;
    clone.#lineOffset = this.#lineOffset;
    clone.#afterCarriageReturn = this.#afterCarriageReturn;
    return clone;
  }

  /**
   * Moves over a part of `piece`, which must not be empty and must begin at the cursor. Knowing
   * that the piece is {@linkcode isRegular} saves two searches.
   */
  advance(piece: Piece, from: number, to: number, regular: boolean): void {
    const text = slice(piece.text, from, to);
    const first = codeAt(text, 0);
    if (this.index === 0 && first === BYTE_ORDER_MARK) {
      this.#lineOffset = this.#measure(piece, from, from + 1, regular);
    }
    if (this.#afterCarriageReturn && first === LF) this.#line--;
    this.#afterCarriageReturn = !regular && codeAt(text, to - from - 1) === CR;
    const lineStart = from +
      Math.max(this.#countFeeds(text), regular ? 0 : this.#countReturns(text));
    if (lineStart > from) {
      this.#lineOffset = this.#offset += this.#measure(piece, from, lineStart, regular);
    }
    this.#offset += this.#measure(piece, lineStart, to, regular);
    this.index += to - from;
  }

  /** Counts the lines that end in LF, and returns where the next begins. */
  #countFeeds(text: string): number {
    let lineStart = 0;
    for (let at; (at = indexOf(text, "\n", lineStart)) >= 0; lineStart = at + 1) this.#line++;
    return lineStart;
  }

  /** Counts the lines that end in a lone CR, and returns where the next begins. */
  #countReturns(text: string): number {
    const { length } = text;
    let lineStart = 0;
    for (let at = indexOf(text, "\r", 0); at >= 0; at = indexOf(text, "\r", at + 1)) {
      if (at + 1 < length && codeAt(text, at + 1) === LF) continue;
      this.#line++;
      lineStart = at + 1;
    }
    return lineStart;
  }

  #measure(piece: Piece, from: number, to: number, regular: boolean): number {
    if (this.#countBytes) return byteLength(piece, from, to);
    let points = to - from;
    if (!regular && LOW_SURROGATE.test(slice(piece.text, from, to))) {
      for (let i = from; i < to; i++) if (isLowSurrogate(codeAt(piece.text, i))) points--;
    }
    return points;
  }
}
