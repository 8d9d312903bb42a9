import type { XmlPosition } from "../location.ts";
import { Cursor } from "./_cursor.ts";
import { copyPiece, type Piece } from "./_piece.ts";
import type { Settings } from "./_settings.ts";

/** The distance between checkpoints, which bounds the counting that one position takes. */
const STRIDE = 256;
/** A piece shorter than this is joined with the next, so tiny chunks cost no object each. */
const SHORT_PIECE = 256;

/**
 * The decoded input. Parsing records only indexes (UTF-16 units from the start); lines and columns
 * are worked out here when somebody asks.
 */
export class Source {
  /** Whether this input is read with namespaces. */
  readonly namespaces: boolean;
  #pieces: Piece[] = [];
  /** The index at which each piece begins. */
  #starts: number[] = [];
  /** The first is the start of what is held; the rest follow every `STRIDE` units, on demand. */
  #checkpoints: Cursor[];
  /** The index just past the last piece. */
  end = 0;

  constructor({ countBytes, namespaces }: Settings) {
    this.namespaces = namespaces;
    this.#checkpoints = [new Cursor(countBytes)];
  }

  append(piece: Piece): void {
    const { text, widths } = piece;
    const last = this.#pieces.at(-1);
    if (last?.widths === widths && last.text.length + text.length < SHORT_PIECE) {
      this.#pieces[this.#pieces.length - 1] = { text: [last.text, text].join(""), widths };
    } else if (text !== "") {
      this.#pieces.push(piece);
      this.#starts.push(this.end);
    }
    this.end += text.length;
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
    let text = "";
    this.#visit(start, end, (piece, from, to) => text += piece.text.slice(from, to));
    return text;
  }

  /** Forgets the input before `index`, which then cannot be located any more. */
  release(index: number): void {
    this.#advance(this.#checkpoints[0]!, index);
    if (this.#checkpoints.length > 1) this.#checkpoints.length = 1;
    const passed = this.#pieceAt(index);
    if (passed === 0) return;
    this.#pieces.splice(0, passed);
    this.#starts.splice(0, passed);
  }

  /** Fills an empty source with a copy of what this one holds before `end`. */
  copyTo(target: Source, end: number): void {
    const start = this.#checkpoints[0]!;
    target.#checkpoints[0] = start.clone();
    target.end = start.index;
    this.#visit(start.index, end, (piece, from, to) => target.append(copyPiece(piece, from, to)));
  }

  #advance(cursor: Cursor, index: number): Cursor {
    this.#visit(cursor.index, index, (piece, from, to) => cursor.advance(piece, from, to));
    return cursor;
  }

  #visit(
    start: number,
    end: number,
    visit: (piece: Piece, from: number, to: number) => void,
  ): void {
    for (let i = this.#pieceAt(start); start < end; i++) {
      const piece = this.#pieces[i]!;
      const base = this.#starts[i]!;
      const stop = Math.min(end, base + piece.text.length);
      visit(piece, start - base, stop - base);
      start = stop;
    }
  }

  #pieceAt(index: number): number {
    let low = 0;
    let high = this.#starts.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#starts[middle]! <= index) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
