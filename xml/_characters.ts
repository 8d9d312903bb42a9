// The character classes of XML 1.0, fifth edition, sections 2.2 and 2.3.

/**
 * Character codes by name. Each file copies those that it needs into constants of its own, because
 * V8 compiles a file's own constant as a plain number but loads an imported one each time.
 */
export const CODES = {
  TAB: 0x09,
  LF: 0x0a,
  CR: 0x0d,
  SPACE: 0x20,
  BANG: 0x21,
  QUOTE: 0x22,
  HASH: 0x23,
  PERCENT: 0x25,
  AMPERSAND: 0x26,
  APOSTROPHE: 0x27,
  SLASH: 0x2f,
  SEMICOLON: 0x3b,
  LESS_THAN: 0x3c,
  EQUALS: 0x3d,
  GREATER_THAN: 0x3e,
  QUESTION: 0x3f,
  OPEN_BRACKET: 0x5b,
  CLOSE_BRACKET: 0x5d,
  FIRST_SURROGATE: 0xd800,
  BYTE_ORDER_MARK: 0xfeff,
} as const;

const { CR, FIRST_SURROGATE, LF, SPACE, TAB } = CODES;

const NAME_START = ":A-Z_a-z\\xc0-\\xd6\\xd8-\\xf6\\xf8-\\u02ff\\u0370-\\u037d\\u037f-\\u1fff" +
  "\\u200c\\u200d\\u2070-\\u218f\\u2c00-\\u2fef\\u3001-\\ud7ff\\uf900-\\ufdcf\\ufdf0-\\ufffd" +
  "\\u{10000}-\\u{effff}";
const NAME_REST = `${NAME_START}\\-.0-9\\xb7\\u0300-\\u036f\\u203f\\u2040`;

const STARTS_NAME = new RegExp(`^[${NAME_START}]`, "u");
const ENDS_NAME = new RegExp(`[^${NAME_REST}]`, "gu");
const ILLEGAL = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
const EACH_ILLEGAL = new RegExp(ILLEGAL, "gu");

export const ASCII_NAME_CHARACTER = /[-.:\w]/;

export function isSpace(code: number): boolean {
  return code === SPACE || code === LF || code === TAB || code === CR;
}

export function isHighSurrogate(code: number): boolean {
  return (code & 0xfc00) === 0xd800;
}

export function isLowSurrogate(code: number): boolean {
  return (code & 0xfc00) === 0xdc00;
}

/** Production 2, `Char`. */
export function isCharacter(point: number): boolean {
  if (point < FIRST_SURROGATE) return point >= SPACE || isSpace(point);
  return (point >= 0xe000 && point <= 0xfffd) || (point >= 0x10000 && point <= 0x10ffff);
}

/** The index of the first character that XML cannot hold, or -1. */
export function findIllegal(text: string): number {
  return text.search(ILLEGAL);
}

export function startsName(text: string): boolean {
  return STARTS_NAME.test(text);
}

/** The end of the run of name characters that begins at `start`. */
export function nameEnd(text: string, start: number): number {
  ENDS_NAME.lastIndex = start;
  return ENDS_NAME.exec(text)?.index ?? text.length;
}

/** Production 5, `Name`. */
export function isName(text: string): boolean {
  return startsName(text) && nameEnd(text, 0) === text.length;
}

/** The index of the first character that production 13, `PubidChar`, does not allow, or -1. */
export function findIllegalInPublicId(text: string): number {
  return text.search(/[^-\w \r\n'()+,./:=?;!*#@$%]/);
}

/** `"U+00A0"`. */
export function unicodeLabel(point: number): string {
  return `U+${point.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** Cuts text from the input down to what fits in a message. */
export function shorten(text: string): string {
  return text.length > 60 ? `${text.slice(0, 57).replace(/[\ud800-\udbff]$/, "")}...` : text;
}

/** A control character that XML forbids, which is every one but tab, line feed and return. */
export function isForbiddenControl(point: number): boolean {
  return point >= 0 && point < SPACE && !isSpace(point);
}

/** `text` with `replacement` for each character that XML cannot hold. */
export function replaceIllegal(text: string, replacement: string): string {
  return text.replace(EACH_ILLEGAL, replacement);
}
