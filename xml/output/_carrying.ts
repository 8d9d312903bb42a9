// What an element takes along when it is written alone or in a new place. Prefixes are used not only
// in names but in values and text (`xsi:type="d:Price"`, a SOAP fault code, an XSLT pattern), and
// nothing marks those. So every word that could be such a use counts as one.
import { Bindings, declarationOf, prefixDeclaredBy } from "../_names.ts";
import {
  declaredAt,
  inheritedValue,
  localNameOf,
  namespaceParentOf,
  prefixOf,
  scopesFrom,
} from "../nodes/_lookup.ts";
import { walk } from "../nodes/_walk.ts";
import { XmlAttribute, XmlElement } from "../nodes/tree.ts";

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
  for (const [prefix, inName] of prefixesToCarry(root, from, destination.declarations)) {
    const name = declarationOf(prefix);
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

/** A word, with the colon after it if it could be a prefix. */
const WORD = /[\p{L}_][-.\p{L}\p{M}\p{N}_\xb7]*:?/gu;
/** A list of prefixes, as in `mc:Ignorable="a b"`, or of unprefixed names, as in `type="Price"`. */
const WORD_LIST = /^[-.#\p{L}\p{M}\p{N}_\xb7\s]+$/u;
/** The vocabularies whose own attributes name things in the default namespace, and those attributes. */
const SCHEMA =
  /^http:\/\/(?:www\.w3\.org\/(?:2001\/XMLSchema$|ns\/wsdl)|schemas\.xmlsoap\.org\/wsdl)/;
const SCHEMA_REFERENCE =
  /^(?:type|base|ref|refer|itemType|memberTypes|substitutionGroup|element|message|binding|interface)$/;

/** The prefixes that a subtree may use where it has not declared them, and whether a name does. */
function prefixesToCarry(
  root: XmlElement,
  from: XmlElement,
  wanted: Destination["declarations"],
): Map<string, boolean> {
  const free = new Map<string, boolean>();
  if (wanted === "none") return free;
  const inner = new Bindings();
  /** The scope in which the elements at each depth begin. */
  const marks = [0];
  const use = (prefix: string, inName = false) => {
    if (prefix === "xmlns" || inner.get(prefix) !== undefined) return;
    free.set(prefix, inName || free.get(prefix) === true);
  };
  const scopes = [...scopesFrom(from, "namespace parents")];
  const inheritsPrefixes = scopes.some(({ attributes }) =>
    attributes.some(({ name }) => prefixDeclaredBy(name))
  );
  const useText = (text: string, isList: boolean) => {
    if (!inheritsPrefixes || typeof text !== "string" || !(isList || text.includes(":"))) return;
    for (const word of text.match(WORD) ?? []) {
      if (word.endsWith(":")) use(word.slice(0, -1));
      else if (isList) use(word);
    }
  };
  const namesDefault = (element: XmlElement, name: string, value: string) => {
    if (value.includes("#default")) return true;
    if (!SCHEMA_REFERENCE.test(localNameOf(name)) || !/(?:^|\s)[^\s:]+(?:\s|$)/.test(value)) {
      return false;
    }
    if (name.includes(":")) return name.endsWith(":type");
    const prefix = prefixOf(element.name);
    return SCHEMA.test(inner.get(prefix) ?? inheritedValue(from, declarationOf(prefix)) ?? "");
  };
  const visit = (element: XmlElement, depth: number) => {
    inner.restore(marks[depth]!);
    for (const { name, value } of element.attributes) {
      const prefix = prefixDeclaredBy(name);
      if (prefix !== undefined) inner.declare(prefix, value);
    }
    marks[depth + 1] = inner.mark;
    use(prefixOf(element.name), true);
    for (const { name, value } of element.attributes) {
      if (prefixDeclaredBy(name) !== undefined || typeof value !== "string") continue;
      if (name.includes(":")) use(prefixOf(name), true);
      useText(value, inheritsPrefixes && WORD_LIST.test(value));
      if (namesDefault(element, name, value)) use("");
    }
    for (const node of element.content) if (node?.type === "text") useText(node.text, false);
  };

  visit(root, 0);
  for (const { attributes } of wanted === "all" ? scopes.reverse() : []) {
    for (const { name } of attributes) use(prefixDeclaredBy(name) ?? "xmlns");
  }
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
