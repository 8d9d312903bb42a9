// The tree as XPath sees it (section 5): parents, runs of text, namespace nodes and document order.
// A tree may be edited through its plain arrays between two evaluations, so what is remembered here
// is only ever a hint, which is checked before it is used.

import { XML_NAMESPACE } from "../_names.ts";
import { setParent } from "../nodes/_editing.ts";
import { namespacesInScope } from "../nodes/_lookup.ts";
import {
  textOf,
  type XmlAttribute,
  type XmlContent,
  XmlDocument,
  XmlElement,
} from "../nodes/tree.ts";

/** A namespace that is in scope at an element, as the `namespace` axis gives it. */
export interface XPathNamespace {
  /** Tells the kinds of node apart. */
  readonly type: "namespace";
  /** `""` for the default namespace. */
  readonly prefix: string;
  /** The namespace's name. */
  readonly value: string;
  /** The element at which it is in scope. */
  readonly parent: XmlElement;
}

/** What an expression selects, or starts from. Switch on `type`. */
export type XPathNode = XmlDocument | XmlContent | XmlAttribute | XPathNamespace;

type Nodes = readonly XPathNode[];

const NO_CHILDREN: readonly XmlContent[] = [];

export function childrenOf(node: XPathNode): readonly XmlContent[] {
  if (node.type === "element") return node.content;
  return node.type === "document" ? [...node.prolog, node.element, ...node.misc] : NO_CHILDREN;
}

/** A node that was pushed into an array does not know its parent, which `..` will need. */
export function noteParent(node: XmlContent | XmlAttribute, parent: XPathNode): void {
  if (node.parent === parent || (node.type === "element" && standIns.get(node) === parent)) return;
  setParent(node, parent as XmlElement | XmlDocument);
}

export function parentOf(node: XPathNode): XPathNode | undefined {
  return node.parent ?? (node.type === "element" ? documentAround(node) : undefined);
}

const standIns = new WeakMap<XmlElement, XmlDocument>();

/** `/` needs a document, so an element that has none gets one, without becoming its child. */
function documentAround(top: XmlElement): XmlDocument {
  let document = standIns.get(top);
  if (document === undefined) {
    document = new XmlDocument(new XmlElement(top.name));
    document.element = top;
    standIns.set(top, document);
  }
  return document;
}

export function rootOf(node: XPathNode): XPathNode {
  for (let above = parentOf(node); above !== undefined; above = parentOf(above)) node = above;
  return node;
}

const SHORT_LIST = 32;
const lastFound = new WeakMap<Nodes, number>();

/**
 * `indexOf`, but a long list is searched outward from the last find. Nodes are mostly asked for in
 * order, so visiting each of many siblings stays linear.
 */
export function indexAmong(list: Nodes, node: XPathNode): number {
  if (list.length <= SHORT_LIST) return list.indexOf(node);
  const start = Math.min(lastFound.get(list) ?? 0, list.length - 1);
  for (
    let after = start, before = start - 1;
    after < list.length || before >= 0;
    after++, before--
  ) {
    const index = list[after] === node ? after : before >= 0 && list[before] === node ? before : -1;
    if (index < 0) continue;
    lastFound.set(list, index);
    return index;
  }
  return -1;
}

/** Neighbouring text and entities are one node to XPath. The first of them stands for the run. */
export function isNodeAt(list: readonly XmlContent[], index: number): boolean {
  const text = textOf(list[index]);
  if (text === undefined || text === "") return text === undefined;
  while (index-- > 0) {
    const before = textOf(list[index]);
    if (before !== "") return before === undefined;
  }
  return true;
}

export function stringValue(node: XPathNode): string {
  switch (node.type) {
    case "attribute":
    case "namespace":
      return node.value;
    case "element": {
      const { content } = node;
      return content.length === 1 && content[0]!.type === "text"
        ? content[0]!.text
        : node.textContent;
    }
    case "document":
      return node.element.textContent;
    case "comment":
      return node.text;
    case "processing-instruction":
      return node.instruction;
    default:
      return runFrom(node);
  }
}

function runFrom(first: XmlContent): string {
  const list = childrenOf(parentOf(first) ?? first);
  const start = indexAmong(list, first);
  let run = textOf(first)!;
  for (let index = start + 1; start >= 0 && index < list.length; index++) {
    const text = textOf(list[index]);
    if (text === undefined) break;
    run += text;
  }
  return run;
}

