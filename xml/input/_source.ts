// The decoded input, which is kept so that an index into it can become a line and a column.
import { CODES, isLowSurrogate } from "../_characters.ts";
import { codeAt, detach, exactCopy, indexOf, slice } from "../_v8.ts";
import type { XmlPosition, XmlWarning } from "../errors.ts";
import type { Locator } from "../nodes/_origin.ts";

const { BYTE_ORDER_MARK, CR, LF } = CODES;

/** How many bytes each UTF-16 unit of some text took: by rule, all alike, or one by one. */
export type Widths = "utf-8" | 1 | 2 | Uint8Array;

/** Some decoded input. It never ends between the two halves of a surrogate pair. */
export interface Piece {
  readonly text: string;
  readonly widths: Widths;
  /** The bytes of just this text, if they are UTF-8. They may be overwritten after the read. */
  readonly utf8?: Uint8Array | undefined;
}

/** How many bytes of input `piece.text.slice(from, to)` was decoded from. */
export function byteLength({ text, widths }: Piece, from: number, to: number): number {
  if (typeof widths === "number") return (to - from) * widths;
  let bytes = 0;
  if (widths === "utf-8") {
    for (let i = from; i < to; i++) {
      const code = codeAt(text, i);
      bytes += code < 0x80 ? 1 : code < 0x800 || (code & 0xf800) === 0xd800 ? 2 : 3;
    }
  } else {
    for (let i = from; i < to; i++) bytes += widths[i]!;
  }
  return bytes;
}

/** A part of a piece that does not keep the rest alive. */
function copyPiece({ text, widths }: Piece, from: number, to: number): Piece {
  return {
    text: detach(slice(text, from, to)),
    widths: typeof widths === "object" ? widths.slice(from, to) : widths,
  };
}

/** The options of a read that its source has a part in. */
export interface SourceSettings {
  readonly countBytes: boolean;
  readonly namespaces: boolean;
  readonly lenient: boolean;
}

/** The distance between checkpoints, which bounds the counting that one position takes. */
const STRIDE = 256;
/** A piece shorter than this is joined with the next, so tiny chunks cost no object each. */
const SHORT_PIECE = 256;

/** A class, not an object literal: see the note on old objects in `_v8.ts`. */
class HeldPiece implements Piece {
  text: string;
  readonly widths: Widths;
  /** The indexes in the input of its start and its end. */
  readonly start: number;
  end: number;
  regular: boolean | undefined = undefined;

  constructor(text: string, widths: Widths, start: number) {
    this.text = text;
    this.widths = widths;
    this.start = start;
    this.end = start + text.length;
  }
}

/**
 * The decoded input. Parsing records only indexes (UTF-16 units from the start); lines and columns
 * are worked out here when somebody asks.
 */
export class Source {
  readonly settings: SourceSettings;
  readonly #pieces: HeldPiece[] = [];
  /** The first is the start of what is held; the rest follow every `STRIDE` units, on demand. */
  #checkpoints: Cursor[];
  #lastCopy: { start: number; end: number; pieces: Piece[] } | undefined;
  /** The index just past the last piece. */
  end: number;

  constructor(settings: SourceSettings, start: Cursor = new Cursor(settings.countBytes)) {
    this.settings = settings;
    this.#checkpoints = [start];
    this.end = start.index;
  }

  /** The index of the start of what is held. */
  get start(): number {
    return this.#checkpoints[0]!.index;
  }

  cursorAtStart(): Cursor {
    return this.#checkpoints[0]!.clone();
  }

  append({ text, widths }: Piece): void {
    const last = this.#pieces.at(-1);
    const start = this.end;
    const end = this.end += text.length;
    if (last?.widths === widths && end - last.start < SHORT_PIECE) {
      last.text = [last.text, text].join("");
      last.end = end;
      last.regular = undefined;
    } else if (end > start) {
      this.#pieces.push(new HeldPiece(text, widths, start));
    }
  }

