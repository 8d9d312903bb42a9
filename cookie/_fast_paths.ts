// The tricks for speed, each with what it saves. Plain code would give the same results.

/** A set of ASCII characters. */
export class CharacterSet {
  readonly #table: Uint8Array;
  readonly #pattern: RegExp;

  /** Takes a pattern that matches a whole string of such characters. */
  constructor(pattern: RegExp) {
    this.#pattern = pattern;
    this.#table = new Uint8Array(128).map((_, code) => +pattern.test(String.fromCharCode(code)));
  }

  /** Starting a regular expression costs as much as sixteen look-ups, so short text uses the table. */
  covers(text: string): boolean {
    return text.length > 16 ? this.#pattern.test(text) : this.indexOfStray(text) < 0;
  }

  /** Where the first character from outside the set is, or -1. */
  indexOfStray(text: string): number {
    const table = this.#table;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code > 127 || table[code] === 0) return index;
    }
    return -1;
  }
}

/** The characters of a name. */
export const TOKEN: CharacterSet = new CharacterSet(/^[\w!#$%&'*+.^`|~-]*$/);

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
export const MONTHS: readonly string[] = [
  "Jan",
  "Feb",
  "Mar",
  "Apr",
  "May",
  "Jun",
  "Jul",
  "Aug",
  "Sep",
  "Oct",
  "Nov",
  "Dec",
];
const TWO_DIGITS = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, "0"));
const DAY = 86_400_000;

/** The same text as `toUTCString`, which costs more than all the rest of writing a cookie. */
export function formatDate(time: number): string {
  const date = new Date(time);
  const seconds = ((time - Math.floor(time / DAY) * DAY) / 1000) | 0;
  return WEEKDAYS[date.getUTCDay()] + ", " + TWO_DIGITS[date.getUTCDate()] + " " +
    MONTHS[date.getUTCMonth()] + " " + date.getUTCFullYear() + " " +
    TWO_DIGITS[(seconds / 3600) | 0] + ":" + TWO_DIGITS[((seconds / 60) | 0) % 60] + ":" +
    TWO_DIGITS[seconds % 60] + " GMT";
}

const VALUE = /[!-:<-~]*/y;
const SPACE = 0x20;
const SEMICOLON = 0x3b;
const EQUALS = 0x3d;

/**
 * The fast path for what browsers nearly always send: `a=1; b=2` in visible ASCII, no name twice.
 * It saves splitting and trimming, and gives `undefined` for any other header.
 */
export function readTidyHeader(header: string): Map<string, string> | undefined {
  const cookies = new Map<string, string>();
  for (let start = 0, count = 1;; count++) {
    const name = nameAt(header, start);
    if (name === undefined) return undefined;
    VALUE.lastIndex = start += name.length + 1;
    VALUE.test(header);
    const end = VALUE.lastIndex;
    cookies.set(name, header.slice(start, end));
    if (end === header.length) return cookies.size === count ? cookies : undefined;
    if (header.charCodeAt(end) !== SEMICOLON) return undefined;
    start = header.charCodeAt(end + 1) === SPACE ? end + 2 : end + 1;
  }
}

// The names seen so far, as a trie: 128 branches a node, and the name that ends at each node.
// A site has few, so reusing their strings saves copying, checking and hashing them per request.
const MAX_NODES = 2048;
const branches = new Uint16Array(MAX_NODES * 128);
const names: (string | undefined)[] = [undefined];

/** The valid name that runs from `start` to the next `=`. */
function nameAt(header: string, start: number): string | undefined {
  let node = 0;
  for (let end = start; end < header.length; end++) {
    const code = header.charCodeAt(end);
    if (code === EQUALS) return names[node] ??= copyName(header.slice(start, end));
    if (code > 127) break;
    node = branches[node * 128 + code] || grow(node * 128 + code);
    if (node === 0) break;
  }
  return undefined;
}

/** Adds a node. A full trie is emptied instead, so that a flood of names costs no memory. */
function grow(branch: number): number {
  if (names.length < MAX_NODES) return branches[branch] = names.push(undefined) - 1;
  branches.fill(0);
  names.length = 1;
  return 0;
}

/** A slice would keep its whole header alive, values and all. */
function copyName(name: string): string | undefined {
  return name !== "" && TOKEN.covers(name) ? [...name].join("") : undefined;
}