const namespaceNodes = new WeakMap<XmlElement, XPathNamespace[]>();

/** The same objects each time while the declarations stay, so that a union has none twice. */
export function namespaceNodesOf(parent: XmlElement): XPathNamespace[] {
  const known = new Map(namespaceNodes.get(parent)?.map((node) => [node.prefix, node]));
  const inScope = namespacesInScope(parent).set("xml", XML_NAMESPACE);
  const nodes = [...inScope].map(([prefix, value]): XPathNamespace => {
    const node = known.get(prefix);
    return node?.value === value ? node : { type: "namespace", prefix, value, parent };
  });
  namespaceNodes.set(parent, nodes);
  return nodes;
}

/**
 * Sorts nodes and drops repeats. It builds the tree of only these nodes and their ancestors, and
 * reads that from the top, so the time does not depend on the rest of the document.
 */
export function inDocumentOrder(nodes: Nodes): Nodes {
  if (nodes.length < 2) return nodes;
  const siblings = sortSiblings(nodes);
  if (siblings !== undefined) return siblings;
  const branches = new Map<XPathNode, Branch>();
  const roots: Branch[] = [];
  for (const node of nodes) {
    let branch = branches.get(node);
    if (branch !== undefined) {
      branch.wanted = true;
      continue;
    }
    branches.set(node, branch = { node, wanted: true, rank: 0, below: undefined });
    for (;;) {
      const parent = parentOf(branch.node);
      if (parent === undefined) roots.push(branch);
      if (parent === undefined) break;
      const known = branches.get(parent);
      if (known !== undefined) {
        (known.below ??= []).push(branch);
        break;
      }
      branches.set(parent, branch = { node: parent, wanted: false, rank: 0, below: [branch] });
    }
  }
  const sorted: XPathNode[] = [];
  const waiting = roots.reverse();
  for (let branch = waiting.pop(); branch !== undefined; branch = waiting.pop()) {
    const { node, wanted, below } = branch;
    if (wanted) sorted.push(node);
    if (below === undefined) continue;
    if (below.length > 1) sortBranches(node, below, branches);
    for (let index = below.length - 1; index >= 0; index--) waiting.push(below[index]!);
  }
  return sorted;
}

/** How often {@linkcode sortSiblings} starts again at the first child before it gives up. */
const MAX_PASSES = 8;

/**
 * Sorts a few ordered runs of one parent's children, as a union of records is, by ticking them off.
 * On a wide element that is five times as fast as hashing each node. Gives `undefined` for any other.
 */
function sortSiblings(nodes: Nodes): Nodes | undefined {
  const parent = parentOf(nodes[0]!);
  const children: Nodes = parent === undefined ? [] : childrenOf(parent);
  if (nodes.length <= SHORT_LIST || children.length > SHORT_LIST * nodes.length) return undefined;
  const ticked = new Uint8Array(children.length);
  let index = 0;
  let passes = 1;
  for (const node of nodes) {
    index = children.indexOf(node, index);
    if (index < 0 && passes++ < MAX_PASSES) index = children.indexOf(node);
    if (index < 0) return undefined;
    ticked[index] = 1;
  }
  return children.filter((_, index) => ticked[index] === 1);
}

interface Branch {
  readonly node: XPathNode;
  /** False for a node that is only an ancestor of wanted ones. */
  wanted: boolean;
  /** Its place among its parent's namespaces, attributes and children, in that order. */
  rank: number;
  below: Branch[] | undefined;
}

function sortBranches(parent: XPathNode, below: Branch[], branches: Map<XPathNode, Branch>): void {
  const children = childrenOf(parent);
  // For many branches, one pass over the children is cheaper than a search for each.
  const ranksAll = below.length > SHORT_LIST;
  if (ranksAll) {
    children.forEach((child, index) => {
      const branch = branches.get(child);
      if (branch !== undefined) branch.rank = index;
    });
  }
  for (const branch of below) {
    const { node } = branch;
    if (node.type === "attribute" || node.type === "namespace") {
      const { attributes } = parent as XmlElement;
      const list = node.type === "attribute" ? attributes : namespaceNodes.get(node.parent)!;
      const before = list.length + (node.type === "attribute" ? 0 : attributes.length);
      branch.rank = indexAmong(list, node) - before;
    } else if (!ranksAll) branch.rank = indexAmong(children, node);
  }
  below.sort((a, b) => a.rank - b.rank);
}
