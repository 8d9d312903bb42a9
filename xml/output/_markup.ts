// How each kind of node is written. What would not read back equal is refused.
import { checkBoolean, checkObject, wrongType } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { CODES, findIllegalInPublicId, isCharacter, isName } from "../_characters.ts";
import {
  beginTag,
  Bindings,
  declarationOf,
  encodeMarkup,
  type Name,
  nameFor,
  prefixDeclaredBy,
} from "../_names.ts";
import { XmlSyntaxError } from "../errors.ts";
import type { Dtd } from "../grammar/_dtd.ts";
import { Parser } from "../input/_parser.ts";
import { namespaceParentOf, prefixOf } from "../nodes/_lookup.ts";
import { walk } from "../nodes/_walk.ts";
import {
  XmlAttribute,
  type XmlComment,
  type XmlDeclaration,
  type XmlDoctype,
  XmlElement,
  type XmlProcessingInstruction,
  type XmlText,
} from "../nodes/tree.ts";
import { settingsFrom } from "../options.ts";
import { IN_ATTRIBUTE, IN_TEXT, type Output, refuse, VERBATIM } from "./_output.ts";

const { QUOTE } = CODES;

/** Writes start and end tags, and keeps their names and namespaces right. */
export class TagWriter {
  readonly bindings = new Bindings();
  readonly #output: Output;
  readonly #namespaces: boolean;
  readonly #attributeNames: Name[] = [];

  constructor(output: Output, namespaces: boolean) {
    this.#output = output;
    this.#namespaces = namespaces;
  }

  /** Writes a start tag up to its `>`, and returns the name for the end tag. */
  start(element: XmlElement, parent: XmlElement | undefined): Name {
    const output = this.#output;
    let { attributes } = element;
    const tag = beginTag();
    const name = checkedName("an element's name", element.name);
    const home = namespaceParentOf(element);
    if (home !== parent && home !== undefined && this.#namespaces) {
      attributes = carriedDeclarations(element, this.bindings).concat(attributes);
    }
    output.markup(name.startMarkup ??= encodeMarkup(`<${name.text}`));
    let namespaced = name.kind !== "plain";
    for (let i = 0; i < attributes.length; i++) {
      const attributeName = this.#attributeNames[i] = this.#attribute(attributes[i]!, tag);
      if (attributeName.kind !== "plain") namespaced = true;
    }
    if (namespaced && this.#namespaces) {
      const fault = this.bindings.enter(name, this.#attributeNames, attributes);
      if (fault !== undefined) throw new TypeError(fault.message);
    }
    return name;
  }

  end(name: Name): void {
    this.#output.markup(name.endMarkup ??= encodeMarkup(`</${name.text}>`));
  }

  #attribute(attribute: XmlAttribute, tag: number): Name {
    const output = this.#output;
    const name = checkedName("an attribute's name", attribute?.name);
    if (name.lastTag === tag) throw new TypeError(`Attribute ${show(name.text)} is repeated`);
    name.lastTag = tag;
    output.markup(name.attributeMarkup ??= encodeMarkup(` ${name.text}="`));
    output.text(attribute.value, IN_ATTRIBUTE, "an attribute's value");
    output.byte(QUOTE);
    return name;
  }
}

function checkedName(what: string, text: string): Name {
  const name = typeof text === "string" ? nameFor(text) : undefined;
  if (name === undefined || !name.valid) throw wrongType(what, "an XML name", text);
  return name;
}

/** A value such as that of `xsi:type="d:Price"`, which may lean on a prefix too. */
const QUALIFIED_VALUE = /^([^\s:/]+):[^\s:/]+$/;

/**
 * The declarations that `root` needs, away from the ancestors that it inherits namespaces from, to
 * mean the same where `bindings` are in scope.
 */
