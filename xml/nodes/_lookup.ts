// Finding attributes by name, and the namespaces that an element inherits.
import { wrongType } from "../../internal/check.ts";
import { declarationOf, prefixDeclaredBy, XML_NAMESPACE, XMLNS_NAMESPACE } from "../_names.ts";

/** A name by what it means, whatever prefix the document chose. */
export interface XmlExpandedName {
  /** The namespace. `undefined`, `null` and `""` all mean no namespace. */
  namespace?: string | null | undefined;
  /** The part after the prefix. */
  localName: string;
}

/**
 * A name to look for. A string is compared with the name as written, so `"b"` finds `<b>` with or
 * without a default namespace, and `"d:v"` finds `<d:v>`.
 */
export type XmlName = string | XmlExpandedName;

interface Attribute {
  readonly name: string;
  readonly value: string;
}

/** What this file needs of an element. */
export interface Scope {
  readonly attributes: readonly Attribute[];
  /** The parent, when that is the namespace parent as well. */
  [ABOVE]: Scope | Lineage | undefined;
}

export const ABOVE: unique symbol = Symbol("above");

/**
 * An element has two elements above it, which are nearly always the same one. Its parent holds it
 * now. Its namespace parent is the first that it was read in or given to, and decides what its
 * names mean wherever it goes. Searches correct the parent, so the writer never relies on that.
 */
export class Lineage {
  /** An element or a document. */
  readonly parent: object | undefined;
  readonly namespaceParent: Scope | undefined;

  constructor(parent: object | undefined, namespaceParent: Scope | undefined) {
    this.parent = parent;
    this.namespaceParent = namespaceParent;
  }
}

export function parentOf({ [ABOVE]: above }: Scope): object | undefined {
  return above instanceof Lineage ? above.parent : above;
}

function parentElementOf<T extends Scope>(element: T): T | undefined {
  const parent = parentOf(element);
  return parent !== undefined && ABOVE in parent ? parent as T : undefined;
}

export function namespaceParentOf<T extends Scope>({ [ABOVE]: above }: T): T | undefined {
  return (above instanceof Lineage ? above.namespaceParent : above) as T | undefined;
}

export function setLineage(
  element: Scope,
  parent: object | undefined,
  namespaceParent: Scope | undefined,
): void {
  element[ABOVE] = parent === namespaceParent
    ? namespaceParent
    : new Lineage(parent, namespaceParent);
}

export function checkName(name: XmlName): void {
  if (typeof name === "string") return;
  if (typeof name?.localName !== "string" || typeof (name.namespace ?? "") !== "string") {
    throw wrongType("name", "a string or { namespace, localName }", name);
  }
}

/** `""` when there is none. */
export function prefixOf(name: string): string {
  return name.slice(0, Math.max(0, name.indexOf(":")));
}

