import { codeAt, slice } from "../_strings.ts";

/** Four ASCII characters fit in each half of a key. */
const LONGEST = 8;
const SLOT_BITS = 10;

const keys = new Int32Array(2 << SLOT_BITS);
const strings = new Array<string>(1 << SLOT_BITS).fill("");

/**
 * `text.slice(start, end)`, but a very short string that came by lately is used again. Attributes
 * repeat such values a great deal (`en`, `true`, `10`), and sharing them saves heap.
 */
export function sharedSlice(text: string, start: number, end: number): string {
  if (end - start > LONGEST) return slice(text, start, end);
  let high = 0;
  let low = 0;
  for (let i = start; i < end; i++) {
    const code = codeAt(text, i);
    if (code >= 0x80) return slice(text, start, end);
    high = high << 7 | low >> 21;
    low = (low & 0x1fffff) << 7 | code;
  }
  const slot = Math.imul(low + Math.imul(high, 31), 0x9e3779b1) >>> 32 - SLOT_BITS;
  if (keys[2 * slot] === high && keys[2 * slot + 1] === low) return strings[slot]!;
  keys[2 * slot] = high;
  keys[2 * slot + 1] = low;
  return strings[slot] = slice(text, start, end);
}
