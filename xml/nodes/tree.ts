// The classes of the nodes. They share a file because each names the others.
import { wrongType } from "../../internal/check.ts";
import { declarationOf, prefixDeclaredBy, XML_NAMESPACE, XMLNS_NAMESPACE } from "../_names.ts";
import type { XmlLocation } from "../errors.ts";
import {
  checkName,
  findAttribute,
  localNameOf,
  prefixOf,
  type XmlExpandedName,
  type XmlName,
} from "./_lookup.ts";
import type { Origin, Place } from "./_origin.ts";
import { outline, type Step, toJson, walk } from "./_walk.ts";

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

export let placeDocument: Place<XmlDocument>;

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
export class XmlDocument {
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
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeDocument = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a document. The writer checks it. */
  constructor(
    element: XmlElement,
    { declaration, doctype, prolog = [], misc = [] }: XmlDocumentInit = {},
  ) {
    this.declaration = declaration;
    this.doctype = doctype;
    this.prolog = prolog;
    this.element = element;
    this.misc = misc;
  }

  /** Tells the kinds of node apart. */
  get type(): "document" {
    return "document";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, declaration, doctype, prolog, element, misc } = this;
    return { type, declaration, doctype, prolog, element, misc };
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

export let placeDoctype: Place<XmlDoctype>;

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
export class XmlDoctype {
  /** The name that the root element should have. */
  name: string;
  /** The public identifier. It needs a `systemId` beside it. */
  publicId: string | undefined;
  /** The system identifier. */
  systemId: string | undefined;
  /** The text between `[` and `]`. */
  internalSubset: string | undefined;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeDoctype = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a declaration. The writer checks it. */
  constructor(name: string, { publicId, systemId, internalSubset }: XmlDoctypeInit = {}) {
    this.name = name;
    this.publicId = publicId;
    this.systemId = systemId;
    this.internalSubset = internalSubset;
  }

  /** Tells the kinds of node apart. */
  get type(): "doctype" {
    return "doctype";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, name, publicId, systemId, internalSubset } = this;
    return { type, name, publicId, systemId, internalSubset };
  }
}

/** What an element can hold. Switch on `type`. */
export type XmlContent = XmlElement | XmlText | XmlEntity | XmlComment | XmlProcessingInstruction;

