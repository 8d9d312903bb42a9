// The document type declaration and its internal subset (section 2.8).
import { shorten } from "../_arguments.ts";
import { CODES } from "../_characters.ts";
import { Origins } from "../nodes/_origin.ts";
import { placeDoctype, XmlDoctype } from "../nodes/xml_doctype.ts";
import { readAttributeListDeclaration } from "./_attribute_list_declaration.ts";
import { Dtd } from "./_dtd.ts";
import { readElementDeclaration } from "./_element_declaration.ts";
import { readEntityDeclaration } from "./_entity_declaration.ts";
import { readExternalId } from "./_external_id.ts";
import { readColonFreeName, readName } from "./_names.ts";
import { END, type Scanner } from "./_scanner.ts";
import { readComment, readInstruction } from "./_sections.ts";
import type { State } from "./_state.ts";

const { CLOSE_BRACKET, PERCENT } = CODES;

/** At `<!DOCTYPE`. Reads up to the internal subset, or to the end if there is none. */
export function readDoctype(state: State): void {
  const { scanner } = state;
  if (state.doctype !== undefined) scanner.fail("A document can have only one DOCTYPE");
  const start = scanner.startIndex();
  scanner.pos += "<!DOCTYPE".length;
  scanner.expectSpace('after "<!DOCTYPE"');
  const name = readName(scanner, "the root element's name").text;
  const externalId = scanner.skipSpace() ? readExternalId(scanner) : undefined;
  scanner.skipSpace();
  const hasSubset = scanner.eat("[");
  if (!hasSubset && !scanner.eat(">")) {
    scanner.expected(`${externalId ? "" : '"SYSTEM", "PUBLIC", '}"[" or ">" in the DOCTYPE`);
  }
  state.doctype = new XmlDoctype(name, externalId);
  state.doctypeStart = start;
  state.subsetStart = scanner.endIndex();
  state.dtd = new Dtd(state.declaration?.standalone ?? false);
  state.dtd.hasIndirectParts = externalId !== undefined;
  if (hasSubset) state.phase = "subset";
  else finishDoctype(state);
}

/** Reads one declaration, comment, instruction or reference of the internal subset, or its end. */
export function readSubsetItem(state: State): void {
  const { scanner } = state;
  const dtd = state.dtd!;
  if (scanner.skipSpace()) return;
  const code = scanner.peek();
  if (code === END && scanner.entity !== undefined) scanner.leave();
  else if (code === CLOSE_BRACKET && scanner.entity === undefined) readSubsetEnd(state);
  else if (code === PERCENT) readParameterReference(scanner, dtd);
  else if (scanner.sees("<!--")) readComment(state);
  else if (scanner.sees("<?")) readInstruction(state);
  else if (scanner.eat("<!ELEMENT")) readElementDeclaration(scanner);
  else if (scanner.eat("<!ATTLIST")) readAttributeListDeclaration(scanner, dtd);
  else if (scanner.eat("<!ENTITY")) readEntityDeclaration(scanner, dtd);
  else if (scanner.eat("<!NOTATION")) readNotationDeclaration(scanner, dtd);
  else if (scanner.sees("<![")) scanner.fail("Only an external DTD can have conditional sections");
  else {scanner.expected(
      'an ELEMENT, ATTLIST, ENTITY or NOTATION declaration or "]" in the DOCTYPE',
    );}
}

function readSubsetEnd(state: State): void {
  const { scanner } = state;
  const end = scanner.startIndex();
  scanner.pos++;
  scanner.skipSpace();
  scanner.expect(">", "to end the DOCTYPE");
  const subset = scanner.source.slice(state.subsetStart, end);
  state.doctype!.internalSubset = scanner.withLineFeeds(subset);
  finishDoctype(state);
}

function finishDoctype(state: State): void {
  const { scanner, doctype, doctypeStart } = state;
  new Origins(scanner.source).place(doctype!, placeDoctype, doctypeStart, scanner.endIndex());
  state.phase = "prolog";
}

/** At `%`. */
function readParameterReference(scanner: Scanner, dtd: Dtd): void {
  const start = scanner.pos++;
  const name = readColonFreeName(scanner, "a parameter entity's name");
  scanner.expect(";", "to end the parameter entity reference");
  const entity = dtd.parameterEntities.get(name);
  if (entity === undefined && dtd.standalone && scanner.entity === undefined) {
    scanner.fail(`Entity %${shorten(name)}; is not declared`, start);
  }
  dtd.hasIndirectParts = true;
  if (entity?.text === undefined) dtd.hasGap = true;
  else scanner.enter(entity, start);
}

/** After `<!NOTATION` (section 4.7). */
function readNotationDeclaration(scanner: Scanner, dtd: Dtd): void {
  scanner.expectSpace('after "<!NOTATION"');
  const name = readColonFreeName(scanner, "a notation name");
  scanner.expectSpace("after the notation name");
  const id = readExternalId(scanner, true) ?? scanner.expected('"SYSTEM" or "PUBLIC"');
  scanner.skipSpace();
  scanner.expect(">", "to end the notation declaration");
  if (!dtd.notations.has(name)) dtd.notations.set(name, id);
}
