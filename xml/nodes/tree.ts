// The classes of the nodes. They share a file because every node names the classes that can hold
// it, and those name what they can hold.
import { checkString, wrongType } from "../../internal/check.ts";
import { declarationOf } from "../_names.ts";
import type { XmlLocation } from "../errors.ts";
import { claim, insert, replace, setParent, takeOut } from "./_editing.ts";
import {
  ABOVE,
  checkName,
  findAttribute,
  type KnownNamespaces,
  type Lineage,
  localNameOf,
  namespaceParentOf,
  noteNewValue,
  parentOf,
  prefixesFor,
  prefixOf,
  resolvePrefix,
  type Scope,
  setLineage,
  unusedPrefix,
  type XmlName,
} from "./_lookup.ts";
import {
  LINK,
  type Link,
  linkedParent,
  locationOf,
  NOWHERE,
  originOf,
  PLACE,
  relink,
  SPAN,
} from "./_origin.ts";
import { outline, type Step, toJson, walk } from "./_walk.ts";

/** A node of any kind. */
export type AnyNode = XmlDocument | XmlDoctype | XmlAttribute | XmlContent;

let writeNode: (node: AnyNode) => string;

/** The writer is built on this file, so it hands itself in for `String(node)`. */
export function setNodeWriter(writer: (node: AnyNode) => string): void {
  writeNode = writer;
}

/**
 * What every node can do.
 *
 * @example
 * ```ts
 * import { element, fromString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const list = fromString("<ul><li>old</li><li>gone</li></ul>").element;
 * const [first, second] = list.children();
 * first?.replaceWith(element("li", {}, "new"));
 * second?.remove();
 * assert.equal(String(list), "<ul><li>new</li></ul>");
 * ```
 */
export abstract class XmlNode {
  /**
   * What holds the node. Readers, constructors and methods keep this right. A change made directly
   * to an array or a field shows only once a search has met the node in its new place.
   */
  abstract get parent(): XmlElement | XmlDocument | undefined;

  /** Takes the node out of its parent, if it has one. The white space around it stays. */
  remove(): void {
    const node = this as XmlNode as AnyNode;
    if (node.parent instanceof XmlDocument && node.parent.element === node) {
      throw new TypeError("A document cannot be without its root element: use replaceWith");
    }
    takeOut(node);
  }

  /**
   * Puts other nodes or text in this node's place. A node that has a parent is moved from there.
   *
   * @throws {TypeError} If this node has no parent, or the others cannot stand where it does.
   */
  replaceWith(...nodes: (ElementChild | XmlAttribute | XmlDoctype)[]): void {
    const old = this as XmlNode as AnyNode;
    const inContent = old.parent?.type === "element" && old.type !== "attribute";
    replace(old, inContent ? contentFrom(nodes) : (nodes as unknown[]).flat(Infinity));
  }

  /** A deep copy with no parent. It keeps the namespaces, locations and preserved spelling. */
  clone(): this {
    return copyTree(this as XmlNode as AnyNode) as XmlNode as this;
  }

  /** The node as XML, as `toString(node)` writes it. */
  toString(): string {
    return writeNode(this as XmlNode as AnyNode);
  }
}

/** What may stand before and after the root element. */
export type XmlMisc = XmlComment | XmlProcessingInstruction;

/** The XML declaration: `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>`. */
export interface XmlDeclaration {
  /** `"1.0"`. Any other `1.x` is read by the rules of 1.0. */
  version: string;
  /** The encoding that the input declared. If there is one, the writer declares UTF-8. */
  encoding?: string | undefined;
  /** Whether the document says that it needs no external declarations. */
  standalone?: boolean | undefined;
}

/** The optional parts of an {@linkcode XmlDocument}. */
export interface XmlDocumentInit {
  /** The XML declaration. */
  declaration?: XmlDeclaration | undefined;
  /** The document type declaration. */
  doctype?: XmlDoctype | undefined;
  /** The comments and instructions before the root element. */
  prolog?: XmlMisc[] | undefined;
  /** The comments and instructions after the root element. */
  misc?: XmlMisc[] | undefined;
}

