// Character and entity references (section 4.1), and attribute values, which may hold them
// (section 3.3.3).
import { asciiTable, CODES, isCharacter, isSpace, shorten } from "../_characters.ts";
import { codeAt, slice } from "../_v8.ts";
import { type Dtd, type Entity, expandedSize } from "./_dtd.ts";
import { END, readNameToken, type Scanner } from "./_scanner.ts";

const { AMPERSAND, CR, FIRST_SURROGATE, HASH, LESS_THAN, LF, SEMICOLON } = CODES;

/** The HTML entities most often pasted into XML, so that a message can give the number. */
const HTML_ENTITIES: Readonly<Record<string, number>> = {
  nbsp: 160,
  pound: 163,
  copy: 169,
  laquo: 171,
  reg: 174,
  deg: 176,
  middot: 183,
  raquo: 187,
  times: 215,
  auml: 228,
  eacute: 233,
  ouml: 246,
  uuml: 252,
  ndash: 8211,
  mdash: 8212,
  lsquo: 8216,
  rsquo: 8217,
  ldquo: 8220,
  rdquo: 8221,
  bull: 8226,
  hellip: 8230,
  euro: 8364,
  trade: 8482,
};

export function seesCharacterReference(scanner: Scanner): boolean {
  return scanner.peekAt(scanner.pos + 1) === HASH;
}

/** Reads `&#65;` or `&#x41;`, and returns the character. */
export function readCharacterReference(scanner: Scanner): string {
  const start = scanner.pos;
  scanner.pos += 2;
  const radix = scanner.eat("x") ? 16 : 10;
  const firstDigit = scanner.pos;
  let point = 0;
  for (let digit; (digit = digitValue(scanner.peek())) < radix; scanner.pos++) {
    point = Math.min(point * radix + digit, 0x110000);
  }
  if (scanner.pos === firstDigit) {
    scanner.expected(
      radix === 16 ? 'a hexadecimal digit after "&#x"' : 'a digit or "x" after "&#"',
    );
  }
  scanner.expect(";", "to end the character reference");
  if (!isCharacter(point)) {
    const written = shorten(scanner.text.slice(start, scanner.pos));
    scanner.fail(`Expected a reference to a character that XML allows, found ${written}`, start);
  }
  return String.fromCodePoint(point);
}

function digitValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : 16;
}

/** Reads `&name;`, and returns the name. */
export function readEntityReference(scanner: Scanner): string {
  const start = scanner.pos++;
  const name = readNameToken(scanner);
  if (name === undefined || !name.valid || scanner.peek() !== SEMICOLON) {
    const what = name?.valid ? `";" after "&${shorten(name.text)}"` : 'an entity name after "&"';
    scanner.fail(`Expected ${what}: write a literal "&" as &amp;`, start);
  }
  scanner.pos++;
  return name.text;
}

export function isPredefined(name: string): boolean {
  return /^(?:amp|lt|gt|quot|apos)$/.test(name);
}

/** Reads a reference to one of the five predefined entities, if one comes next. */
export function readPredefined(scanner: Scanner): string | undefined {
  switch (scanner.peekAt(scanner.pos + 1)) {
    case 0x61: // a
      return scanner.eat("&amp;") ? "&" : scanner.eat("&apos;") ? "'" : undefined;
    case 0x67: // g
      return scanner.eat("&gt;") ? ">" : undefined;
    case 0x6c: // l
      return scanner.eat("&lt;") ? "<" : undefined;
    case 0x71: // q
      return scanner.eat("&quot;") ? '"' : undefined;
  }
}

/**
 * The general entity that the reference at `start` names, or `undefined` if its declaration may be
 * in a part of the DTD that is not read.
 */
export function resolveEntity(
  scanner: Scanner,
  dtd: Dtd | undefined,
  name: string,
  start: number,
): Entity | undefined {
  const entity = dtd?.generalEntities.get(name);
  if (dtd === undefined || entity === undefined) {
    if (!dtd?.allowsUndeclared) scanner.fail(describeUndeclared(name), start);
    if (scanner.source.namespaces && name.includes(":")) {
      scanner.fail(`Expected an entity name without a colon, found "${shorten(name)}"`, start);
    }
    return undefined;
  }
  if (entity.unparsed) {
    scanner.fail(`Entity &${shorten(name)}; is unparsed (NDATA), so it cannot be used`, start);
  }
  if (entity.indirect && dtd.standalone && !scanner.entity?.reference.startsWith("%")) {
    scanner.fail(
      `Entity &${shorten(name)}; is declared in a parameter entity: remove standalone="yes"`,
      start,
    );
  }
  if (!entity.plain) scanner.checkExpansion(expandedSize(entity, dtd.generalEntities), start);
  return entity;
}

function describeUndeclared(name: string): string {
  const mend = Object.hasOwn(HTML_ENTITIES, name)
    ? `it belongs to HTML, so write &#${HTML_ENTITIES[name]}; or the character itself`
    : 'write the character itself, declare the entity, or write a literal "&" as &amp;';
  return `Entity &${shorten(name)}; is not declared: ${mend}`;
}

const ORDINARY_IN_VALUE = asciiTable(/(?![<&])[ -\x7f]/);

/** Skips the characters that stand for themselves. */
function skipOrdinaryInValue({ text, length, pos }: Scanner, quote: number): number {
  for (; pos < length; pos++) {
    const code = codeAt(text, pos);
    if (code < 0x80 ? code === quote || ORDINARY_IN_VALUE[code] === 0 : code >= FIRST_SURROGATE) {
      break;
    }
  }
  return pos;
}

/** Production 10, `AttValue`. */
export function readAttributeValue(scanner: Scanner, dtd: Dtd | undefined): string {
  const quote = scanner.openQuote("an attribute value");
  const depth = scanner.entityDepth;
  let value = "";
  while (true) {
    // A quote that comes from an entity is an ordinary character.
    const nested = scanner.entityDepth > depth;
    const { text, pos: start } = scanner;
    scanner.pos = skipOrdinaryInValue(scanner, nested ? END : quote);
    value += slice(text, start, scanner.pos);
    const code = scanner.peek();
    if (code === quote) {
      scanner.pos++;
      return value;
    } else if (code === AMPERSAND) {
      value += readReference(scanner, dtd);
    } else if (isSpace(code)) {
      scanner.pos++;
      if (code === CR && scanner.entity === undefined && scanner.peek() === LF) scanner.pos++;
      value += " ";
    } else if (code === END && nested) {
      scanner.leave();
    } else if (code === END) {
      scanner.expected("the attribute value's closing quote");
    } else if (code === LESS_THAN) {
      scanner.expected("the attribute value's closing quote", 'write a literal "<" as &lt;');
    } else {
      value += slice(text, scanner.pos, scanner.pos = scanner.skipCharacter(scanner.pos));
    }
  }
}

/** Returns the reference's text, or `""` after entering its entity. */
function readReference(scanner: Scanner, dtd: Dtd | undefined): string {
  if (seesCharacterReference(scanner)) return readCharacterReference(scanner);
  const character = readPredefined(scanner);
  if (character !== undefined) return character;
  const start = scanner.pos;
  const name = readEntityReference(scanner);
  const entity = resolveEntity(scanner, dtd, name, start);
  // A value cannot hold a node, so the reference is kept as it was written.
  if (entity === undefined) return `&${name};`;
  if (entity.text === undefined) {
    scanner.fail(`Entity &${shorten(name)}; is external, so an attribute cannot use it`, start);
  }
  scanner.enter(entity, start);
  return "";
}
