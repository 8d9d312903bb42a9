// One evaluation of an expression: its options, checked, and what it has looked up so far.

import { checkObject, wrongKind, wrongType } from "../../internal/check.ts";
import { optionsReader } from "../../internal/options.ts";
import { XML_NAMESPACE } from "../_names.ts";
import {
  ABOVE,
  findAttribute,
  type KnownNamespaces,
  prefixOf,
  resolvePrefix,
} from "../nodes/_lookup.ts";
import { walk } from "../nodes/_walk.ts";
import { usesNamespaces, type XmlDocument, XmlElement } from "../nodes/tree.ts";
import { readBack } from "../output/_markup.ts";
import { inDocumentOrder, parentOf, rootOf, type XPathNode } from "./_nodes.ts";
import type { Value } from "./_values.ts";

/** Options for evaluating an XPath expression. */
export interface XPathOptions {
  /** What the expression's prefixes stand for. Any other means what it does at the context node. */
  namespaces?: Readonly<Record<string, string>> | undefined;
  /** The namespace of element names that have no prefix. Default: none, as XPath 1.0 says. */
  defaultNamespace?: string | undefined;
  /** The values of `$name`. Each is only ever a value, so it is safe to take one from a user. */
  variables?:
    | Readonly<Record<string, string | number | boolean | XPathNode | readonly XPathNode[]>>
    | undefined;
}

const readOptions = optionsReader<XPathOptions>({
  known: ["namespaces", "defaultNamespace", "variables"],
});

const NODE_TYPES = new Set([
  "document",
  "element",
  "attribute",
  "text",
  "entity",
  "comment",
  "processing-instruction",
  "namespace",
]);

export function isNode(value: unknown): value is XPathNode {
  return NODE_TYPES.has((value as XPathNode | undefined)?.type ?? "");
}

const SHALLOW = 12;

export class Evaluation {
  readonly variables: Map<string, Value> = new Map();
  readonly #defaultNamespace: string | undefined;
  readonly #namespaces = new Map<string, string | undefined>();
  readonly #known: KnownNamespaces = new Map();
  #lastResolved: [at: XmlElement, prefix: string, namespace: string | undefined] | undefined;
  #remembered: Map<unknown, { root: XPathNode; result: unknown }> | undefined;

  constructor(
    context: XPathNode,
    options: XPathOptions,
    needs: { prefixes: Iterable<string>; variables: Iterable<string> },
  ) {
    const { namespaces = {}, defaultNamespace = "", variables = {} } = readOptions(options);
    checkObject("namespaces", namespaces);
    checkObject("variables", variables);
    if (typeof defaultNamespace !== "string") {
      throw wrongType("defaultNamespace", "a string", defaultNamespace);
    }
    // `{ "": uri }` is how lxml and a list of declarations spell the default.
    this.#defaultNamespace = defaultNamespace || namespaces[""] || undefined;
    for (const prefix of needs.prefixes) {
      if (prefix !== "") this.#namespaces.set(prefix, bindPrefix(prefix, namespaces, context));
    }
    for (const name of needs.variables) {
      const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
      this.variables.set(name, toValue(name, value));
    }
  }

  /** What a prefix of the expression stands for. */
  namespaceFor(prefix: string): string | undefined {
    return prefix === "" ? this.#defaultNamespace : this.#namespaces.get(prefix);
  }

  namespaceOf(node: XPathNode): string | undefined {
    if (node.type === "element") {
      return usesNamespaces(node) ? this.#resolve(node, prefixOf(node.name)) : undefined;
    }
    const prefix = node.type === "attribute" ? prefixOf(node.name) : "";
    const owner = prefix === "" ? undefined : node.parent as XmlElement | undefined;
    return owner && usesNamespaces(owner) ? this.#resolve(owner, prefix) : undefined;
  }

  /**
   * Most trees are shallow and have no moved element. There, climbing to the declaration is three
   * times as fast as remembering each ancestor's answer, which deep trees need.
   */
  #resolve(element: XmlElement, prefix: string): string | undefined {
    for (let climbed = 0; prefix === "" && climbed < SHALLOW; climbed++) {
      const above = element[ABOVE];
      if (!(above instanceof XmlElement) || findAttribute(element.attributes, "xmlns")) break;
      element = above;
    }
    let last = this.#lastResolved;
    if (last?.[0] !== element || last[1] !== prefix) {
      last = this.#lastResolved = [element, prefix, resolvePrefix(element, prefix, this.#known)];
    }
    return last[2];
  }

  /** Works out something about the tree under `root` only once. */
  remember<T>(key: unknown, root: XPathNode, workOut: () => T): T {
    let known = (this.#remembered ??= new Map()).get(key);
    if (known?.root !== root) this.#remembered.set(key, known = { root, result: workOut() });
    return known.result as T;
  }

  elementsById(node: XPathNode): ReadonlyMap<string, XmlElement> {
    const root = rootOf(node);
    return this.remember(
      indexIds,
      root,
      () => root.type === "document" ? indexIds(root) : new Map(),
    );
  }
}

function bindPrefix(
  prefix: string,
  namespaces: Readonly<Record<string, string>>,
  context: XPathNode,
): string | undefined {
  const namespace = Object.hasOwn(namespaces, prefix)
    ? namespaces[prefix]
    : prefix === "xml"
    ? XML_NAMESPACE
    : nearestElement(context)?.lookupNamespace(prefix);
  if (typeof namespace === "string") return namespace || undefined;
  throw wrongType(`namespaces.${prefix}`, "the namespace that this prefix stands for", namespace);
}

function nearestElement(node: XPathNode | undefined): XmlElement | undefined {
  if (node === undefined || node.type === "element") return node;
  return node.type === "document" ? node.element : nearestElement(parentOf(node));
}

function toValue(name: string, value: unknown): Value {
  if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") {
    return value;
  }
  const nodes = Array.isArray(value) ? [...value] : [value];
  if (nodes.every(isNode)) return inDocumentOrder(nodes);
  throw wrongKind(`variables.${name}`, "a string, a number, a boolean or nodes", value);
}

/** An ID is an `xml:id`, or an attribute that the internal subset declares as one. */
function indexIds({ doctype, declaration, element: root }: XmlDocument): Map<string, XmlElement> {
  const declared = doctype?.internalSubset
    ? readBack(doctype, declaration?.standalone ?? false, false).idAttributes
    : undefined;
  const elements = new Map<string, XmlElement>();
  const add = (element: XmlElement): void => {
    for (const name of ["xml:id", declared?.get(element.name) ?? "xml:id"]) {
      const id = element.attribute(name)?.trim();
      if (id !== undefined && !elements.has(id)) elements.set(id, element);
    }
  };
  add(root);
  walk<XmlElement>(root, (node) => node.type === "element" ? (add(node), "enter") : "skip");
  return elements;
}