export let placeElement: Place<XmlElement>;
/** The element from which another inherits its namespaces: its first parent, even after a move. */
export let namespaceParentOf: (element: XmlElement) => XmlElement | undefined;
export let setNamespaceParent: (element: XmlElement, home: XmlElement | undefined) => void;
/** False for an element that was read with `namespaces: false`. */
export let usesNamespaces: (element: XmlElement) => boolean;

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
export class XmlElement {
  /** The name as written, with its prefix. */
  name: string;
  /** The attributes in order, namespace declarations included. */
  attributes: XmlAttribute[];
  /** The child nodes in order. */
  content: XmlContent[];
  #namespaceParent: XmlElement | undefined;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeElement = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
    namespaceParentOf = (element) => element.#namespaceParent;
    setNamespaceParent = (element, home) => element.#namespaceParent = home;
    usesNamespaces = (element) => element.#origin?.source.namespaces ?? true;
    // Set here to keep it out of the class's type. Deno honours this symbol too.
    Object.defineProperty(this.prototype, Symbol.for("nodejs.util.inspect.custom"), {
      value(this: XmlElement): unknown {
        return #namespaceParent in this ? outline(this) : this;
      },
    });
  }

  /** Builds an element around the two arrays, which are not copied. The writer checks it. */
  constructor(name: string, attributes: XmlAttribute[] = [], content: XmlContent[] = []) {
    if (!Array.isArray(attributes)) throw wrongType("attributes", "an array", attributes);
    if (!Array.isArray(content)) throw wrongType("content", "an array", content);
    this.name = name;
    this.attributes = attributes;
    this.content = content;
    for (let i = 0; i < content.length; i++) {
      const child = content[i];
      if (child?.type === "element") child.#namespaceParent ??= this;
    }
  }

  /** Tells the kinds of node apart. */
  get type(): "element" {
    return "element";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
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
      if (node.type === "text") text += node.text;
      else if (node.type === "entity") text += `&${node.name};`;
      return node.type === "element" ? "enter" : "skip";
    });
    return text;
  }

  set textContent(text: string) {
    if (typeof text !== "string") throw wrongType("textContent", "a string", text);
    this.content = text === "" ? [] : [new XmlText(text)];
  }

  /** The namespace that `prefix` stands for here. Without a prefix, the default namespace. */
  lookupNamespace(prefix?: string): string | undefined {
    return this.#resolve(prefix ?? "");
  }

  /** An attribute's value. An attribute without a prefix is in no namespace. */
  attribute(name: XmlName): string | undefined {
    return this.#findAttribute(name)?.value;
  }

  /** Changes or adds an attribute. A namespace that has no prefix here is given one. */
  setAttribute(name: XmlName, value: string): void {
    if (typeof value !== "string") throw wrongType("value", "a string", value);
    const attribute = this.#findAttribute(name);
    if (attribute !== undefined) attribute.value = value;
    else {
      const written = typeof name === "string" ? name : this.#qualify(name);
      this.attributes.push(new XmlAttribute(written, value));
    }
  }

  /** Removes an attribute, and tells whether there was one. */
  removeAttribute(name: XmlName): boolean {
    const attribute = this.#findAttribute(name);
    if (attribute !== undefined) this.attributes.splice(this.attributes.indexOf(attribute), 1);
    return attribute !== undefined;
  }

  /** The child elements, or those that have the given name. */
  children(name?: XmlName): XmlElement[] {
    if (name === undefined) return this.content.filter((node) => node.type === "element");
    return this.#search(name, "skip", "skip");
  }

  /** The first element of this name at any depth below, in document order. */
  find(name: XmlName): XmlElement | undefined {
    return this.#search(name, "stop", "enter")[0];
  }

  /** Every element of this name at any depth below, in document order. */
  findAll(name: XmlName): XmlElement[] {
    return this.#search(name, "enter", "enter");
  }

  /**
   * The form that `JSON.stringify` writes, with the attributes as one object. An element 256 levels
   * down has no `content` but a flat list of `descendants`, each with its `depth` from there.
   */
  toJSON(): Record<string, unknown> {
    return toJson(this);
  }

  #search(name: XmlName, afterMatch: Step, otherwise: Step): XmlElement[] {
    checkName(name);
    const found: XmlElement[] = [];
    const known = typeof name === "string" ? undefined : new Map<XmlElement, Resolved>();
    walk<XmlElement>(this, (node, parent) => {
      if (node.type !== "element") return "skip";
      if (node.#namespaceParent === undefined) parent.#adopt(node);
      const matches = typeof name === "string" ? node.name === name : (
        node.localName === name.localName &&
        node.#resolve(node.prefix ?? "", known) === (name.namespace || undefined)
      );
      if (matches) found.push(node);
      return matches ? afterMatch : otherwise;
    });
    return found;
  }

  /** Takes in an element that was pushed into `content`, unless that would close a loop. */
  #adopt(child: XmlElement): void {
    let top = this.#namespaceParent ?? this;
    while (top.#namespaceParent !== undefined) top = top.#namespaceParent;
    if (top !== child) child.#namespaceParent = this;
  }

  /** `known` holds earlier answers, which saves a search climbing to the root for each element. */
  #resolve(prefix: string, known?: Map<XmlElement, Resolved>): string | undefined {
    if (!usesNamespaces(this)) return undefined;
    if (prefix === "xml") return XML_NAMESPACE;
    if (prefix === "xmlns") return XMLNS_NAMESPACE;
    const declaration = declarationOf(prefix);
    const own = findAttribute(this.attributes, declaration);
    if (own !== undefined || this.#namespaceParent === undefined) return own?.value || undefined;
    let namespace: string | undefined;
    let above: XmlElement | undefined = this.#namespaceParent;
    for (; above !== undefined && namespace === undefined; above = above.#namespaceParent) {
      const answer = known?.get(above);
      namespace = answer?.prefix === prefix
        ? answer.namespace
        : findAttribute(above.attributes, declaration)?.value;
    }
    known?.set(this.#namespaceParent, { prefix, namespace: namespace ?? "" });
    return namespace || undefined;
  }

  #findAttribute(name: XmlName): XmlAttribute | undefined {
    if (typeof name === "string") return findAttribute(this.attributes, name);
    checkName(name);
    const { namespace, localName } = name;
    if (!namespace) return findAttribute(this.attributes, localName);
    return this.attributes.find(({ name }) =>
      localNameOf(name) === localName && name !== localName &&
      this.#resolve(prefixOf(name)) === namespace
    );
  }

  /** An attribute name for `name`, with a prefix that is in scope or else newly declared. */
  #qualify({ namespace, localName }: XmlExpandedName): string {
    if (!namespace) return localName;
    if (namespace === XML_NAMESPACE) return `xml:${localName}`;
    if (namespace === XMLNS_NAMESPACE) return `xmlns:${localName}`;
    const lineage: XmlElement[] = [this];
    for (const element of lineage) {
      for (const { name, value } of element.attributes) {
        const prefix = value === namespace && prefixDeclaredBy(name);
        if (prefix && this.#resolve(prefix) === namespace) return `${prefix}:${localName}`;
      }
      if (element.#namespaceParent !== undefined) lineage.push(element.#namespaceParent);
    }
    let number = 1;
    while (this.#resolve(`ns${number}`) !== undefined) number++;
    this.attributes.push(new XmlAttribute(`xmlns:ns${number}`, namespace));
    return `ns${number}:${localName}`;
  }
}

interface Resolved {
  prefix: string;
  /** `""` for none. */
  namespace: string;
}

export let placeAttribute: Place<XmlAttribute>;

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
export class XmlAttribute {
  /** The name as written, with its prefix. */
  name: string;
  /** The value, with references expanded. */
  value: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeAttribute = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds an attribute. The writer checks it. */
  constructor(name: string, value: string) {
    this.name = name;
    this.value = value;
  }

  /** Tells the kinds of node apart. */
  get type(): "attribute" {
    return "attribute";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, name: this.name, value: this.value };
  }
}

