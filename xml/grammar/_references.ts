// Character and entity references (section 4.1), and attribute values, which may hold them
// (section 3.3.3).
import { CODES, isCharacter, isForbiddenControl, isSpace, shorten } from "../_characters.ts";
import { encodeMarkup } from "../_names.ts";
import { characterTable, codeAt, mirrorHas, slice, TextJoiner } from "../_v8.ts";
import { UNREAD } from "../nodes/_origin.ts";
import { htmlEntity } from "./_html_entities.ts";
import { END, type Entity, readNameToken, type Scanner } from "./_scanner.ts";
import { type Dtd, expandedSize } from "./_state.ts";

const { AMPERSAND, CR, FIRST_SURROGATE, HASH, LESS_THAN, LF } = CODES;

const BARE_AMPERSAND = 'write a literal "&" as &amp;';

export function seesCharacterReference(scanner: Scanner): boolean {
  return scanner.peekAt(scanner.pos + 1) === HASH;
}

/**
 * At `&` in content or a value. Reads a reference that stands for characters whatever the DTD says,
 * or one that `lenient` mends. Before a reference to an entity it returns `undefined`.
 */
export function readCharacters(scanner: Scanner, dtd: Dtd | undefined): string | undefined {
  if (seesCharacterReference(scanner)) return readCharacterReference(scanner);
  const predefined = readPredefined(scanner);
  if (predefined !== undefined) return predefined;
  const start = scanner.pos;
  const name = readEntityReference(scanner);
  if (name === undefined) return "&";
  const mending = scanner.mends !== undefined && !scanner.inDoctype;
  const known = dtd?.generalEntities.has(name) || (dtd?.allowsUndeclared && !mending);
  const html = known ? undefined : htmlEntity(name);
  if (html === undefined) scanner.pos = start;
  else {
    const references = Array.from(html, (character) => `&#${character.codePointAt(0)};`).join("");
    const advice = `it belongs to HTML, so write ${references} or the character itself`;
    scanner.mend(`Entity &${name}; is not declared`, advice, "read as in HTML", start);
  }
  return html;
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
    const digit = radix === 16 ? 'a hexadecimal digit after "&#x"' : 'a digit or "x" after "&#"';
    return takeAsText(scanner, digit, start, scanner.pos);
  }
  if (!scanner.eat(";")) {
    return takeAsText(scanner, '";" to end the character reference', start, scanner.pos);
  }
  if (isCharacter(point)) return String.fromCodePoint(point);
  const written = shorten(scanner.text.slice(start, scanner.pos));
  const fault = `Expected a reference to a character that XML allows, found ${written}`;
  if (!isForbiddenControl(point)) scanner.fail(fault, start);
  scanner.mend(fault, "remove it", "dropped", start);
  return "";
}

/** Deals with the `&` at `start`, which begins no reference, as `expected` is not there. */
function takeAsText(scanner: Scanner, expected: string, start: number, faultAt = start): string {
  const pos = scanner.mends === undefined ? faultAt : start;
  scanner.mend(`Expected ${expected}`, BARE_AMPERSAND, 'read the "&" as text', pos);
  scanner.pos = start + 1;
  return "&";
}

function digitValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : 16;
}

/** Reads `&name;`, and returns the name. If `lenient` takes the `&` as text, there is none. */
export function readEntityReference(scanner: Scanner): string | undefined {
  const start = scanner.pos++;
  const name = readNameToken(scanner);
  if (name !== undefined && name.valid && scanner.eat(";")) return name.text;
  const expected = name?.valid ? `";" after "&${shorten(name.text)}"` : 'an entity name after "&"';
  takeAsText(scanner, expected, start);
}

const PREDEFINED = Object.entries({
  "&lt;": "<",
  "&gt;": ">",
  "&amp;": "&",
  "&quot;": '"',
  "&apos;": "'",
})
  .map(([reference, character]) => ({ reference, character, ...encodeMarkup(reference) }));

export function isPredefined(name: string): boolean {
  return /^(?:amp|lt|gt|quot|apos)$/.test(name);
}

/** Reads a reference to one of the five predefined entities, if one comes next. */
function readPredefined(scanner: Scanner): string | undefined {
  const { pos } = scanner;
  // Fast path: in the mirror, four characters are compared at once.
  if (scanner.mirrored && pos + "&quot;".length <= scanner.length) {
    for (const { words, length, character } of PREDEFINED) {
      if (!mirrorHas(words, length, pos)) continue;
      scanner.pos += length;
      return character;
    }
    return undefined;
  }
  return PREDEFINED.find(({ reference }) => scanner.eat(reference))?.character;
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
    if (!dtd?.allowsUndeclared) {
      const advice = `write the character itself, declare the entity, or ${BARE_AMPERSAND}`;
      scanner.fail(`Entity &${shorten(name)}; is not declared: ${advice}`, start);
    }
    if (scanner.source.settings.namespaces && name.includes(":")) {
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

const ORDINARY_IN_VALUE = characterTable(/(?![<&])[ -\x7f]/);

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

/** Production 10, `AttValue`. An entity that is not read stays in it, marked with `UNREAD`. */
export function readAttributeValue(scanner: Scanner, dtd: Dtd | undefined): string {
  const quote = scanner.openQuote("an attribute value");
  const depth = scanner.entityDepth;
  const value = new TextJoiner();
  while (true) {
    // A quote that comes from an entity is an ordinary character.
    const nested = scanner.entityDepth > depth;
    const { text, pos: start } = scanner;
    scanner.pos = skipOrdinaryInValue(scanner, nested ? END : quote);
    value.add(slice(text, start, scanner.pos));
    const code = scanner.peek();
    if (code === quote) {
      scanner.pos++;
      return value.take();
    } else if (code === AMPERSAND) {
      value.add(readCharacters(scanner, dtd) ?? enterEntity(scanner, dtd));
    } else if (isSpace(code)) {
      scanner.pos++;
      if (code === CR && scanner.entity === undefined && scanner.peek() === LF) scanner.pos++;
      value.add(" ");
    } else if (code === END && nested) {
      scanner.leave();
    } else if (code === END) {
      scanner.expected("the attribute value's closing quote");
    } else if (code === LESS_THAN) {
      scanner.expected("the attribute value's closing quote", 'write a literal "<" as &lt;');
    } else {
      const length = scanner.checkCharacter(scanner.pos);
      value.add(slice(text, scanner.pos, scanner.pos + length));
      scanner.pos += length || 1;
    }
  }
}

/** Returns `""` after entering the entity, or the reference itself if the entity is not read. */
function enterEntity(scanner: Scanner, dtd: Dtd | undefined): string {
  const start = scanner.pos;
  const name = readEntityReference(scanner)!;
  const entity = resolveEntity(scanner, dtd, name, start);
  if (entity === undefined) {
    dtd!.hasUnreadInValues = true;
    return `${UNREAD}${name};`;
  }
  if (entity.text === undefined) {
    scanner.fail(`Entity &${shorten(name)}; is external, so an attribute cannot use it`, start);
  }
  scanner.enter(entity, start);
  return "";
}
