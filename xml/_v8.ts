// What this module does only because of how V8 works (measured on Deno 2.9). Each function means
// the same as a plainer expression, and says what it saves.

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

// Old objects. V8 makes two kinds of object directly in its old generation: a function literal that
// is assigned to a property, and the results of an array or object literal that has often lived
// long. Until the next full collection, such an object counts as alive, and so does all that it
// leads to. One that leads to a node makes the collector copy the whole dropped tree twice, which
// halves the speed of reading. So nothing that a read makes in these two ways may lead to its tree.

/** `items.slice(start, end)`, with the usual short lengths spelt out to save the call. */
export function exactCopy<T>(items: readonly T[], start: number, end: number): T[] {
  switch (end - start) {
    case 0:
      return list();
    case 1:
      return list(items[start]!);
    case 2:
      return list(items[start]!, items[start + 1]!);
    case 3:
      return list(items[start]!, items[start + 1]!, items[start + 2]!);
    default:
      return items.slice(start, end);
  }
}

/** Stands in for an array literal, which would become an old object. */
function list<T>(...items: T[]): T[] {
  return items;
}

const specimens: unknown[] = [];

/**
 * Holds empty specimens of the classes that hot code uses. When a collection finds no instance of a
 * class, V8 drops its shape and all code compiled for it, and the next read or write runs cold.
 */
export function keepShapes(...instances: unknown[]): void {
  specimens.push(...instances);
}

/** Pieces that are joined at once. More would keep a long array alive for a long text. */
const JOINED_AT_ONCE = 1024;
/** Beside a piece this long, the link that `+=` makes for it is small. */
const LONG_PIECE = 256;

/**
 * `text += piece`, for text that will be kept. V8 keeps a sum as a chain of links to its pieces, so
 * text full of references would hold ten times its size.
 */
export class TextJoiner {
  #text = "";
  #pieces: string[] = [];

  add(piece: string): void {
    if (piece.length >= LONG_PIECE) this.#text = this.take() + piece;
    else if (this.#pieces.push(piece) === JOINED_AT_ONCE) this.#text = this.take();
  }

  /** Returns the text, and begins anew. */
  take(): string {
    const text = this.#text + this.#pieces.join("");
    this.#text = "";
    this.#pieces = [];
    return text;
  }
}
