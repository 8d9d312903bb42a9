// The document type declaration and the declarations of its internal subset (sections 2.8, 3.2,
// 3.3 and 4.2). Nothing is validated, so element types are only checked for their syntax. External
// identifiers are recorded, and never opened.
import { CODES, findIllegalInPublicId, shorten } from "../_characters.ts";
import { TextJoiner } from "../_v8.ts";
import { placeAlone } from "../nodes/_origin.ts";
import { XmlDoctype } from "../nodes/tree.ts";
import { readComment, readInstruction } from "./_content.ts";
import {
  isPredefined,
  readAttributeValue,
  readCharacterReference,
  readEntityReference,
  seesCharacterReference,
} from "./_references.ts";
import {
  END,
  Entity,
  readColonFreeName,
  readName,
  readNameToken,
  type Scanner,
} from "./_scanner.ts";
import { type AttributeDefinition, Dtd, type ExternalId, type State } from "./_state.ts";

const { AMPERSAND, APOSTROPHE, CLOSE_BRACKET, PERCENT, QUOTE } = CODES;

const DECLARATIONS = "an ELEMENT, ATTLIST, ENTITY or NOTATION declaration";

/** At `<!DOCTYPE`. Reads up to the internal subset, or to the end if there is none. */
export function readDoctype(state: State): void {
  const { scanner } = state;
  if (state.doctype !== undefined) scanner.fail("A document can have only one DOCTYPE");
  const start = scanner.startIndex();
  scanner.inDoctype = true;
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
  else scanner.expected(`${DECLARATIONS} or "]" in the DOCTYPE`);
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
  placeAlone(doctype!, scanner.source, doctypeStart, scanner.endIndex());
  scanner.inDoctype = false;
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

/** After `<!ELEMENT`. */
function readElementDeclaration(scanner: Scanner): void {
  scanner.expectSpace('after "<!ELEMENT"');
  readName(scanner, "an element name");
  scanner.expectSpace("after the element name");
  if (!scanner.eat("EMPTY") && !scanner.eat("ANY")) {
    if (!scanner.eat("(")) scanner.expected('"EMPTY", "ANY" or "("');
    scanner.skipSpace();
    if (scanner.eat("#PCDATA")) readMixedContent(scanner);
    else readContentModel(scanner);
  }
  scanner.skipSpace();
  scanner.expect(">", "to end the element declaration");
}

/** After `(#PCDATA`. */
function readMixedContent(scanner: Scanner): void {
  let named = false;
  for (scanner.skipSpace(); scanner.eat("|"); scanner.skipSpace()) {
    scanner.skipSpace();
    readName(scanner, "an element name");
    named = true;
  }
  if (!scanner.eat(")")) scanner.expected('"|" or ")" in mixed content');
  if (!scanner.eat("*") && named) scanner.expected('"*" after mixed content that names elements');
}

/** After the first `(`. */
function readContentModel(scanner: Scanner): void {
  /** The separator of each open group, or `""` until it has had one. */
  const groups = [""];
  while (true) {
    for (scanner.skipSpace(); scanner.eat("("); scanner.skipSpace()) groups.push("");
    readName(scanner, 'an element name or "("');
    skipQuantifier(scanner);
    for (scanner.skipSpace(); scanner.eat(")"); scanner.skipSpace()) {
      skipQuantifier(scanner);
      groups.pop();
      if (groups.length === 0) return;
    }
    const used = groups.at(-1)!;
    const separator = used || (scanner.sees("|") ? "|" : ",");
    if (!scanner.eat(separator)) scanner.expected(`${used ? `"${used}"` : '",", "|"'} or ")"`);
    groups[groups.length - 1] = separator;
  }
}

function skipQuantifier(scanner: Scanner): void {
  if (scanner.sees("?") || scanner.sees("*") || scanner.sees("+")) scanner.pos++;
}

const TYPES = ["CDATA", "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS"];
const ANY_TYPE = `an attribute type (${TYPES.join(", ")}, NOTATION or a list in parentheses)`;

/** After `<!ATTLIST`. */
function readAttributeListDeclaration(scanner: Scanner, dtd: Dtd): void {
  scanner.expectSpace('after "<!ATTLIST"');
  const element = readName(scanner, "an element name").text;
  const definitions: AttributeDefinition[] = [];
  for (let spaced = scanner.skipSpace(); !scanner.eat(">"); spaced = scanner.skipSpace()) {
    if (!spaced) scanner.expected('white space or ">" in the attribute list');
    const name = readName(scanner, 'an attribute name or ">"').text;
    scanner.expectSpace("after the attribute name");
    const type = readType(scanner);
    scanner.expectSpace("after the attribute type");
    definitions.push({ name, type, defaultValue: readDefault(scanner, dtd) });
  }
  for (const definition of definitions) dtd.defineAttribute(element, definition);
}

function readType(scanner: Scanner): string {
  if (scanner.eat("(")) {
    readChoices(scanner, () => readNameToken(scanner) ?? scanner.expected("a name token"));
    return "enumeration";
  }
  const start = scanner.pos;
  const type = readName(scanner, ANY_TYPE).text;
  if (type === "NOTATION") {
    scanner.expectSpace('after "NOTATION"');
    scanner.expect("(", 'after "NOTATION"');
    readChoices(scanner, () => readColonFreeName(scanner, "a notation name"));
  } else if (!TYPES.includes(type)) {
    scanner.fail(`Expected ${ANY_TYPE}`, start);
  }
  return type;
}

/** After `(`. */
function readChoices(scanner: Scanner, readChoice: () => void): void {
  do {
    scanner.skipSpace();
    readChoice();
    scanner.skipSpace();
  } while (scanner.eat("|"));
  if (!scanner.eat(")")) scanner.expected('"|" or ")"');
}

function readDefault(scanner: Scanner, dtd: Dtd): string | undefined {
  if (scanner.eat("#REQUIRED") || scanner.eat("#IMPLIED")) return undefined;
  if (scanner.eat("#FIXED")) scanner.expectSpace('after "#FIXED"');
  else if (scanner.sees("#")) scanner.fail('Expected "#REQUIRED", "#IMPLIED" or "#FIXED"');
  return readAttributeValue(scanner, dtd);
}

const STOP_IN_QUOTES = /["%&]/g;
const STOP_IN_APOSTROPHES = /['%&]/g;

/** After `<!ENTITY`. */
function readEntityDeclaration(scanner: Scanner, dtd: Dtd): void {
  scanner.expectSpace('after "<!ENTITY"');
  const parameter = scanner.eat("%");
  if (parameter) scanner.expectSpace('after "%"');
  const name = readColonFreeName(scanner, "an entity name");
  scanner.expectSpace("after the entity name");
  const external = readExternalId(scanner) !== undefined;
  const reference = `${parameter ? "%" : "&"}${name};`;
  const entity = new Entity(reference, external ? undefined : readEntityValue(scanner));
  entity.indirect = scanner.entity !== undefined;
  if (scanner.skipSpace() && external && !parameter && scanner.eat("NDATA")) {
    scanner.expectSpace('after "NDATA"');
    readColonFreeName(scanner, "a notation name");
    scanner.skipSpace();
    entity.unparsed = true;
  }
  scanner.expect(">", "to end the entity declaration");

  if (!dtd.binding || (!parameter && isPredefined(name))) return;
  const entities = parameter ? dtd.parameterEntities : dtd.generalEntities;
  if (!entities.has(name)) entities.set(name, entity);
}

/** Character references are expanded now; entity references wait until the entity is used. */
function readEntityValue(scanner: Scanner): string {
  const quote = scanner.openQuote('"SYSTEM", "PUBLIC" or a value');
  const stop = quote === QUOTE ? STOP_IN_QUOTES : STOP_IN_APOSTROPHES;
  const value = new TextJoiner();
  while (true) {
    stop.lastIndex = scanner.pos;
    value.add(scanner.take(stop.test(scanner.text) ? stop.lastIndex - 1 : scanner.text.length));
    const code = scanner.peek();
    if (code === quote) break;
    if (code === PERCENT) {
      scanner.fail(
        "The internal subset allows parameter entities only between declarations: " +
          'write a literal "%" as &#37;',
      );
    }
    if (code !== AMPERSAND) scanner.expected("the entity value's closing quote");
    if (seesCharacterReference(scanner)) value.add(readCharacterReference(scanner));
    else value.add(`&${readEntityReference(scanner)};`);
  }
  scanner.pos++;
  return value.take();
}

/** Reads an identifier if one comes next. Only in a notation may a public one stand alone. */
function readExternalId(scanner: Scanner, inNotation = false): ExternalId | undefined {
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
