import { isCharacter } from "../_characters.ts";
import { codeAt } from "../_strings.ts";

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