export function carriedDeclarations(root: XmlElement, bindings: Bindings): XmlAttribute[] {
  const home = namespaceParentOf(root)!;
  const declarations: XmlAttribute[] = [];
  for (const prefix of freePrefixes(root)) {
    const namespace = home.lookupNamespace(prefix) ?? "";
    // No namespace can only be declared for the empty prefix, with `xmlns=""`.
    if (prefix === "xmlns" || (prefix !== "" && namespace === "")) continue;
    if (namespace === (bindings.get(prefix) ?? "")) continue;
    declarations.push(new XmlAttribute(declarationOf(prefix), namespace));
  }
  return declarations;
}

/** The prefixes that a subtree uses where it has not declared them itself. */
function freePrefixes(root: XmlElement): Set<string> {
  const free = new Set<string>();
  const inner = new Bindings();
  /** The scope in which the elements at each depth begin. */
  const marks = [0];
  const use = (prefix: string | undefined) => {
    if (prefix !== undefined && inner.get(prefix) === undefined) free.add(prefix);
  };
  const visit = (element: XmlElement, depth: number) => {
    inner.restore(marks[depth]!);
    for (const { name, value } of element.attributes) {
      const prefix = prefixDeclaredBy(name);
      if (prefix !== undefined) inner.declare(prefix, value);
    }
    marks[depth + 1] = inner.mark;
    use(prefixOf(element.name));
    for (const { name, value } of element.attributes) {
      if (prefixDeclaredBy(name) !== undefined) continue;
      use(prefixOf(name) || undefined);
      use(QUALIFIED_VALUE.exec(value)?.[1]);
    }
  };

  visit(root, 0);
  walk(root, (node, parent, depth) => {
    // An element from yet another place carries its own.
    if (!(node instanceof XmlElement) || (namespaceParentOf(node) ?? parent) !== parent) {
      return "skip";
    }
    visit(node, depth);
    return "enter";
  });
  return free;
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

export function writeComment(output: Output, { text }: XmlComment): void {
  checkVerbatim("a comment", text);
  if (text.includes("--") || text.endsWith("-")) {
    throw new TypeError(`A comment cannot hold "--" or end with "-", got ${show(text)}`);
  }
  output.text(`<!--${text}-->`, VERBATIM, "a comment");
}

export function writeInstruction(
  output: Output,
  { target, instruction }: XmlProcessingInstruction,
  namespaces: boolean,
): void {
  checkColonFreeName("an instruction's target", target, namespaces);
  if (target.toLowerCase() === "xml") {
    throw new TypeError(`The target ${show(target)} is reserved: use the document's declaration`);
  }
  checkVerbatim("an instruction", instruction);
  if (/\?>|^[ \t\n]/.test(instruction)) {
    throw new TypeError(
      `An instruction cannot hold "?>" or begin with white space, got ${show(instruction)}`,
    );
  }
  output.text(`<?${target}${instruction && " "}${instruction}?>`, VERBATIM, "an instruction");
}

export function checkColonFreeName(what: string, name: string, namespaces: boolean): void {
  if (typeof name !== "string" || !isName(name)) throw wrongType(what, "an XML name", name);
  if (namespaces && name.includes(":")) throw wrongType(what, "a name without a colon", name);
}

/** Where references mean nothing, a CR would be read back as a line feed. */
export function checkVerbatim(what: string, text: string): void {
  if (typeof text !== "string") throw wrongType(what, "a string", text);
  if (text.includes("\r")) {
    throw new TypeError(`XML cannot hold a carriage return in ${what}: use "\\n" to end lines`);
  }
}

export function formatDeclaration(declaration: XmlDeclaration): string {
  checkObject("declaration", declaration);
  const { version, encoding, standalone } = declaration;
  if (typeof version !== "string" || !/^1\.\d+$/.test(version)) {
    throw wrongType("declaration.version", '"1.0" or another "1.x"', version);
  }
  let text = `<?xml version="${version}"`;
  if (encoding !== undefined) {
    text += ` encoding="${/^utf-8$/i.test(encoding) ? encoding : "UTF-8"}"`;
  }
  if (standalone !== undefined) {
    text += ` standalone="${checkBoolean("declaration.standalone", standalone) ? "yes" : "no"}"`;
  }
  return `${text}?>`;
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
