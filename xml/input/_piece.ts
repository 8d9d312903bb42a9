import { codeAt, detach, slice } from "../_strings.ts";

/** How many bytes each UTF-16 unit of some text took: by rule, all alike, or one by one. */
export type Widths = "utf-8" | 1 | 2 | Uint8Array;

/** Some decoded input. It never ends between the two halves of a surrogate pair. */
export interface Piece {
  readonly text: string;
  readonly widths: Widths;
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
export function copyPiece({ text, widths }: Piece, from: number, to: number): Piece {
  return {
    text: detach(slice(text, from, to)),
    widths: typeof widths === "object" ? widths.slice(from, to) : widths,
  };
}
