// What an element takes along when it is written alone or in a new place. Prefixes are used not
// only in names but in values and text (`xsi:type="d:Price"`, a SOAP fault code, an XSLT pattern),
// and nothing marks those. So every word that could be such a use counts as one.
import { Bindings, declarationOf, prefixDeclaredBy } from "../_names.ts";
import {
  declaredAt,
  inheritedValue,
  localNameOf,
  namespaceParentOf,
  prefixOf,
} from "../nodes/_lookup.ts";
import { walk } from "../nodes/_walk.ts";
import { XmlAttribute, type XmlElement } from "../nodes/tree.ts";

/** The place in the output at which an element is written. */
export interface Destination {
  readonly bindings: Bindings;
  /** The open elements, the outermost first. */
  ancestors(): XmlElement[];
  readonly declarations: "none" | "needed" | "all";
}

/** The attributes that `root` needs, away from its namespace parent, to mean the same. */
export function carriedAttributes(root: XmlElement, destination: Destination): XmlAttribute[] {
  const from = namespaceParentOf(root)!;
  const carried: XmlAttribute[] = [];
  const { declarations } = destination;
  const used = declarations === "none"
    ? []
    : new PrefixUse(root, from, declarations === "all").prefixes;
  for (const [prefix, inName] of used) {
    const name = declarationOf(prefix);
    // A name whose prefix was never declared for it takes the one in its new place.
    const namespace = inheritedValue(from, name) ??
      (prefix === "" ? "" : inName ? valueAt(destination, name) : undefined);
    // No namespace can only be declared for the empty prefix, with `xmlns=""`.
    if (namespace === undefined || (prefix !== "" && namespace === "")) continue;
    if (namespace !== (destination.bindings.get(prefix) ?? "")) {
      carried.push(new XmlAttribute(name, namespace));
    }
  }
  if (
    inheritedValue(from, "xml:space") === "preserve" && root.attribute("xml:space") === undefined &&
    valueAt(destination, "xml:space") !== "preserve"
  ) carried.push(new XmlAttribute("xml:space", "preserve"));
  return carried;
}

/** The value that an inherited attribute has at the destination. */
function valueAt(destination: Destination, name: string): string | undefined {
  const ancestors = destination.ancestors();
  for (let i = ancestors.length - 1; i >= 0; i--) {
    const value = declaredAt(ancestors[i]!, ancestors[i - 1], name);
    if (value !== undefined) return value;
  }
}

/** Roughly what begins a name. The exact `\p{L}` would add a millisecond to each import. */
const LETTER = "A-Z_a-z\\xc0-\\u1fff\\u2070-\\u2fff\\u3003-\\ufffd";
/** A word, with the colon after it if it could be a prefix. */
const WORD = new RegExp(`[${LETTER}][-.0-9\\xb7${LETTER}]*:?`, "g");
const UNPREFIXED_WORD = /(?:^|\s)[^\s:]+(?:\s|$)/;
/** A value that could be a list of prefixes, as in `mc:Ignorable="a b"`. */
const WORD_LIST = new RegExp(`^[-.0-9\\xb7${LETTER}#\\s]+$`);
/**
 * The vocabularies whose own attributes name things in the default namespace, and those attributes.
 */
const SCHEMA =
  /^http:\/\/(?:www\.w3\.org\/(?:2001\/XMLSchema$|ns\/wsdl)|schemas\.xmlsoap\.org\/wsdl)/;
const SCHEMA_REFERENCES = new Set(
  "type base ref refer itemType memberTypes substitutionGroup element message binding interface"
    .split(" "),
);

/**
 * With more prefixes than this, it is quicker to look up each word than to look for each prefix.
 */
const FEW_PREFIXES = 32;

/** The prefixes that a subtree may use where it has not declared them itself. */
class PrefixUse {
  /** In the order of their first use, and with whether a name uses them. */
  readonly prefixes = new Map<string, boolean>();
  readonly #from: XmlElement;
  /** The prefixes that could be inherited, or `undefined` if there are many. */
  readonly #candidates: string[] | undefined;
  readonly #inner = new Bindings();
  /** The scope in which the elements at each depth begin. */
  readonly #marks = [0];

  /** `from` is the namespace parent of `root`. */
  constructor(root: XmlElement, from: XmlElement, all: boolean) {
    this.#from = from;
    const inherited = inheritedPrefixes(from, all ? Infinity : FEW_PREFIXES + 1);
    this.#candidates = inherited.length > FEW_PREFIXES ? undefined : inherited.filter(Boolean);
    this.#visit(root, 0);
    if (all) { for (const prefix of inherited) this.#use(prefix); }
    walk(root, (node, parent, depth) => {
      // An element from yet another place carries its own.
      if (node?.type !== "element" || (namespaceParentOf(node) ?? parent) !== parent) return "skip";
      this.#visit(node, depth);
      return "enter";
    });
  }

  #visit(element: XmlElement, depth: number): void {
    const inner = this.#inner;
    inner.restore(this.#marks[depth]!);
    for (const { name, value } of element.attributes) {
      const prefix = prefixDeclaredBy(name);
      if (prefix !== undefined) inner.declare(prefix, value);
    }
    this.#marks[depth + 1] = inner.mark;
    this.#use(prefixOf(element.name), true);
    for (const { name, value } of element.attributes) {
      if (prefixDeclaredBy(name) !== undefined || typeof value !== "string") continue;
      if (name.includes(":")) this.#use(prefixOf(name), true);
      if (this.#hasCandidate(value)) this.#useWords(value, WORD_LIST.test(value));
      // An element without a prefix uses the default namespace already.
      if (element.name.includes(":") && this.#namesDefault(element, name, value)) this.#use("");
    }
    for (const node of element.content) {
      if (node?.type !== "text" || typeof node.text !== "string") continue;
      if (node.text.includes(":") && this.#hasCandidate(node.text)) {
        this.#useWords(node.text, false);
      }
    }
  }

  #hasCandidate(text: string): boolean {
    return this.#candidates?.some((prefix) => text.includes(prefix)) ?? true;
  }

  #useWords(text: string, isList: boolean): void {
    for (const word of text.match(WORD) ?? []) {
      if (word.endsWith(":")) this.#use(word.slice(0, -1));
      else if (isList) this.#use(word);
    }
  }

  /** Whether an attribute's value may name something in the default namespace. */
  #namesDefault(element: XmlElement, name: string, value: string): boolean {
    if (value.includes("#default")) return true;
    if (!SCHEMA_REFERENCES.has(localNameOf(name)) || !UNPREFIXED_WORD.test(value)) return false;
    if (name.includes(":")) return name.endsWith(":type");
    const prefix = prefixOf(element.name);
    return SCHEMA.test(
      this.#inner.get(prefix) ?? inheritedValue(this.#from, declarationOf(prefix)) ?? "",
    );
  }

  #use(prefix: string, inName = false): void {
    if (prefix === "xmlns" || this.#inner.get(prefix) !== undefined) return;
    if (inName || !this.prefixes.has(prefix)) this.prefixes.set(prefix, inName);
  }
}

/** The first `most` prefixes that `element` and its namespace parents declare. */
function inheritedPrefixes(element: XmlElement | undefined, most: number): string[] {
  const prefixes: string[] = [];
  for (; element !== undefined; element = namespaceParentOf(element)) {
    for (const { name } of element.attributes) {
      const prefix = prefixDeclaredBy(name);
      if (prefix !== undefined && prefixes.push(prefix) >= most) return prefixes;
    }
  }
  return prefixes;
}
