import { exactCopy } from "../_exact_copy.ts";
import type { XmlPosition } from "../location.ts";
import { Cursor, isRegular } from "./_cursor.ts";
import { copyPiece, type Piece } from "./_piece.ts";
import type { Settings } from "./_settings.ts";

/** The distance between checkpoints, which bounds the counting that one position takes. */
const STRIDE = 256;
/** A piece shorter than this is joined with the next, so tiny chunks cost no object each. */
const SHORT_PIECE = 256;

interface HeldPiece extends Piece {
  text: string;
  /** The indexes in the input of its start and its end. */
  readonly start: number;
  end: number;
  regular: boolean | undefined;
}

/**
 * The decoded input. Parsing records only indexes (UTF-16 units from the start); lines and columns
 * are worked out here when somebody asks.
 */
export class Source {
  /** Whether this input is read with namespaces. */
  readonly namespaces: boolean;
  readonly #pieces: HeldPiece[] = [];
  /** The first is the start of what is held; the rest follow every `STRIDE` units, on demand. */
  #checkpoints: Cursor[];
  #lastCopy: { start: number; end: number; pieces: Piece[] } | undefined;
  /** The index just past the last piece. */
  end: number;

  constructor({ countBytes, namespaces }: Settings, start: Cursor = new Cursor(countBytes)) {
    this.namespaces = namespaces;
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
      this.#pieces.push({ text, widths, start, end, regular: undefined });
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