export function localNameOf(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** The value of the attribute on `element` or on the nearest of its namespace parents. */
export function inheritedValue(element: Scope | undefined, name: string): string | undefined {
  for (; element !== undefined; element = namespaceParentOf(element)) {
    const attribute = findAttribute(element.attributes, name);
    if (attribute !== undefined) return attribute.value;
  }
}

/** Earlier answers of {@linkcode resolvePrefix}, by prefix. They hold until the tree changes. */
export type KnownNamespaces = Map<string, Map<Scope, string>>;

/**
 * The namespace that `prefix` stands for at `element`, which is also what it stands for in the
 * written tree. `known` saves a search from climbing to the root for each element.
 */
export function resolvePrefix(
  element: Scope,
  prefix: string,
  known?: KnownNamespaces,
): string | undefined {
  if (prefix === "xml") return XML_NAMESPACE;
  if (prefix === "xmlns") return XMLNS_NAMESPACE;
  const declaration = declarationOf(prefix);
  let answers = known?.get(prefix);
  if (answers === undefined) known?.set(prefix, answers = new Map());
  let namespace: string | undefined;
  let at: Scope | undefined = element;
  while (at !== undefined) {
    const parent: Scope | undefined = parentElementOf(at);
    namespace = answers?.get(at) ?? declaredAt(at, parent, declaration);
    if (namespace !== undefined) break;
    at = parent;
  }
  if (answers !== undefined && at !== element) {
    for (let passed = parentElementOf(element); passed !== at; passed = parentElementOf(passed!)) {
      answers.set(passed!, namespace ?? "");
    }
  }
  return namespace || undefined;
}

/** What an element declares itself, or brings along if it stands in another than its own parent. */
export function declaredAt(
  element: Scope,
  parent: Scope | undefined,
  declaration: string,
): string | undefined {
  const own = findAttribute(element.attributes, declaration);
  const namespaceParent = namespaceParentOf(element);
  if (own !== undefined || namespaceParent === undefined || namespaceParent === parent) {
    return own?.value;
  }
  // Having no default namespace is brought along too. An undeclared prefix is left to the new
  // place.
  return inheritedValue(namespaceParent, declaration) ?? (declaration === "xmlns" ? "" : undefined);
}

/**
 * The prefixes that stand for `namespace` at `element`, going up by `above`. The nearest is first.
 */
export function prefixesFor(
  element: Scope,
  namespace: string,
  above: "namespace parents" | "all",
): string[] {
  if (namespace === XML_NAMESPACE) return ["xml"];
  if (namespace === XMLNS_NAMESPACE) return ["xmlns"];
  const prefixes: string[] = [];
  for (const { attributes } of scopesFrom(element, above)) {
    const candidates = indexFor(attributes)?.declaring(namespace) ?? attributes;
    for (const { name, value } of candidates) {
      const prefix = value === namespace && prefixDeclaredBy(name);
      if (prefix && resolvePrefix(element, prefix) === namespace) prefixes.push(prefix);
    }
  }
  return prefixes;
}

/** A prefix that is free at `element`: `ns1`, or else a later one. */
export function unusedPrefix(element: Scope): string {
  const isTaken = (number: number) => resolvePrefix(element, `ns${number}`) !== undefined;
  // Doubling and then halving finds a free number without trying each of thousands.
  let free = 1;
  while (isTaken(free)) free *= 2;
  for (let taken = free >> 1; free - taken > 1;) {
    const middle = (taken + free) >> 1;
    if (isTaken(middle)) taken = middle;
    else free = middle;
  }
  return `ns${free}`;
}

/**
 * Each prefix that is bound at `element`, with `""` for the default namespace, but without `xml`.
 */
export function namespacesInScope(element: Scope): Map<string, string> {
  const namespaces = new Map<string, string>();
  for (const { attributes } of scopesFrom(element, "all")) {
    for (const { name } of attributes) {
      const prefix = prefixDeclaredBy(name);
      if (prefix === undefined || prefix === "xml" || namespaces.has(prefix)) continue;
      const namespace = resolvePrefix(element, prefix);
      if (namespace !== undefined) namespaces.set(prefix, namespace);
    }
  }
  return namespaces;
}

/** `element` and the elements whose declarations may reach it. */
function scopesFrom(element: Scope, above: "namespace parents" | "all"): Set<Scope> {
  const scopes = new Set([element]);
  for (const scope of scopes) {
    scopes.add(namespaceParentOf(scope) ?? element);
    if (above === "all") scopes.add(parentElementOf(scope) ?? element);
  }
  return scopes;
}

/** From this many attributes on, a list gets an index. */
const LONG_LIST = 32;
/** From this many on, the index is also believed about what is absent. */
const HUGE_LIST = 512;
/** It must first have been right about that so many times. */
const MISSES_CHECKED = 64;

/** Making an index costs about as much as so many searches without one. */
const SEARCHES_BEFORE_INDEX = 32;

/** Each long list's index, or how often it has been searched since it last had a valid one. */
const indexes = new WeakMap<readonly Attribute[], AttributeIndex | number>();

export function findAttribute<T extends Attribute>(
  attributes: readonly T[],
  name: string,
): T | undefined {
  const index = indexFor(attributes);
  if (index !== undefined) return index.find(name) as T | undefined;
  for (let i = 0; i < attributes.length; i++) {
    if (attributes[i]!.name === name) return attributes[i];
  }
}

/** Tells a list's index that an attribute has a new value, which may be a namespace. */
export function noteNewValue(attributes: readonly Attribute[], attribute: Attribute): void {
  if (attributes.length >= HUGE_LIST) indexFor(attributes)?.addDeclaration(attribute);
}

function indexFor(attributes: readonly Attribute[]): AttributeIndex | undefined {
  if (attributes.length < LONG_LIST) return undefined;
  const known = indexes.get(attributes) ?? 0;
  if (typeof known !== "number" && known.catchUp()) return known;
  const searches = typeof known === "number" ? known + 1 : 0;
  const index = searches < SEARCHES_BEFORE_INDEX ? undefined : new AttributeIndex(attributes);
  indexes.set(attributes, index ?? searches);
  return index;
}

/**
 * Lists are edited without notice, so an index is only a hint: each hit is checked, and a miss is
 * checked by going through the list. Only where that would make a loop of lookups quadratic is a
 * miss believed, and then only until the list is changed other than by adding to its end.
 */
class AttributeIndex {
  readonly #list: readonly Attribute[];
  readonly #positions = new Map<string, number>();
  /** By namespace. */
  readonly #declarations = new Map<string, Set<Attribute>>();
  #count = 0;
  #last: Attribute | undefined;
  #misses = 0;

  constructor(list: readonly Attribute[]) {
    this.#list = list;
    this.catchUp();
  }

  get #believed(): boolean {
    return this.#count >= HUGE_LIST && ++this.#misses > MISSES_CHECKED;
  }

  /** Takes in what was added at the end. Returns false if the rest has moved. */
  catchUp(): boolean {
    const list = this.#list;
    if (this.#count > 0 && list[this.#count - 1] !== this.#last) return false;
    for (; this.#count < list.length; this.#count++) {
      const attribute = this.#last = list[this.#count]!;
      if (!this.#positions.has(attribute.name)) this.#positions.set(attribute.name, this.#count);
      this.addDeclaration(attribute);
    }
    return true;
  }

  addDeclaration(attribute: Attribute): void {
    const { name, value } = attribute;
    if (!prefixDeclaredBy(name)) return;
    this.#declarations.set(value, (this.#declarations.get(value) ?? new Set()).add(attribute));
  }

  find(name: string): Attribute | undefined {
    const position = this.#positions.get(name);
    const hit = position === undefined ? undefined : this.#list[position];
    if (hit?.name === name) return hit;
    if (position === undefined && this.#believed) return undefined;
    const found = this.#list.find((attribute) => attribute.name === name);
    if (found !== undefined || position !== undefined) indexes.delete(this.#list);
    return found;
  }

  /** The attributes among which those that declare `namespace` are. */
  declaring(namespace: string): Iterable<Attribute> {
    return this.#believed ? this.#declarations.get(namespace) ?? [] : this.#list;
  }
}
