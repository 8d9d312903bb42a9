// The document as a whole: the XML declaration, and what stands before and after the root
// element (sections 2.1 and 2.8).
import { show } from "../../internal/show.ts";
import { CODES, isSpace } from "../_characters.ts";
import type { XmlDeclaration } from "../nodes/tree.ts";
import { readComment, readContent, readInstruction, readSectionBody } from "./_content.ts";
import { readDoctype, readSubsetItem } from "./_doctype.ts";
import { END, type Scanner } from "./_scanner.ts";
import type { State } from "./_state.ts";
import { readStartTag } from "./_tags.ts";

const { BYTE_ORDER_MARK, LESS_THAN, QUESTION } = CODES;

/** Goes on from where `state` stopped, until the document or the input at hand ends. */
export function readDocument(state: State): void {
  const { scanner } = state;
  if (state.section !== undefined) readSectionBody(state, state.section);
  while (state.phase !== "done") {
    scanner.commit();
    if (scanner.pos === scanner.text.length && !scanner.final) return;
    if (state.phase === "content") readContent(state);
    else if (state.phase === "prolog") readPrologItem(state);
    else if (state.phase === "subset") readSubsetItem(state);
    else readMiscItem(state);
  }
}

function readPrologItem(state: State): void {
  const { scanner } = state;
  if (state.awaitsDeclaration && readOpeningItem(state)) return;
  if (scanner.skipSpace() || scanner.skipControl()) return;
  if (scanner.sees("<!--")) return readComment(state);
  if (scanner.sees("<?")) return readInstruction(state);
  if (scanner.peek() === END && state.optional && !state.declaration && !state.doctype) {
    state.phase = "done";
    return;
  }
  state.awaitsDeclaration = false;
  if (scanner.sees("<!DOCTYPE")) return readDoctype(state);
  if (scanner.sees("<!")) scanner.fail('Expected "<!--" or "<!DOCTYPE", in capitals');
  if (scanner.peek() !== LESS_THAN) scanner.expected("the root element");
  readStartTag(state);
  state.phase = "content";
  readContent(state);
}

/**
 * Reads a byte-order mark or the XML declaration, if one comes next. They belong at the very start,
 * but on a continued stream the previous document's last white space and comments come first.
 */
function readOpeningItem(state: State): boolean {
  const { scanner, continued } = state;
  if (scanner.peek() === BYTE_ORDER_MARK && (continued || scanner.startIndex() === 0)) {
    scanner.pos++;
    return true;
  }
  if (scanner.mends !== undefined && !continued) {
    if (scanner.skipSpace()) return state.beganWithSpace = true;
    if (scanner.skipControl()) return true;
  }
  const declared = seesXmlDeclaration(scanner);
  if (declared) readXmlDeclaration(state);
  state.awaitsDeclaration = continued && !declared;
  return declared;
}

function readMiscItem(state: State): void {
  const { scanner } = state;
  if (scanner.skipSpace() || scanner.skipControl()) return;
  if (scanner.peek() === END) state.phase = "done";
  else if (scanner.sees("<!--")) readComment(state);
  else if (scanner.sees("<?")) readInstruction(state);
  else {
    const another = scanner.peek() === LESS_THAN && !scanner.sees("</");
    scanner.expected(
      "only comments, instructions and white space after the root element",
      another ? "wrap the elements in one root, or use readDocuments" : undefined,
    );
  }
}

const VALUE = /[-.\w]*/y;

function seesXmlDeclaration(scanner: Scanner): boolean {
  if (!scanner.sees("<?xml")) return false;
  const next = scanner.peekAt(scanner.pos + "<?xml".length);
  return isSpace(next) || next === QUESTION;
}

function readXmlDeclaration(state: State): void {
  const { scanner } = state;
  const start = scanner.pos;
  scanner.pos += "<?xml".length;
  const version = readSetting(scanner, "version", /^1\.\d+$/, '"1.0"');
  if (version === undefined) {
    scanner.skipSpace();
    return scanner.expected('version="1.0" first in the XML declaration');
  }
  const encoding = readSetting(scanner, "encoding", /^[a-z]/i, 'a name such as "UTF-8"');
  const standalone = readSetting(scanner, "standalone", /^(?:yes|no)$/, '"yes" or "no"');
  scanner.skipSpace();
  if (!scanner.eat("?>")) {
    scanner.expected(
      '"?>" to end the XML declaration',
      "it takes version, encoding and standalone, in that order, with spaces between",
    );
  }
  if (state.beganWithSpace) {
    const message = "The XML declaration must be the very first thing in the input";
    scanner.mends!.report(
      `${message}: passed the white space before it`,
      scanner.startIndex(start),
    );
  }
  const declaration: XmlDeclaration = { version };
  if (encoding !== undefined) {
    state.decoder?.follow(encoding, start);
    declaration.encoding = encoding;
  }
  if (standalone !== undefined) declaration.standalone = standalone === "yes";
  state.declaration = declaration;
}

function readSetting(
  scanner: Scanner,
  name: string,
  pattern: RegExp,
  allowed: string,
): string | undefined {
  const before = scanner.pos;
  scanner.skipSpace();
  if (scanner.peek() < 0 || scanner.pos === before || !scanner.eat(name)) {
    scanner.pos = before;
    return undefined;
  }
  scanner.skipSpace();
  scanner.expect("=", `after "${name}"`);
  scanner.skipSpace();
  const quote = scanner.openQuote(`the value of ${name}`);
  const start = VALUE.lastIndex = scanner.pos;
  const [value] = VALUE.exec(scanner.text)!;
  scanner.pos += value.length;
  if (scanner.peek() !== quote) scanner.expected(`the closing quote of ${name}`);
  if (!pattern.test(value)) {
    scanner.fail(`Expected ${allowed} for ${name}, found ${show(value)}`, start);
  }
  scanner.pos++;
  return value;
}
