// How each kind of node is written. What would not read back equal is refused.
import { checkBoolean, checkObject, wrongType } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { CODES, findIllegalInPublicId, isCharacter, isName } from "../_characters.ts";
import {
  beginTag,
  Bindings,
  type BindingsOwner,
  declarationOf,
  encodeMarkup,
  type Name,
  nameFor,
  placeholderFor,
} from "../_names.ts";
import { XmlSyntaxError } from "../errors.ts";
import { isPredefined } from "../grammar/_references.ts";
import type { Dtd } from "../grammar/_state.ts";
import { Parser } from "../input/_parser.ts";
import { ABOVE, namespaceParentOf, resolvePrefix } from "../nodes/_lookup.ts";
import { LINK, originOf, UNREAD } from "../nodes/_origin.ts";
import {
  usesNamespaces,
  XmlAttribute,
  XmlComment,
  type XmlContent,
  type XmlDeclaration,
  type XmlDoctype,
  type XmlDocument,
  type XmlElement,
  type XmlMisc,
  XmlProcessingInstruction,
  type XmlText,
} from "../nodes/tree.ts";
import { settingsFrom, type WriteSettings } from "../options.ts";
import { carriedAttributes, type Destination } from "./_carrying.ts";
import { IN_ATTRIBUTE, IN_TEXT, type Output, refuse, VERBATIM } from "./_output.ts";

const { QUOTE } = CODES;

/** Saves an array for each tag. Nothing is ever put in it. */
const NONE: XmlAttribute[] = [];

/** Writes tags and the nodes that hold no others, and keeps names and namespaces right. */
export class MarkupWriter implements BindingsOwner {
  readonly bindings: Bindings = new Bindings(this);
  /** The attributes that the last start tag got beside its element's own. */
  added: XmlAttribute[] = NONE;
  readonly #output: Output;
  readonly #namespaces: boolean;
  readonly #destination: Destination;
  readonly #attributeNames: Name[] = [];
  /** The element whose names are being checked. */
  #element: XmlElement | undefined = undefined;
  /** An element alone is a fragment: the document that it goes into declares its entities. */
  readonly #isFragment: boolean;
  #dtd: Dtd | undefined = undefined;

  /** `ancestors` gives the open elements, the outermost first. */
  constructor(
    output: Output,
    node: XmlDocument | XmlElement,
    settings: WriteSettings,
    ancestors: () => XmlElement[],
  ) {
    this.#output = output;
    this.#isFragment = node.type === "element";
    const namespaces = this.#namespaces = settings.namespaces ??
      usesNamespaces(node.type === "element" ? node : node.element);
    const declarations = namespaces ? settings.declarations : "none";
    this.#destination = { bindings: this.bindings, ancestors, declarations };
  }

