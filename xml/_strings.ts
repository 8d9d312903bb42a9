// V8 has many kinds of string (one- or two-byte, flat, sliced, joined, interned). A line that has
// met more than four looks up `charCodeAt`, `slice` and `length` afresh each time, which makes a
// scanning loop six times slower. So hot code calls these, and reads a length before its loop.

const { charCodeAt, indexOf: indexOfMethod, slice: sliceMethod } = String.prototype;

export function codeAt(text: string, index: number): number {
  return charCodeAt.call(text, index);
}

export function indexOf(text: string, wanted: string, start: number): number {
  return indexOfMethod.call(text, wanted, start);
}

export function slice(text: string, start: number, end: number): string {
  return sliceMethod.call(text, start, end);
}

/** V8 copies shorter slices; from this length on, a slice is a view of the whole string. */
const SHORTEST_VIEW = 13;

/** An equal string that does not keep alive the larger one it may have been cut from. */
export function detach(text: string): string {
  const { length } = text;
  // Slicing a concatenation first copies it into one new string.
  return length < SHORTEST_VIEW ? text : slice(" " + text, 1, length + 1);
}
