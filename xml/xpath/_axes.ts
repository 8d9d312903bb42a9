// The 13 axes. Each offers its nodes to a visitor, nearest first, until the visitor has enough.

import { ABOVE } from "../nodes/_lookup.ts";
import type { XmlContent } from "../nodes/tree.ts";
import {
  childrenOf,
  indexAmong,
  isNodeAt,
  namespaceNodesOf,
  noteParent,
  parentOf,
  type XPathNode,
} from "./_nodes.ts";
import type { Axis } from "./_parse.ts";

/** Returns whether it has enough. */
export type Visit = (node: XPathNode) => boolean;

/**
 * What the visitor is after, so that an axis may pass over the rest without a call: elements or
 * attributes of one local name, those of any (`"*"`), or any node (`undefined`).
 */
export type Sought = string | undefined;

/** Returns whether the visitor had enough. */
type Walk = (node: XPathNode, visit: Visit, sought: Sought) => boolean;

export function hasLocalName(name: string, localName: string): boolean {
  const colon = name.length - localName.length - 1;
  return colon < 1
    ? name === localName
    : name.charCodeAt(colon) === 0x3a && name.endsWith(localName);
}

function isSought(name: string, sought: Sought): boolean {
  return sought === undefined || sought === "*" || hasLocalName(name, sought);
}

/** Whether to offer a child to the visitor. One that may be offered or entered learns its parent. */
function isOffered(
  parent: XPathNode,
  list: readonly XmlContent[],
  index: number,
  sought: Sought,
): boolean {
  const child = list[index]!;
  if (child.type === "element") {
    // The same question as noteParent() asks, in one load.
    if (child[ABOVE] !== parent) noteParent(child, parent);
    return isSought(child.name, sought);
  }
  if (sought !== undefined || !isNodeAt(list, index)) return false;
  noteParent(child, parent);
  return true;
}

export const WALKS: Record<Axis, Walk> = {
  "self": (node, visit) => visit(node),
  "parent": (node, visit) => {
    const parent = parentOf(node);
    return parent !== undefined && visit(parent);
  },
  "ancestor": ancestors,
  "ancestor-or-self": (node, visit) => visit(node) || ancestors(node, visit),
  "child": children,
  "descendant": descendants,
  "descendant-or-self": subtree,
  "following-sibling": (node, visit, sought) => siblings(node, 1, visit, sought),
  "preceding-sibling": (node, visit, sought) => siblings(node, -1, visit, sought),
  "following": following,
  "preceding": preceding,
  "attribute": attributes,
  "namespace": (node, visit) => node.type === "element" && namespaceNodesOf(node).some(visit),
};

/** Whether an axis goes against document order. */
export function isReverse(axis: Axis): boolean {
  return axis.startsWith("ancestor") || axis.startsWith("preceding");
}

function ancestors(node: XPathNode, visit: Visit): boolean {
  for (let above = parentOf(node); above !== undefined; above = parentOf(above)) {
    if (visit(above)) return true;
  }
  return false;
}

function attributes(node: XPathNode, visit: Visit, sought: Sought): boolean {
  if (node.type !== "element") return false;
  for (const attribute of node.attributes) {
    const { name } = attribute;
    if (!isSought(name, sought)) continue;
    // To XPath, a declaration is a namespace node and not an attribute.
    if (name.startsWith("xmlns") && (name.length === 5 || name[5] === ":")) continue;
    noteParent(attribute, node);
    if (visit(attribute)) return true;
  }
  return false;
}

function children(parent: XPathNode, visit: Visit, sought: Sought): boolean {
  const list = childrenOf(parent);
  for (let index = 0; index < list.length; index++) {
    if (isOffered(parent, list, index, sought) && visit(list[index]!)) return true;
  }
  return false;
}

function subtree(node: XPathNode, visit: Visit, sought: Sought): boolean {
  return visit(node) || descendants(node, visit, sought);
}

/** Keeps its own stack, so that no depth overflows the engine's. */
function descendants(parent: XPathNode, visit: Visit, sought: Sought): boolean {
  const parents: XPathNode[] = [];
  const resumeAt: number[] = [];
  let list = childrenOf(parent);
  for (let index = 0;;) {
    if (index === list.length) {
      if (parents.length === 0) return false;
      parent = parents.pop()!;
      list = childrenOf(parent);
      index = resumeAt.pop()!;
      continue;
    }
    const child = list[index++]!;
    const isElement = child.type === "element";
    if (!isElement && sought !== undefined) continue;
    if (isOffered(parent, list, index - 1, sought) && visit(child)) return true;
    if (isElement && child.content.length > 0) {
      parents.push(parent);
      resumeAt.push(index);
      parent = child;
      list = child.content;
      index = 0;
    }
  }
}

function siblings(node: XPathNode, direction: 1 | -1, visit: Visit, sought?: Sought): boolean {
  const parent = parentOf(node);
  if (parent === undefined || !isChild(node)) return false;
  const list = childrenOf(parent);
  const start = indexAmong(list, node);
  if (start < 0) return false;
  for (let index = start + direction; index >= 0 && index < list.length; index += direction) {
    if (isOffered(parent, list, index, sought) && visit(list[index]!)) return true;
  }
  return false;
}

/** Attributes and namespaces have a parent without being its children. */
export function isChild(node: XPathNode): boolean {
  return node.type !== "attribute" && node.type !== "namespace";
}

function following(node: XPathNode, visit: Visit, sought: Sought): boolean {
  const owner = isChild(node) ? undefined : parentOf(node);
  if (owner !== undefined && descendants(owner, visit, sought)) return true;
  const whole: Visit = (sibling) => subtree(sibling, visit, sought);
  const after: Visit = (above) => siblings(above, 1, whole);
  return after(node) || ancestors(node, after);
}

function preceding(node: XPathNode, visit: Visit, sought: Sought): boolean {
  const whole: Visit = (sibling) => {
    const nodes: XPathNode[] = [];
    subtree(sibling, (below) => nodes.push(below) < 0, sought);
    return nodes.reverse().some(visit);
  };
  const before: Visit = (above) => siblings(above, -1, whole);
  return before(node) || ancestors(node, before);
}
