// Names and name tokens (section 2.3).
import { shorten } from "../_arguments.ts";
import { ASCII_NAME_CHARACTER, asciiTable, nameEnd } from "../_characters.ts";
import { type Name, nameAt } from "../_name.ts";
import { codeAt } from "../_strings.ts";
import type { Scanner } from "./_scanner.ts";

const IN_NAME = asciiTable(ASCII_NAME_CHARACTER);

/** Reads a run of name characters, if there is one. It may begin as no name can. */
export function readNameToken(scanner: Scanner): Name | undefined {
  const { text, length, pos: start } = scanner;
  let pos = start;
  let hash = 0;
  for (; pos < length; pos++) {
    const code = codeAt(text, pos);
    if (code >= 0x80) {
      for (const end = nameEnd(text, pos); pos < end; pos++) {
        hash = (Math.imul(hash, 31) + codeAt(text, pos)) | 0;
      }
      break;
    }
    if (IN_NAME[code] === 0) break;
    hash = (Math.imul(hash, 31) + code) | 0;
  }
  // The name may go on in the next chunk.
  if (pos === length) scanner.peekAt(pos);
  scanner.pos = pos;
  return pos === start ? undefined : nameAt(text, start, pos, hash);
}

export function readName(scanner: Scanner, what: string, mend?: string): Name {
  const start = scanner.pos;
  const name = readNameToken(scanner);
  if (name !== undefined && name.valid) return name;
  scanner.pos = start;
  return scanner.expected(what, mend);
}

/** Reads the name of an entity, a notation or a target, in which namespaces allow no colon. */
export function readColonFreeName(scanner: Scanner, what: string): string {
  const start = scanner.pos;
  const { text } = readName(scanner, what);
  if (scanner.source.namespaces && text.includes(":")) {
    scanner.fail(
      `Expected ${what} without a colon, found "${shorten(text)}": ` +
        "set the namespaces option to false to allow any colon",
      start,
    );
  }
  return text;
}
