import { codeAt, slice } from "../_strings.ts";

const LONGEST = 12;
const SLOTS = 1024;

const recent = new Array<string>(SLOTS).fill("");

/**
 * `slice(text, start, end)`, but a short string that came by lately is used again. Documents repeat
 * such strings a great deal, and each one shared is one fewer for the garbage collector to move.
 */
export function sharedSlice(text: string, start: number, end: number): string {
  const length = end - start;
  if (length < 2 || length > LONGEST) return slice(text, start, end);
  const hash = codeAt(text, start) * 961 + codeAt(text, start + (length >> 1)) * 131 +
    codeAt(text, end - 1) * 31 + length;
  const slot = hash & (SLOTS - 1);
  const known = recent[slot]!;
  if (known.length === length) {
    let i = length - 1;
    while (i >= 0 && codeAt(known, i) === codeAt(text, start + i)) i--;
    if (i < 0) return known;
  }
  return recent[slot] = slice(text, start, end);
}
