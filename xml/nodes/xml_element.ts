import { wrongArgument } from "../_arguments.ts";
import { declarationOf, prefixDeclaredBy, XML_NAMESPACE, XMLNS_NAMESPACE } from "../_bindings.ts";
import type { XmlLocation } from "../location.ts";
import { checkName, findAttribute, localNameOf, prefixOf } from "./_lookup.ts";
import type { Origin, Place } from "./_origin.ts";
import { outline, toJson } from "./_views.ts";
import { type Step, walk } from "./_walk.ts";
import { XmlAttribute } from "./xml_attribute.ts";
import type { XmlComment } from "./xml_comment.ts";
import type { XmlEntity } from "./xml_entity.ts";
import type { XmlExpandedName, XmlName } from "./xml_name.ts";
import type { XmlProcessingInstruction } from "./xml_processing_instruction.ts";
import { XmlText } from "./xml_text.ts";

/** What an element can hold. Switch on `type`. */
export type XmlContent = XmlElement | XmlText | XmlEntity | XmlComment | XmlProcessingInstruction;

export let placeElement: Place<XmlElement>;
/** The element from which another inherits its namespaces: its first parent, even after a move. */
export let homeOf: (element: XmlElement) => XmlElement | undefined;
export let setHome: (element: XmlElement, home: XmlElement | undefined) => void;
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
  #home: XmlElement | undefined;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeElement = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
    homeOf = (element) => element.#home;
    setHome = (element, home) => element.#home = home;
    usesNamespaces = (element) => element.#origin?.source.namespaces ?? true;
    // Set here to keep it out of the class's type. Deno honours this symbol too.
    Object.defineProperty(this.prototype, Symbol.for("nodejs.util.inspect.custom"), {
      value(this: XmlElement): unknown {
        return #home in this ? outline(this) : this;
      },
    });
  }

  /** Builds an element around the two arrays, which are not copied. The writer checks it. */
  constructor(name: string, attributes: XmlAttribute[] = [], content: XmlContent[] = []) {
    if (!Array.isArray(attributes)) throw wrongArgument("attributes", "an array", attributes);
    if (!Array.isArray(content)) throw wrongArgument("content", "an array", content);
    this.name = name;
    this.attributes = attributes;
    this.content = content;
    for (let i = 0; i < content.length; i++) {
      const child = content[i];
      if (child?.type === "element") child.#home ??= this;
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
    if (typeof text !== "string") throw wrongArgument("textContent", "a string", text);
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
    if (typeof value !== "string") throw wrongArgument("value", "a string", value);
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
      if (node.#home === undefined) parent.#adopt(node);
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
    let top = this.#home ?? this;
    while (top.#home !== undefined) top = top.#home;
    if (top !== child) child.#home = this;
  }

  /** `known` holds earlier answers, which saves a search climbing to the root for each element. */
  #resolve(prefix: string, known?: Map<XmlElement, Resolved>): string | undefined {
    if (!usesNamespaces(this)) return undefined;
    if (prefix === "xml") return XML_NAMESPACE;
    if (prefix === "xmlns") return XMLNS_NAMESPACE;
    const declaration = declarationOf(prefix);
    const own = findAttribute(this.attributes, declaration);
    if (own !== undefined || this.#home === undefined) return own?.value || undefined;
    let namespace: string | undefined;
    let above: XmlElement | undefined = this.#home;
    for (; above !== undefined && namespace === undefined; above = above.#home) {
      const answer = known?.get(above);
      namespace = answer?.prefix === prefix
        ? answer.namespace
        : findAttribute(above.attributes, declaration)?.value;
    }
    known?.set(this.#home, { prefix, namespace: namespace ?? "" });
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
      if (element.#home !== undefined) lineage.push(element.#home);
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
