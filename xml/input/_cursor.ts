import { BYTE_ORDER_MARK, CR, isLowSurrogate, LF } from "../_characters.ts";
import type { XmlPosition } from "../location.ts";
import { byteLength, type Piece } from "./_piece.ts";

const LOW_SURROGATE = /[\udc00-\udfff]/;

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

  /** Moves over a part of `piece`, which must not be empty and must begin at the cursor. */
  advance(piece: Piece, from: number, to: number): void {
    const text = piece.text.slice(from, to);
    if (this.index === 0 && text.charCodeAt(0) === BYTE_ORDER_MARK) {
      this.#lineOffset = this.#measure(piece, from, from + 1);
    }
    const lineStart = from + this.#countLines(text);
    if (lineStart > from) this.#lineOffset = this.#offset += this.#measure(piece, from, lineStart);
    this.#offset += this.#measure(piece, lineStart, to);
    this.index += text.length;
  }

  /** Returns where the last line of `text` begins. */
  #countLines(text: string): number {
    let lineStart = 0;
    if (this.#afterCarriageReturn && text.charCodeAt(0) === LF) this.#line--;
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) {
      this.#line++;
      lineStart = at + 1;
    }
    for (let at = text.indexOf("\r"); at >= 0; at = text.indexOf("\r", at + 1)) {
      if (at + 1 < text.length && text.charCodeAt(at + 1) === LF) continue;
      this.#line++;
      lineStart = Math.max(lineStart, at + 1);
    }
    this.#afterCarriageReturn = text.charCodeAt(text.length - 1) === CR;
    return lineStart;
  }

  #measure(piece: Piece, from: number, to: number): number {
    if (this.#countBytes) return byteLength(piece, from, to);
    let points = to - from;
    if (LOW_SURROGATE.test(piece.text.slice(from, to))) {
      for (let i = from; i < to; i++) if (isLowSurrogate(piece.text.charCodeAt(i))) points--;
    }
    return points;
  }
}
