// The character sets of RFC 6265bis, section 4.1.1.

/** A set of ASCII characters. */
export class CharacterSet {
  readonly #table: Uint8Array;
  readonly #pattern: RegExp;

  /** Takes a pattern that matches a whole string of such characters. */
  constructor(pattern: RegExp) {
    this.#pattern = pattern;
    this.#table = new Uint8Array(128).map((_, code) => +pattern.test(String.fromCharCode(code)));
  }

  /** Starting a pattern costs as much as looking up sixteen characters. */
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

export const TOKEN: CharacterSet = new CharacterSet(/^[\w!#$%&'*+.^`|~-]*$/);
export const COOKIE_OCTETS: CharacterSet = new CharacterSet(/^[!#-+\--:<-[\]-~]*$/);
export const ATTRIBUTE_OCTETS: CharacterSet = new CharacterSet(/^[ -:<-~]*$/);
export const DOMAIN_CHARACTERS: CharacterSet = new CharacterSet(/^[A-Za-z\d.-]*$/);

/** Browsers drop a cookie whose name and value together are longer than this. */
export const MAX_PAIR_BYTES = 4096;
/** Browsers drop an attribute whose value is longer than this. */
export const MAX_ATTRIBUTE_BYTES = 1024;

export function isQuoted(value: string): boolean {
  return value.length >= 2 && value[0] === '"' && value.at(-1) === '"';
}

/** Splits at the first `=` and trims both sides. The value is `undefined` when there is none. */
export function splitPair(pair: string): [name: string, value: string | undefined] {
  const equals = pair.indexOf("=");
  if (equals < 0) return [trim(pair), undefined];
  return [trim(pair.slice(0, equals)), trim(pair.slice(equals + 1))];
}

/** Only spaces and tabs go: `String.prototype.trim` would also eat the UTF-8 byte 0xA0. */
export function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && (text[start] === " " || text[start] === "\t")) start++;
  while (end > start && (text[end - 1] === " " || text[end - 1] === "\t")) end--;
  return text.slice(start, end);
}