/**
 * How text is written: `"default"` escapes only what needs it, `"cdata"` makes a CDATA section, and
 * `"entity"` makes every character a reference.
 */
export type XmlWriteMode = "default" | "cdata" | "entity";

export let placeText: Place<XmlText>;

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
export class XmlText {
  /** The characters, with references expanded. */
  text: string;
  /** How the writer spells them. */
  writeMode: XmlWriteMode;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeText = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds text. The writer checks it. */
  constructor(text: string, writeMode: XmlWriteMode = "default") {
    this.text = text;
    this.writeMode = writeMode;
  }

  /** Tells the kinds of node apart. */
  get type(): "text" {
    return "text";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, text, writeMode } = this;
    return writeMode === "default" ? { type, text } : { type, text, writeMode };
  }
}

export let placeEntity: Place<XmlEntity>;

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
export class XmlEntity {
  /** The name between `&` and `;`. */
  name: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeEntity = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a reference. The writer checks it. */
  constructor(name: string) {
    this.name = name;
  }

  /** Tells the kinds of node apart. */
  get type(): "entity" {
    return "entity";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, name: this.name };
  }
}

export let placeComment: Place<XmlComment>;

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
export class XmlComment {
  /** Everything between `<!--` and `-->`. */
  text: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeComment = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a comment. The writer checks it. */
  constructor(text: string) {
    this.text = text;
  }

  /** Tells the kinds of node apart. */
  get type(): "comment" {
    return "comment";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, text: this.text };
  }
}

export let placeProcessingInstruction: Place<XmlProcessingInstruction>;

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
export class XmlProcessingInstruction {
  /** The name of the application that it is meant for. */
  target: string;
  /** The rest, without the white space after the target. */
  instruction: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeProcessingInstruction = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds an instruction. The writer checks it. */
  constructor(target: string, instruction: string = "") {
    this.target = target;
    this.instruction = instruction;
  }

  /** Tells the kinds of node apart. */
  get type(): "processing-instruction" {
    return "processing-instruction";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, target: this.target, instruction: this.instruction };
  }
}
