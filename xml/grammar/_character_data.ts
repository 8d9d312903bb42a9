// Literal text (section 2.4).
import { asciiTable, CODES } from "../_characters.ts";
import { codeAt, slice } from "../_strings.ts";
import { type Scanner, STARVED } from "./_scanner.ts";

const { AMPERSAND, CLOSE_BRACKET, CR, FIRST_SURROGATE, LESS_THAN, LF, SPACE, TAB } = CODES;

const ORDINARY = asciiTable(/(?![<&\]])[\t\n -\x7f]/);
const ORDINARY_RUN = /[\t\n -%'-;=-\\^-\ud7ff]*/y;
/** A regular expression is slower to start than a loop, but faster from about this length on. */
const LONG_RUN = 32;

const DEEPEST_INDENT = 64;
const indents = (unit: string) =>
  Array.from({ length: DEEPEST_INDENT + 1 }, (_, width) => ["\n", unit.repeat(width)].join(""));
const SPACE_INDENTS = indents(" ");
const TAB_INDENTS = indents("\t");

/** Reads at least one character: up to markup, a reference or the end of what has arrived. */
export function readCharacterData(scanner: Scanner): string {
  const indent = readIndent(scanner);
  if (indent !== undefined) return indent;
  const { text, length, pos: start } = scanner;
  let pos = start;
  let data = "";
  let taken = start;
  while ((pos = skipOrdinary(text, pos, length)) < length) {
    const code = codeAt(text, pos);
    if (code === LESS_THAN || code === AMPERSAND) break;
    if (code !== CR && code !== CLOSE_BRACKET) {
      pos = scanner.skipCharacter(pos);
      continue;
    }
    // What follows decides what these two mean.
    if (!scanner.final && length - pos <= (code === CR ? 1 : 2)) break;
    if (code === CLOSE_BRACKET && text.startsWith("]]>", pos)) {
      scanner.fail('Found "]]>" outside a CDATA section: write it as ]]&gt;', pos);
    }
    // Line ends are normalised (section 2.11), but a CR in an entity came from `&#13;`.
    if (code === CR && scanner.entity === undefined) {
      data += slice(text, taken, pos);
      taken = pos + 1;
      if (scanner.peekAt(taken) !== LF) data += "\n";
    }
    pos++;
  }
  if (pos === start) throw STARVED;
  scanner.pos = pos;
  return taken === start ? slice(text, start, pos) : data + slice(text, taken, pos);
}

/** Fast path for a line break and indentation before a tag: it saves making a string. */
function readIndent(scanner: Scanner): string | undefined {
  const { text, length } = scanner;
  let pos = scanner.pos;
  if (length - pos < 3) return undefined;
  let code = codeAt(text, pos++);
  if (code === CR && scanner.entity === undefined) code = codeAt(text, pos++);
  if (code !== LF) return undefined;
  const start = pos;
  const last = Math.min(start + DEEPEST_INDENT, length - 1);
  const unit = code = codeAt(text, pos);
  if (unit === SPACE || unit === TAB) {
    while (code === unit && pos < last) code = codeAt(text, ++pos);
  }
  if (code !== LESS_THAN) return undefined;
  scanner.pos = pos;
  return (unit === TAB ? TAB_INDENTS : SPACE_INDENTS)[pos - start];
}

function skipOrdinary(text: string, pos: number, length: number): number {
  for (const stop = Math.min(pos + LONG_RUN, length); pos < stop; pos++) {
    const code = codeAt(text, pos);
    if (code < 0x80 ? ORDINARY[code] === 0 : code >= FIRST_SURROGATE) return pos;
  }
  ORDINARY_RUN.lastIndex = pos;
  ORDINARY_RUN.test(text);
  return ORDINARY_RUN.lastIndex;
}
