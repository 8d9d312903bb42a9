// The character sets of RFC 6265bis, section 4.1.1. Each pattern finds the first stray character.

export const NOT_TOKEN = /[^\w!#$%&'*+.^`|~-]/;
export const NOT_COOKIE_OCTET = /[^\x21\x23-\x2b\x2d-\x3a\x3c-\x5b\x5d-\x7e]/;
export const NOT_ATTRIBUTE_OCTET = /[^\x20-\x3a\x3c-\x7e]|^ | $/;
export const NOT_DOMAIN_CHARACTER = /[^A-Za-z0-9.-]/;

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
function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && (text[start] === " " || text[start] === "\t")) start++;
  while (end > start && (text[end - 1] === " " || text[end - 1] === "\t")) end--;
  return text.slice(start, end);
}
