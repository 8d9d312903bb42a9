// What this module does only because of how V8 works (measured on Deno 2.9). Each part does
// the work of something plainer, and says what it saves.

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

// The mirror. Even through `codeAt`, each character costs a test of the string's kind, and those
// tests were a quarter of a read. So the text at hand is copied into bytes, one for each UTF-16
// unit, and the grammar's fast paths look at those. A zero follows the last, which ends every loop.

/** The most units that the mirror holds. */
export const MIRROR_SIZE = 1 << 16;
/** In the mirror, a character beyond ASCII that XML is sure to allow. */
const BEYOND_ASCII = 0x80;
/** In the mirror, half a surrogate pair or a character from U+F000 on, which need a closer look. */
const DOUBTFUL = 0xff;

/** It has room for the UTF-8 that it is made from, and for reading a word past the end. */
const bytes = new Uint8Array(3 * MIRROR_SIZE + 8);
const words = new DataView(bytes.buffer);
export const MIRROR: Uint8Array = bytes;

let encoder: TextEncoder | undefined;
let mirrorInUse = false;

/**
 * Tells whether `text` is now in the mirror. If so, `releaseMirror` must follow. A caller that has
 * the text as UTF-8 too saves encoding it again.
 */
export function takeMirror(text: string, utf8: Uint8Array | undefined): boolean {
  const { length } = text;
  // It is in use when a caller's `onWarning` reads another document.
  if (mirrorInUse || length > MIRROR_SIZE) return false;
  if (utf8 !== undefined) bytes.set(utf8);
  const written = utf8?.length ?? (encoder ??= new TextEncoder()).encodeInto(text, bytes).written;
  if (written > length) narrow(written | 0);
  bytes[length] = 0;
  return mirrorInUse = true;
}

export function releaseMirror(): void {
  mirrorInUse = false;
}

/** Turns UTF-8 into one byte for each UTF-16 unit, in place. */
function narrow(end: number): void {
  for (let from = 0, to = 0; from < end;) {
    const word = words.getInt32(from, true);
    const first = word & 0xff;
    if ((word & 0x80808080) === 0) {
      words.setInt32(to, word, true);
      from += 4;
      to += 4;
      continue;
    }
    bytes[to++] = first < 0x80 ? first : first < 0xef ? BEYOND_ASCII : DOUBTFUL;
    if (first >= 0xf0) bytes[to++] = DOUBTFUL;
    from += first < 0x80 ? 1 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  }
}

/**
 * A table for the mirror's bytes: 1 for the characters in `pattern`, which is tried on U+0080 too.
 */
export function characterTable(pattern: RegExp): Uint8Array {
  const table = new Uint8Array(0x100);
  for (let code = 0; code <= BEYOND_ASCII; code++) {
    table[code] = +pattern.test(String.fromCharCode(code));
  }
  return table;
}

/** The end of the run in the mirror, from `pos` on, of the characters in `table`. */
export function runEnd(table: Uint8Array, pos: number): number {
  while (
    table[bytes[pos]!]! & table[bytes[pos + 1]!]! & table[bytes[pos + 2]!]! &
    table[bytes[pos + 3]!]!
  ) pos += 4;
  while (table[bytes[pos]!] !== 0) pos++;
  return pos;
}

/** Whether the mirror has, at `start`, the `length` bytes that `expected` holds four at a time. */
export function mirrorHas(expected: readonly number[], length: number, start: number): boolean {
  const last = (length - 1) >> 2;
  for (let i = 0; i < last; i++) {
    if (words.getInt32(start + 4 * i, true) !== expected[i]) return false;
  }
  return (words.getInt32(start + 4 * last, true) ^ expected[last]!) << 8 * (-length & 3) === 0;
}

/** A key holds three words. */
const LONGEST_SHARED = 12;
const SLOT_BITS = 11;

const keys = new Int32Array(3 << SLOT_BITS);
const strings = new Array<string>(1 << SLOT_BITS).fill("");

/**
 * `text.slice(start, end)` of the mirrored text, but a short string that came by lately is used
 * again. Attributes repeat such values a great deal (`en`, `true`, `10`), and sharing saves heap.
 */
export function sharedSlice(text: string, start: number, end: number): string {
  if (end - start > LONGEST_SHARED) return slice(text, start, end);
  const a = wordBefore(start, end);
  const b = wordBefore(start + 4, end);
  const c = wordBefore(start + 8, end);
  if ((a | b | c) & 0x80808080) return slice(text, start, end);
  const slot = Math.imul(a + Math.imul(b + Math.imul(c, 31), 0x85ebca6b) | 0, 0x9e3779b1) >>>
    32 - SLOT_BITS;
  if (keys[3 * slot] === a && keys[3 * slot + 1] === b && keys[3 * slot + 2] === c) {
    return strings[slot]!;
  }
  keys[3 * slot] = a;
  keys[3 * slot + 1] = b;
  keys[3 * slot + 2] = c;
  return strings[slot] = slice(text, start, end);
}

/** The word of the mirror at `pos`, with zeros for what is at `end` and after. */
function wordBefore(pos: number, end: number): number {
  if (pos >= end) return 0;
  const word = words.getInt32(pos, true);
  return end - pos >= 4 ? word : word & (1 << 8 * (end - pos)) - 1;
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

const specimens = new Map<() => unknown, unknown>();

/**
 * Holds empty specimens of the classes that hot code uses. When a collection finds no instance of a
 * class, V8 drops its shape and all code compiled for it, and the next read or write runs cold.
 * `make` runs once, when a class is first used, so that an import does not pay for it.
 */
export function keepShapes(make: () => unknown): void {
  if (specimens.has(make)) return;
  // `make` calls the constructor that called this.
  specimens.set(make, undefined);
  specimens.set(make, make());
}

/** So many pieces are put together at a time, so that a long text never has a long chain. */
const JOINED_AT_ONCE = 1024;
/** Beside pieces of this average length the links are small, and may as well stay. */
const LONG_PIECE = 256;

/**
 * `text += piece`, for text that will be kept. V8 keeps a sum as a chain of links to its pieces
 * until a character of it is read, so text full of references would hold ten times its size.
 */
export class TextJoiner {
  #joined = "";
  #chain = "";
  #pieces = 0;
  /** Storing the character keeps the compiler from leaving out the read. */
  lastRead = 0;

  add(piece: string): void {
    this.#chain += piece;
    if (++this.#pieces === JOINED_AT_ONCE) this.#joined = this.take();
  }

  /** Returns the text, and begins anew. */
  take(): string {
    const chain = this.#chain;
    const { length } = chain;
    if (length > 0 && length < LONG_PIECE * this.#pieces) this.lastRead = codeAt(chain, 0);
    const text = this.#joined + chain;
    this.#joined = this.#chain = "";
    this.#pieces = 0;
    return text;
  }
}
