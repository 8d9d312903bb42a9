// External and public identifiers (section 4.2.2). They are recorded, and never opened.
import { CODES, findIllegalInPublicId } from "../_characters.ts";
import type { ExternalId } from "./_dtd.ts";
import type { Scanner } from "./_scanner.ts";

const { APOSTROPHE, QUOTE } = CODES;

/** Reads an identifier if one comes next. Only in a notation may a public one stand alone. */
export function readExternalId(scanner: Scanner, inNotation = false): ExternalId | undefined {
  if (scanner.eat("SYSTEM")) {
    scanner.expectSpace('after "SYSTEM"');
    return { systemId: readLiteral(scanner, "a system identifier") };
  }
  if (!scanner.eat("PUBLIC")) return undefined;
  scanner.expectSpace('after "PUBLIC"');
  const publicId = readPublicId(scanner);
  const spaced = scanner.skipSpace();
  const next = scanner.peek();
  if (inNotation && next !== QUOTE && next !== APOSTROPHE) return { publicId };
  if (!spaced) scanner.expected("white space and a system identifier after the public identifier");
  return { publicId, systemId: readLiteral(scanner, "a system identifier") };
}

function readPublicId(scanner: Scanner): string {
  const start = scanner.pos + 1;
  const publicId = readLiteral(scanner, "a public identifier");
  const illegal = findIllegalInPublicId(scanner.text.slice(start, scanner.pos - 1));
  if (illegal < 0) return publicId;
  scanner.pos = start + illegal;
  return scanner.expected("a character that a public identifier allows");
}

function readLiteral(scanner: Scanner, what: string): string {
  const quote = scanner.openQuote(what);
  const end = scanner.text.indexOf(String.fromCharCode(quote), scanner.pos);
  const literal = scanner.take(end < 0 ? scanner.text.length : end);
  if (end < 0) scanner.expected(`the closing quote of ${what}`);
  scanner.pos++;
  return literal;
}