/**
 * A whole document: the root element and what stands around it.
 *
 * @example
 * ```ts
 * import { element, toString, XmlDocument } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const document = new XmlDocument(element("a"), { declaration: { version: "1.0" } });
 * assert.equal(toString(document), '<?xml version="1.0"?><a></a>');
 * ```
 */
export class XmlDocument extends XmlNode {
  /** The XML declaration. */
  declaration: XmlDeclaration | undefined;
  /** The document type declaration. */
  doctype: XmlDoctype | undefined;
  /** The comments and instructions before the root element. */
  prolog: XmlMisc[];
  /** The root element. */
  element: XmlElement;
  /** The comments and instructions after the root element. */
  misc: XmlMisc[];
  #link: Link;
  #span = NOWHERE;

  /** Builds a document. The writer checks it. */
  constructor(
    element: XmlElement,
    { declaration, doctype, prolog = [], misc = [] }: XmlDocumentInit = {},
  ) {
    super();
    this.declaration = declaration;
    this.doctype = doctype;
    this.prolog = prolog;
    this.element = element;
    this.misc = misc;
    for (const nodes of [[doctype, element], prolog, misc]) claim(nodes, this);
  }

  /** Tells the kinds of node apart. */
  get type(): "document" {
    return "document";
  }

  /** Nothing holds a document. */
  get parent(): undefined {
    return undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, declaration, doctype, prolog, element, misc } = this;
    return { type, declaration, doctype, prolog, element, misc };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

/** The optional parts of an {@linkcode XmlDoctype}. */
export interface XmlDoctypeInit {
  /** The public identifier. It needs a `systemId` beside it. */
  publicId?: string | undefined;
  /** The system identifier. */
  systemId?: string | undefined;
  /** The text between `[` and `]`. */
  internalSubset?: string | undefined;
}

/**
 * A document type declaration. What its identifiers point to is never opened.
 *
 * @example
 * ```ts
 * import { fromString, XmlDoctype } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { doctype } = fromString('<!DOCTYPE a SYSTEM "a.dtd"><a/>');
 * assert.deepEqual(doctype, new XmlDoctype("a", { systemId: "a.dtd" }));
 * ```
 */
export class XmlDoctype extends XmlNode {
  /** The name that the root element should have. */
  name: string;
  /** The public identifier. It needs a `systemId` beside it. */
  publicId: string | undefined;
  /** The system identifier. */
  systemId: string | undefined;
  /** The text between `[` and `]`. */
  internalSubset: string | undefined;
  #link: Link;
  #span = NOWHERE;

  /** Builds a declaration. The writer checks it. */
  constructor(name: string, { publicId, systemId, internalSubset }: XmlDoctypeInit = {}) {
    super();
    this.name = name;
    this.publicId = publicId;
    this.systemId = systemId;
    this.internalSubset = internalSubset;
  }

  /** Tells the kinds of node apart. */
  get type(): "doctype" {
    return "doctype";
  }