  locate(index: number): XmlPosition {
    const checkpoints = this.#checkpoints;
    const nearest = Math.floor((index - checkpoints[0]!.index) / STRIDE);
    while (checkpoints.length <= nearest) {
      const last = checkpoints.at(-1)!;
      checkpoints.push(this.#advance(last.clone(), last.index + STRIDE));
    }
    return this.#advance(checkpoints[nearest]!.clone(), index).position;
  }

  slice(start: number, end: number): string {
    return this.#copy(start, end).map(({ text }) => text).join("");
  }

  /** A copy of what is held before `end`. */
  copy(end: number): Piece[] {
    const { start } = this;
    // All the elements that one entity reference yields ask for the same part.
    if (this.#lastCopy?.start !== start || this.#lastCopy.end !== end) {
      this.#lastCopy = { start, end, pieces: this.#copy(start, end) };
    }
    return this.#lastCopy.pieces;
  }

  /** Forgets the input before `index`, which then cannot be located any more. */
  release(index: number): void {
    this.#advance(this.#checkpoints[0]!, index);
    if (this.#checkpoints.length > 1) this.#checkpoints.length = 1;
    const passed = this.#pieceAt(index);
    if (passed > 0) this.#pieces.splice(0, passed);
  }

  #copy(start: number, end: number): Piece[] {
    const pieces: Piece[] = exactCopy(
      this.#pieces,
      this.#pieceAt(start),
      this.#pieceAt(end - 1) + 1,
    );
    for (let i = 0; i < pieces.length; i++) {
      const piece = pieces[i] as HeldPiece;
      const from = Math.max(start, piece.start) - piece.start;
      pieces[i] = copyPiece(piece, from, Math.min(end, piece.end) - piece.start);
    }
    return pieces;
  }

  #advance(cursor: Cursor, index: number): Cursor {
    for (let i = this.#pieceAt(cursor.index); cursor.index < index; i++) {
      const piece = this.#pieces[i]!;
      const { start, end } = piece;
      piece.regular ??= isRegular(piece.text);
      cursor.advance(piece, cursor.index - start, Math.min(index, end) - start, piece.regular);
    }
    return cursor;
  }

  #pieceAt(index: number): number {
    let low = 0;
    let high = this.#pieces.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#pieces[middle]!.start <= index) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/** A copy of the input of one element. It becomes a whole `Source` only if it is ever asked. */
export class Excerpt implements Locator {
  readonly settings: SourceSettings;
  #start: Cursor | undefined;
  #pieces: Piece[] | undefined;
  #source: Source | undefined;

  constructor(settings: SourceSettings) {
    this.settings = settings;
  }

  /** Copies what `source` holds before `end`. */
  fill(source: Source, end: number): void {
    this.#start = source.cursorAtStart();
    this.#pieces = source.copy(end);
  }

  locate(index: number): XmlPosition {
    if (this.#source === undefined) {
      this.#source = new Source(this.settings, this.#start);
      for (const piece of this.#pieces!) this.#source.append(piece);
    }
    return this.#source.locate(index);
  }
}

const LOW_SURROGATE = /[\udc00-\udfff]/;

/** Whether each unit of `text` is one code point and each line ends in a plain LF. */
function isRegular(text: string): boolean {
  return !text.includes("\r") && !LOW_SURROGATE.test(text);
}

/** Turns an index (UTF-16 units from the start of the input) into a position by counting. */
class Cursor {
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

/** Reports what `lenient` mends in a source, in an order that does not depend on the chunks. */
export class Mends {
  /** The index of each one. They are only kept for `preserve`, which must not bring them back. */
  readonly #indexes: number[] | undefined;
  readonly #source: Source;
  readonly #onWarning: ((warning: XmlWarning) => void) | undefined;
  readonly #foreseen: { message: string; index: number }[] = [];
  #nextForeseen = 0;
  #furthest = -1;

  constructor(
    source: Source,
    settings: { preserve: boolean; onWarning: ((warning: XmlWarning) => void) | undefined },
  ) {
    this.#indexes = settings.preserve ? [] : undefined;
    this.#source = source;
    this.#onWarning = settings.onWarning;
  }

  /** Takes a report from the decoder, which runs ahead of the grammar. */
  foresee(message: string, index: number): void {
    this.#foreseen.push({ message, index });
  }

  /** Gives out what was foreseen before `index`. */
  catchUp(index: number): void {
    const foreseen = this.#foreseen;
    while ((foreseen[this.#nextForeseen]?.index ?? index) < index) {
      const next = foreseen[this.#nextForeseen++]!;
      this.#warn(next.message, next.index);
    }
    if (2 * this.#nextForeseen > foreseen.length) {
      foreseen.splice(0, this.#nextForeseen);
      this.#nextForeseen = 0;
    }
  }

  /** The indexes before `end` that have not been taken yet, in order. */
  take(end: number): number[] {
    this.catchUp(end);
    return this.#indexes!.splice(0).sort((a, b) => a - b);
  }

  report(message: string, index: number): void {
    this.catchUp(index);
    this.#warn(message, index);
  }

  /** For a fault inside a token, which is met again each time that the token is tried. */
  reportOnce(message: string, index: number): void {
    if (index > this.#furthest) this.report(message, this.#furthest = index);
  }

  #warn(message: string, index: number): void {
    this.#indexes?.push(index);
    const onWarning = this.#onWarning;
    if (onWarning === undefined) return;
    const { line, column } = this.#source.locate(index);
    onWarning({ message, line, column });
  }
}

/** The start of something that has yet to be closed, which a later error may have to point to. */
export interface Opening {
  start: number;
  /** The position of `start`, worked out before the source let go of that part. */
  pinned: XmlPosition | undefined;
}

/** `"line 3, column 7"`. */
export function describeOpening({ start, pinned }: Opening, source: Source): string {
  const { line, column } = pinned ?? source.locate(start);
  return `line ${line}, column ${column}`;
}