  /** Writes a start tag up to its `>`, and returns the name for the end tag. */
  start(element: XmlElement, parent: XmlElement | undefined): Name {
    const output = this.#output;
    let { attributes } = element;
    const tag = beginTag();
    const name = checkedName("an element's name", element.name);
    this.added = NONE;
    if (element[ABOVE] !== parent && (namespaceParentOf(element) ?? parent) !== parent) {
      this.added = carriedAttributes(element, this.#destination);
      attributes = this.added.concat(attributes);
    }
    output.markup(name.startMarkup ??= encodeMarkup(`<${name.text}`));
    let namespaced = name.kind !== "plain";
    for (let i = 0; i < attributes.length; i++) {
      const attribute = attributes[i]!;
      const attributeName = this.#attributeNames[i] = this.#attributeName(attribute, tag);
      if (attributeName.kind !== "plain") namespaced = true;
      // Only an attribute with an origin of its own can have had an unread reference.
      if (attribute[LINK] === element) output.text(attribute.value, IN_ATTRIBUTE, A_VALUE);
      else this.value(attribute);
      output.byte(QUOTE);
    }
    if (namespaced && this.#namespaces) {
      this.#element = element;
      const fault = this.bindings.enter(name, this.#attributeNames, attributes);
      if (fault !== undefined) throw new TypeError(fault.message);
    }
    return name;
  }

  end(name: Name): void {
    this.#output.markup(name.endMarkup ??= encodeMarkup(`</${name.text}>`));
  }

  /** Writes what stands between an attribute's double quotes. */
  value(attribute: XmlAttribute): void {
    const { value } = attribute;
    const unread = originOf(attribute)?.unread;
    let written = 0;
    if (unread === undefined || typeof value !== "string") {
      return this.#output.text(value, IN_ATTRIBUTE, A_VALUE);
    }
    for (const { index, name } of unreadReferences(unread, value)) {
      this.#output.text(value.slice(written, index), IN_ATTRIBUTE, A_VALUE);
      this.#entity(name);
      written = index + `&${name};`.length;
    }
    this.#output.text(value.slice(written), IN_ATTRIBUTE, A_VALUE);
  }

  /** Writes an item of content other than an element. */
  leaf(node: XmlContent | undefined): void {
    if (node?.type === "text") writeText(this.#output, node);
    else if (node?.type === "entity") this.#entity(node.name);
    else this.misc(node, "each item of content", "an element, text or another node");
  }

  misc(
    node: unknown,
    what = "each item of prolog and misc",
    allowed = "a comment or an instruction",
  ): void {
    if (node instanceof XmlComment) writeComment(this.#output, node);
    else if (node instanceof XmlProcessingInstruction) {
      writeInstruction(this.#output, node, this.#namespaces);
    } else throw wrongType(what, allowed, node);
  }

  /** Writes a child of `document` other than its root. */
  topLevel(node: XmlMisc | XmlDoctype, { doctype, declaration }: XmlDocument): void {
    if (doctype === undefined || node !== doctype) return this.misc(node);
    this.#dtd = readBack(doctype, declaration?.standalone ?? false, this.#namespaces);
    this.#output.text(formatDoctype(doctype), VERBATIM, "the doctype");
  }

  #attributeName(attribute: XmlAttribute, tag: number): Name {
    const name = checkedName("an attribute's name", attribute?.name);
    if (name.lastTag === tag) throw new TypeError(`Attribute ${show(name.text)} is repeated`);
    name.lastTag = tag;
    this.#output.markup(name.attributeMarkup ??= encodeMarkup(` ${name.text}="`));
    return name;
  }

  #entity(name: string): void {
    checkColonFreeName("an entity's name", name, this.#namespaces);
    if (!this.#isFragment && !isPredefined(name) && !this.#dtd?.mayReferTo(name)) {
      throw new TypeError(
        `The document's doctype does not declare ${show(name)} as plain text or an external ` +
          "entity, and has no external subset that could",
      );
    }
    this.#output.text(`&${name};`);
  }

  /**
   * The last resort before an undeclared prefix is refused. The element may have been pushed into a
   * tree that declares it, or have been read with `lenient`.
   */
  undeclared({ prefix }: Name): string | undefined {
    const element = this.#element!;
    const lenient = originOf(element)?.source.settings.lenient;
    const namespace = resolvePrefix(element, prefix) ??
      (lenient ? placeholderFor(prefix) : undefined);
    if (namespace === undefined) return undefined;
    const declaration = new XmlAttribute(declarationOf(prefix), namespace);
    if (this.added === NONE) this.added = [];
    this.added.push(declaration);
    this.#output.text(` ${declaration.name}="`);
    this.value(declaration);
    this.#output.byte(QUOTE);
    return namespace;
  }
}

const A_VALUE = "an attribute's value";

function checkedName(what: string, text: string): Name {
  const name = typeof text === "string" ? nameFor(text) : undefined;
  if (name === undefined || !name.valid) throw wrongType(what, "an XML name", text);
  return name;
}

/**
 * The references in a value that was read as `marked`. After an edit, they are those in the start
 * and the end that the old and the new value have in common. Whatever else looks like one is text.
 */
function unreadReferences(marked: string, value: string): { index: number; name: string }[] {
  const old = marked.replaceAll(UNREAD, "&");
  const shortest = Math.min(old.length, value.length);
  let head = 0;
  while (head < shortest && old[head] === value[head]) head++;
  let tail = 0;
  while (head + tail < shortest && old.at(-1 - tail) === value.at(-1 - tail)) tail++;
  const references = [];
  for (let start = -1; (start = marked.indexOf(UNREAD, start + 1)) >= 0;) {
    const end = marked.indexOf(";", start) + 1;
    const name = marked.slice(start + 1, end - 1);
    if (end <= head) references.push({ index: start, name });
    else if (start >= old.length - tail) {
      references.push({ index: start + value.length - old.length, name });
    }
  }
  return references;
}

/** The children of a document that come before its root, in order. */
export function beforeRoot({ doctype, prolog }: XmlDocument): (XmlMisc | XmlDoctype)[] {
  if (doctype === undefined) return prolog;
  // What was read before the doctype, such as a licence, stays before it.
  const doctypeOffset = doctype.location?.start.offset ?? 0;
  const after = prolog.findIndex((node) =>
    (node?.location?.start.offset ?? Infinity) >= doctypeOffset
  );
  const leading = after < 0 ? prolog.length : after;
  return [...prolog.slice(0, leading), doctype, ...prolog.slice(leading)];
}

const PREDEFINED: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&apos;",
};

export function writeText(output: Output, { text, writeMode }: XmlText): void {
  if (writeMode === "default") return output.text(text, IN_TEXT, "text");
  if (typeof text !== "string") throw wrongType("text", "a string", text);
  text = output.clean(text);
  if (writeMode === "cdata") return writeCdata(output, text);
  if (writeMode !== "entity") {
    throw wrongType("writeMode", '"default", "cdata" or "entity"', writeMode);
  }
  for (const character of text) {
    const point = character.codePointAt(0)!;
    if (!isCharacter(point)) refuse(point, "text");
    output.text(PREDEFINED[character] ?? `&#${point};`);
  }
}

/** A section cannot hold its own terminator or a CR, so it is broken off around them. */
function writeCdata(output: Output, text: string): void {
  const body = text.replaceAll("]]>", "]]]]><![CDATA[>").replaceAll("\r", "]]>&#13;<![CDATA[");
  output.text(`<![CDATA[${body}]]>`, VERBATIM, "text");
}

function writeComment(output: Output, { text }: XmlComment): void {
  checkVerbatim("a comment", text);
  text = output.clean(text);
  if (text.includes("--") || text.endsWith("-")) {
    throw new TypeError(`A comment cannot hold "--" or end with "-", got ${show(text)}`);
  }
  output.text(`<!--${text}-->`, VERBATIM, "a comment");
}

function writeInstruction(
  output: Output,
  { target, instruction }: XmlProcessingInstruction,
  namespaces: boolean,
): void {
  checkColonFreeName("an instruction's target", target, namespaces);
  if (target.toLowerCase() === "xml") {
    throw new TypeError(`The target ${show(target)} is reserved: use the document's declaration`);
  }
  checkVerbatim("an instruction", instruction);
  instruction = output.clean(instruction);
  if (/\?>|^[ \t\n]/.test(instruction)) {
    throw new TypeError(
      `An instruction cannot hold "?>" or begin with white space, got ${show(instruction)}`,
    );
  }
  output.text(`<?${target}${instruction && " "}${instruction}?>`, VERBATIM, "an instruction");
}

function checkColonFreeName(what: string, name: string, namespaces: boolean): void {
  if (typeof name !== "string" || !isName(name)) throw wrongType(what, "an XML name", name);
  if (namespaces && name.includes(":")) throw wrongType(what, "a name without a colon", name);
}

/** Where references mean nothing, a CR would be read back as a line feed. */
function checkVerbatim(what: string, text: string): void {
  if (typeof text !== "string") throw wrongType(what, "a string", text);
  if (text.includes("\r")) {
    throw new TypeError(`XML cannot hold a carriage return in ${what}: use "\\n" to end lines`);
  }
}

/** `written` is the encoding to declare in place of UTF-8. */
export function formatDeclaration(declaration: XmlDeclaration, written?: string): string {
  checkObject("declaration", declaration);
  const { version, encoding, standalone } = declaration;
  if (typeof version !== "string" || !/^1\.\d+$/.test(version)) {
    throw wrongType("declaration.version", '"1.0" or another "1.x"', version);
  }
  let text = `<?xml version="${version}"`;
  if (encoding !== undefined) {
    text += ` encoding="${written ?? utf8Label(encoding)}"`;
  }
  if (standalone !== undefined) {
    text += ` standalone="${checkBoolean("declaration.standalone", standalone) ? "yes" : "no"}"`;
  }
  return `${text}?>`;
}

/** Keeps the spelling of an encoding that is UTF-8 already. */
export function utf8Label(encoding: string): string {
  return /^utf-8$/i.test(encoding) ? encoding : "UTF-8";
}

export function formatDoctype({ name, publicId, systemId, internalSubset }: XmlDoctype): string {
  if (typeof name !== "string" || !isName(name)) {
    throw wrongType("doctype.name", "an XML name", name);
  }
  let text = `<!DOCTYPE ${name}`;
  if (publicId !== undefined) {
    checkVerbatim("doctype.publicId", publicId);
    if (findIllegalInPublicId(publicId) >= 0) {
      throw wrongType("doctype.publicId", "a public identifier in plain ASCII", publicId);
    }
    if (systemId === undefined) throw new TypeError("A doctype with a publicId needs a systemId");
    text += ` PUBLIC "${publicId}"`;
  }
  if (systemId !== undefined) {
    checkVerbatim("doctype.systemId", systemId);
    const quote = systemId.includes('"') ? "'" : '"';
    if (systemId.includes(quote)) {
      throw new TypeError(`A systemId cannot hold both kinds of quote, got ${show(systemId)}`);
    }
    text += `${publicId === undefined ? " SYSTEM" : ""} ${quote}${systemId}${quote}`;
  }
  if (internalSubset === undefined) return `${text}>`;
  checkVerbatim("doctype.internalSubset", internalSubset);
  return `${text} [${internalSubset}]>`;
}

/** Has the reader check a doctype, and returns what it declares. */
export function readBack(doctype: XmlDoctype, standalone: boolean, namespaces: boolean): Dtd {
  const { state } = readProlog(formatDoctype(doctype), standalone, namespaces);
  if (state.doctype?.internalSubset !== doctype.internalSubset) {
    throw new TypeError("The doctype's internal subset is not a series of whole declarations");
  }
  return state.dtd!;
}

function readProlog(text: string, standalone: boolean, namespaces: boolean): Parser {
  const parser = new Parser(settingsFrom({ namespaces }));
  parser.state.declaration = { version: "1.0", standalone };
  try {
    parser.push({ text, widths: "utf-8" }, false);
  } catch (cause) {
    if (!(cause instanceof XmlSyntaxError)) throw cause;
    throw new TypeError(`The doctype is not well-formed: ${cause.message}`, { cause });
  }
  return parser;
}
