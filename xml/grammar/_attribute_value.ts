// Attribute values and their normalisation (section 3.3.3).
import { shorten } from "../_arguments.ts";
import { asciiTable, CODES, isSpace } from "../_characters.ts";
import { codeAt, slice } from "../_strings.ts";
import type { Dtd } from "./_dtd.ts";
import {
  readCharacterReference,
  readEntityReference,
  readPredefined,
  resolveEntity,
  seesCharacterReference,
} from "./_references.ts";
import { END, type Scanner } from "./_scanner.ts";

const { AMPERSAND, CR, FIRST_SURROGATE, LESS_THAN, LF } = CODES;

const ORDINARY = asciiTable(/(?![<&])[ -\x7f]/);

/** Skips the characters that stand for themselves. */
function skipOrdinary({ text, length, pos }: Scanner, quote: number): number {
  for (; pos < length; pos++) {
    const code = codeAt(text, pos);
    if (code < 0x80 ? code === quote || ORDINARY[code] === 0 : code >= FIRST_SURROGATE) break;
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
    scanner.pos = skipOrdinary(scanner, nested ? END : quote);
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