  /** The document that holds it, if any. */
  get parent(): XmlDocument | undefined {
    return linkedParent(this.#link) as XmlDocument | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, name, publicId, systemId, internalSubset } = this;
    return { type, name, publicId, systemId, internalSubset };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

/** What an element can hold. Switch on `type`. */
export type XmlContent = XmlElement | XmlText | XmlEntity | XmlComment | XmlProcessingInstruction;

/**
 * Content for `element` and for the methods that edit a tree. Strings and numbers become text,
 * arrays are spread, and `null`, `undefined` and `false` are left out.
 */
export type ElementChild =
  | XmlContent
  | string
  | number
  | bigint
  | false
  | null
  | undefined
  | readonly ElementChild[];

/**
 * An element.
 *
 * @example
 * ```ts
 * import { fromString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const text = '<feed xmlns="urn:f"><entry id="1"><title>Hi</title></entry></feed>';
 * const feed = fromString(text).element;
 * assert.equal(feed.children("entry")[0]?.attribute("id"), "1");
 * assert.equal(feed.find({ namespace: "urn:f", localName: "title" })?.textContent, "Hi");
 * ```
 */
export class XmlElement extends XmlNode {
  /** The name as written, with its prefix. */
  name: string;
  /** The attributes in order, namespace declarations included. */
  attributes: XmlAttribute[];
  /** The child nodes in order. */
  content: XmlContent[];
  #above: Scope | Lineage | undefined;
  #link: Link;
  #span = NOWHERE;

  static {
    // Set here to keep it out of the class's type. Deno honours this symbol too.
    Object.defineProperty(this.prototype, Symbol.for("nodejs.util.inspect.custom"), {
      value(this: XmlElement): unknown {
        return #above in this ? outline(this) : this;
      },
    });
  }

  /** Builds an element around the two arrays, which are not copied. The writer checks it. */
  constructor(name: string, attributes: XmlAttribute[] = [], content: XmlContent[] = []) {
    super();
    if (!Array.isArray(attributes)) throw wrongType("attributes", "an array", attributes);
    if (!Array.isArray(content)) throw wrongType("content", "an array", content);
    this.name = name;
    this.attributes = attributes;
    this.content = content;
    if (attributes.length > 0) claim(attributes, this);
    if (content.length > 0) claim(content, this);
  }

  /** Tells the kinds of node apart. */
  get type(): "element" {
    return "element";
  }

  /** The element or document that holds it, if any. */
  get parent(): XmlElement | XmlDocument | undefined {
    return parentOf(this) as XmlElement | XmlDocument | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The part of the name before the colon, if there is one. */
  get prefix(): string | undefined {
    return usesNamespaces(this) && prefixOf(this.name) || undefined;
  }

  /** The name without its prefix. */
  get localName(): string {
    return usesNamespaces(this) ? localNameOf(this.name) : this.name;
  }

  /** The namespace that the name is in, if any. An element keeps it when it is moved. */
  get namespace(): string | undefined {
    return this.lookupNamespace(this.prefix);
  }

  /**
   * All the text below, in order, with an {@linkcode XmlEntity} as `&name;`. Setting it replaces
   * the content.
   */
  get textContent(): string {
    let text = "";
    walk<XmlElement>(this, (node) => {
      text += textOf(node) ?? "";
      return node.type === "element" ? "enter" : "skip";
    });
    return text;
  }

  set textContent(text: string) {
    checkString("textContent", text);
    for (const node of this.content) if (node?.parent === this) setParent(node, undefined);
    this.content = text === "" ? [] : [new XmlText(text)];
    claim(this.content, this);
  }

  /** The namespace that `prefix` stands for here. Without a prefix, the default namespace. */
  lookupNamespace(prefix?: string): string | undefined {
    return usesNamespaces(this) ? resolvePrefix(this, prefix ?? "") : undefined;
  }

  /** An attribute's value. An attribute without a prefix is in no namespace. */
  attribute(name: XmlName): string | undefined {
    return attributeNamed(this, name)?.value;
  }

  /** Changes or adds an attribute. A namespace that has no prefix here is given one. */
  setAttribute(name: XmlName, value: string): void {
    checkString("value", value);
    const attribute = attributeNamed(this, name);
    if (attribute === undefined) return addAttribute(this, writtenName(this, name), value);
    attribute.value = value;
    noteNewValue(this.attributes, attribute);
  }

  /** Removes an attribute, and tells whether there was one. */
  removeAttribute(name: XmlName): boolean {
    const attribute = attributeNamed(this, name);
    if (attribute !== undefined) {
      setParent(attribute, this);
      attribute.remove();
    }
    return attribute !== undefined;
  }

  /** The child elements, or those that have the given name. */
  children(name?: XmlName): XmlElement[] {
    if (name !== undefined) return search(this, name, "skip", "skip");
    const children = this.content.filter((node) => node.type === "element");
    for (const child of children) setParent(child, this);
    return children;
  }

  /**
   * The first element of this name at any depth below, in document order. It takes one name: for a
   * path such as `"book/title"`, use `select` or `selectOne`.
   */
  find(name: XmlName): XmlElement | undefined {
    return search(this, name, "stop", "enter")[0];
  }

  /** Every element of this name at any depth below, in document order. For a path, use `select`. */
  findAll(name: XmlName): XmlElement[] {
    return search(this, name, "enter", "enter");
  }

  /** Adds children at the end. A node that has a parent is moved from there. */
  append(...children: ElementChild[]): void {
    insert(contentFrom(children), this, this.content, this.content.length);
  }

  /**
   * Adds children before `reference`, which must be in this element's content, or at the end if it
   * is `null` or `undefined`. A node that has a parent is moved from there.
   */
  insertBefore(child: ElementChild, reference: XmlContent | null | undefined): void {
    const index = reference ? this.content.indexOf(reference) : this.content.length;
    if (index < 0) throw wrongType("reference", "a node in this element's content", reference);
    insert(contentFrom([child]), this, this.content, index);
  }

  /**
   * The form that `JSON.stringify` writes, with the attributes as one object. An element 256 levels
   * down has no `content` but a flat list of `descendants`, each with its `depth` from there.
   */
  toJSON(): Record<string, unknown> {
    return toJson(this);
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }

  /** @ignore */
  get [ABOVE](): Scope | Lineage | undefined {
    return this.#above;
  }

  /** @ignore */
  set [ABOVE](above: Scope | Lineage | undefined) {
    this.#above = above;
  }
}

/**
 * An attribute. Namespace declarations are attributes too.
 *
 * @example
 * ```ts
 * import { fromString, XmlAttribute } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { element } = fromString('<a href="?x=1&amp;y=2"/>');
 * assert.deepEqual(element.attributes, [new XmlAttribute("href", "?x=1&y=2")]);
 * ```
 */
export class XmlAttribute extends XmlNode {
  /** The name as written, with its prefix. */
  name: string;
  /** The value, with references expanded. */
  value: string;
  #link: Link;
  #span = NOWHERE;

  /** Builds an attribute. The writer checks it. */
  constructor(name: string, value: string) {
    super();
    this.name = name;
    this.value = value;
  }

  /** Tells the kinds of node apart. */
  get type(): "attribute" {
    return "attribute";
  }

  /** The element that has it, if any. */
  get parent(): XmlElement | undefined {
    return linkedParent(this.#link) as XmlElement | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, name: this.name, value: this.value };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

/**
 * How text is written: `"default"` escapes only what needs it, `"cdata"` makes a CDATA section, and
 * `"entity"` makes every character a reference.
 */
export type XmlWriteMode = "default" | "cdata" | "entity";

/**
 * Character data.
 *
 * @example
 * ```ts
 * import { element, toString, XmlText } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const script = element("script", {}, new XmlText("a < b", "cdata"));
 * assert.equal(toString(script), "<script><![CDATA[a < b]]></script>");
 * ```
 */
export class XmlText extends XmlNode {
  /** The characters, with references expanded. */
  text: string;
  /** How the writer spells them. */
  writeMode: XmlWriteMode;
  #link: Link;
  #span = NOWHERE;

  /** Builds text. The writer checks it. */
  constructor(text: string, writeMode: XmlWriteMode = "default") {
    super();
    this.text = text;
    this.writeMode = writeMode;
  }

  /** Tells the kinds of node apart. */
  get type(): "text" {
    return "text";
  }

  /** The element that holds it, if any. */
  get parent(): XmlElement | undefined {
    return linkedParent(this.#link) as XmlElement | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, text, writeMode } = this;
    return writeMode === "default" ? { type, text } : { type, text, writeMode };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

/**
 * A reference left unexpanded, because the entity or its declaration is external.
 *
 * @example
 * ```ts
 * import { fromString, XmlEntity } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { element } = fromString('<!DOCTYPE p SYSTEM "p.dtd"><p>&nbsp;</p>');
 * assert.deepEqual(element.content, [new XmlEntity("nbsp")]);
 * ```
 */
export class XmlEntity extends XmlNode {
  /** The name between `&` and `;`. */
  name: string;
  #link: Link;
  #span = NOWHERE;

  /** Builds a reference. The writer checks it. */
  constructor(name: string) {
    super();
    this.name = name;
  }

  /** Tells the kinds of node apart. */
  get type(): "entity" {
    return "entity";
  }

  /** The element that holds it, if any. */
  get parent(): XmlElement | undefined {
    return linkedParent(this.#link) as XmlElement | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, name: this.name };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

/**
 * A comment. Readers keep them only with the `comments` option.
 *
 * @example
 * ```ts
 * import { fromString, XmlComment } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { prolog } = fromString("<!-- draft --><a/>", { comments: true });
 * assert.deepEqual(prolog, [new XmlComment(" draft ")]);
 * ```
 */
export class XmlComment extends XmlNode {
  /** Everything between `<!--` and `-->`. */
  text: string;
  #link: Link;
  #span = NOWHERE;

  /** Builds a comment. The writer checks it. */
  constructor(text: string) {
    super();
    this.text = text;
  }

  /** Tells the kinds of node apart. */
  get type(): "comment" {
    return "comment";
  }

  /** The element or document that holds it, if any. */
  get parent(): XmlElement | XmlDocument | undefined {
    return linkedParent(this.#link) as XmlElement | XmlDocument | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, text: this.text };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

/**
 * A processing instruction: `<?target instruction?>`.
 *
 * @example
 * ```ts
 * import { fromString, XmlProcessingInstruction } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { prolog } = fromString("<?page size=A4?><a/>");
 * assert.deepEqual(prolog, [new XmlProcessingInstruction("page", "size=A4")]);
 * ```
 */
export class XmlProcessingInstruction extends XmlNode {
  /** The name of the application that it is meant for. */
  target: string;
  /** The rest, without the white space after the target. */
  instruction: string;
  #link: Link;
  #span = NOWHERE;

  /** Builds an instruction. The writer checks it. */
  constructor(target: string, instruction: string = "") {
    super();
    this.target = target;
    this.instruction = instruction;
  }

  /** Tells the kinds of node apart. */
  get type(): "processing-instruction" {
    return "processing-instruction";
  }

  /** The element or document that holds it, if any. */
  get parent(): XmlElement | XmlDocument | undefined {
    return linkedParent(this.#link) as XmlElement | XmlDocument | undefined;
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return locationOf(this);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, target: this.target, instruction: this.instruction };
  }

  /** @ignore */
  get [LINK](): Link {
    return this.#link;
  }

  /** @ignore */
  get [SPAN](): number {
    return this.#span;
  }

  /** @ignore */
  [PLACE](link: Link, span: number): void {
    this.#link = link;
    this.#span = span;
  }
}

// Names and searches.

/** False for an element that was read with `namespaces: false`. */
export function usesNamespaces(element: XmlElement): boolean {
  return originOf(element)?.source.settings.namespaces ?? true;
}

function search(root: XmlElement, name: XmlName, afterMatch: Step, otherwise: Step): XmlElement[] {
  checkName(name);
  const found: XmlElement[] = [];
  const known: KnownNamespaces | undefined = typeof name === "string" ? undefined : new Map();
  walk<XmlElement>(root, (node, parent) => {
    if (node.type !== "element") return "skip";
    if (node[ABOVE] !== parent) setParent(node, parent);
    const matches = typeof name === "string" ? node.name === name : (
      node.localName === name.localName &&
      namespaceOf(node, known) === (name.namespace || undefined)
    );
    if (matches) found.push(node);
    return matches ? afterMatch : otherwise;
  });
  return found;
}

/** The characters that text or an entity stands for, and `undefined` for any other node. */
export function textOf(node: XmlContent | undefined): string | undefined {
  if (node?.type === "text") return node.text;
  return node?.type === "entity" ? `&${node.name};` : undefined;
}

/** `element.namespace`, in constant time over a search that shares `known`. */
export function namespaceOf(element: XmlElement, known?: KnownNamespaces): string | undefined {
  return usesNamespaces(element)
    ? resolvePrefix(element, prefixOf(element.name), known)
    : undefined;
}

function attributeNamed(element: XmlElement, name: XmlName): XmlAttribute | undefined {
  const { attributes } = element;
  if (typeof name === "string") return findAttribute(attributes, name);
  checkName(name);
  const { namespace, localName } = name;
  if (!namespace) return findAttribute(attributes, localName);
  if (!usesNamespaces(element)) return undefined;
  // In a short list it is quicker to try each attribute than to find each prefix.
  if (attributes.length <= 16) {
    return attributes.find(({ name }) =>
      localNameOf(name) === localName && name !== localName &&
      resolvePrefix(element, prefixOf(name)) === namespace
    );
  }
  return prefixesFor(element, namespace, "all")
    .map((prefix) => findAttribute(attributes, `${prefix}:${localName}`)).find(Boolean);
}

/** An attribute name for `name`, with a prefix that is in scope or else newly declared. */
function writtenName(element: XmlElement, name: XmlName): string {
  if (typeof name === "string") return name;
  if (!name.namespace) return name.localName;
  let [prefix] = prefixesFor(element, name.namespace, "namespace parents");
  if (prefix === undefined) {
    prefix = unusedPrefix(element);
    addAttribute(element, declarationOf(prefix), name.namespace);
  }
  return `${prefix}:${name.localName}`;
}

function addAttribute(element: XmlElement, name: string, value: string): void {
  const attribute = new XmlAttribute(name, value);
  setParent(attribute, element);
  element.attributes.push(attribute);
}

// Building and copying.

export function isScalar(value: unknown): value is string | number | bigint {
  return typeof value === "string" || typeof value === "number" || typeof value === "bigint";
}

const CONTENT_TYPES = ["element", "text", "entity", "comment", "processing-instruction"];

export function contentFrom(children: readonly unknown[]): XmlContent[] {
  const content: XmlContent[] = [];
  let text = "";
  for (const child of children.some(Array.isArray) ? children.flat(Infinity) : children) {
    if (child === undefined || child === null || child === false) continue;
    if (isScalar(child)) {
      // Neighbouring strings make one node, as they do when the element is read back.
      text += child;
      continue;
    }
    const { type } = child as XmlContent;
    if (type === "element" ? !(child instanceof XmlElement) : !CONTENT_TYPES.includes(type)) {
      throw wrongType("a child", "a node, a string, a number or an array of those", child);
    }
    if (text !== "") content.push(new XmlText(text));
    content.push(child as XmlContent);
    text = "";
  }
  if (text !== "") content.push(new XmlText(text));
  return content;
}

function copyTree(root: AnyNode): AnyNode {
  const copy = copyNode(root);
  if (root.type !== "element") return copy;
  /** The copy of the open element at each depth. */
  const path = [copy as XmlElement];
  setLineage(path[0]!, undefined, namespaceParentOf(root));
  walk<XmlElement>(root, (node, parent, depth) => {
    const holder = path[depth - 1]!;
    const inner = copyNode(node) as XmlContent;
    holder.content.push(inner);
    if (inner.type !== "element") {
      relink(inner, holder);
      return "skip";
    }
    const first = namespaceParentOf(node as XmlElement);
    setLineage(path[depth] = inner, holder, first === parent ? holder : first);
    return "enter";
  });
  return copy;
}

/** A copy in the same place of the input. That of an element has no content yet. */
function copyNode(node: AnyNode): AnyNode {
  const copy = copyFields(node);
  if (node.type === "element") copy[PLACE](node[LINK], node[SPAN]);
  else relink(copy, undefined, node);
  return copy;
}

function copyFields(node: AnyNode): AnyNode {
  switch (node.type) {
    case "document":
      return new XmlDocument(node.element.clone(), {
        declaration: node.declaration && { ...node.declaration },
        doctype: node.doctype?.clone(),
        prolog: node.prolog.map((item) => item.clone()),
        misc: node.misc.map((item) => item.clone()),
      });
    case "doctype":
      return new XmlDoctype(node.name, node);
    case "element":
      return new XmlElement(node.name, node.attributes.map((attribute) => attribute.clone()));
    case "attribute":
      return new XmlAttribute(node.name, node.value);
    case "text":
      return new XmlText(node.text, node.writeMode);
    case "entity":
      return new XmlEntity(node.name);
    case "comment":
      return new XmlComment(node.text);
    case "processing-instruction":
      return new XmlProcessingInstruction(node.target, node.instruction);
  }
}
