// The document as a whole: what stands before and after the root element (section 2.1).
import { CODES } from "../_characters.ts";
import { readContent } from "./_content.ts";
import { readDoctype, readSubsetItem } from "./_doctype.ts";
import { END } from "./_scanner.ts";
import { readComment, readInstruction, readSectionBody } from "./_sections.ts";
import type { State } from "./_state.ts";
import { readStartTag } from "./_tags.ts";
import { readXmlDeclaration, seesXmlDeclaration } from "./_xml_declaration.ts";

const { BYTE_ORDER_MARK, LESS_THAN } = CODES;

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
  if (scanner.skipSpace()) return;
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
  const declared = seesXmlDeclaration(scanner);
  if (declared) readXmlDeclaration(state);
  state.awaitsDeclaration = continued && !declared;
  return declared;
}

function readMiscItem(state: State): void {
  const { scanner } = state;
  if (scanner.skipSpace()) return;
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
