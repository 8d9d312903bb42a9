// Moving nodes in and out of a tree, so that each one's parent stays right.
import { wrongType } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { namespaceParentOf, type Scope, setLineage } from "./_lookup.ts";
import { type Placed, relink, SPAN } from "./_origin.ts";
import { walk } from "./_walk.ts";

/** What this file needs of the nodes, whose classes are built on it. */
type Node = Leaf | Element | Document;
type Parent = Element | Document;

interface Child extends Placed {
  readonly parent: Parent | undefined;
}

interface Leaf extends Child {
  readonly type: "attribute" | "text" | "entity" | "comment" | "processing-instruction" | "doctype";
}

interface Element extends Child, Scope {
  readonly type: "element";
  readonly attributes: (Leaf & { name: string; value: string })[];
  readonly content: Node[];
}

interface Document extends Child {
  readonly type: "document";
  doctype: Node | undefined;
  element: Element;
  readonly prolog: Node[];
  readonly misc: Node[];
}

/** The arrays may hold anything. It is the writer that refuses what is no node. */
function isNode(value: unknown): value is Node {
  return (value as Node | undefined)?.[SPAN] !== undefined;
}

/** Records where a node is. It moves nothing, and changes nothing that is written. */
export function setParent(node: Node, parent: Parent | undefined): void {
  if (!isNode(node) || node.parent === parent) return;
  if (node.type !== "element") return relink(node, parent);
  // After an edit of the arrays, the new parent may still name this node as its ancestor.
  for (let at = parent; at?.type === "element"; at = at.parent) {
    if (at === node) return;
    if (at.parent === node) setLineage(at, undefined, namespaceParentOf(at));
  }
  setLineage(node, parent, namespaceParentOf(node));
}

/** For a constructor, which moves nothing: a node that is in another element keeps that parent. */
export function claim(nodes: readonly (Node | undefined)[], owner: Parent): void {
  for (let i = 0; i < nodes?.length; i++) {
    const node = nodes[i];
    if (!isNode(node)) continue;
    const parent = node.parent?.type === "element" ? node.parent : owner;
    if (node.type === "element") {
      const first = namespaceParentOf(node) ?? (owner.type === "element" ? owner : undefined);
      setLineage(node, parent, first);
    } else if (parent === owner) relink(node, owner);
  }
}

/** The array of `parent` in which `node` belongs. A doctype and a root element are in none. */
function listFor(node: Node, parent: Parent | undefined): Node[] {
  if (parent?.type === "element") {
    return node.type === "attribute" ? parent.attributes : parent.content;
  }
  return [parent?.prolog, parent?.misc].find((list) => list?.includes(node)) ?? [];
}

export function takeOut(node: Node): void {
  const { parent } = node;
  const list = listFor(node, parent);
  const index = list.indexOf(node);
  if (index >= 0) list.splice(index, 1);
  if (parent?.type === "document" && parent.doctype === node) parent.doctype = undefined;
  setParent(node, undefined);
}

/** Moves `nodes` into a list of `parent`, at `index` and in the place of `replaced` others. */
export function insert(
  nodes: Node[],
  parent: Parent,
  list: Node[],
  index: number,
  replaced = 0,
): void {
  for (const node of nodes) checkNotAbove(node, parent);
  const moving = new Set(nodes);
  if (nodes.length === 1) {
    const node = nodes[0]!;
    const from = node.parent === parent ? list.indexOf(node) : -1;
    if (from === index) return;
    takeOut(node);
    const to = from >= 0 && from < index ? index - 1 : index;
    if (to === list.length) list.push(node);
    else list.splice(to, replaced, node);
  } else {
    // Each list is gone through once, since moving many nodes one by one is quadratic.
    const oldLists = new Set(nodes.map((node) => listFor(node, node.parent)));
    const following = list.splice(index).slice(replaced);
    for (const old of oldLists.add(following)) dropFrom(old, moving);
    for (const node of [...moving, ...following]) list.push(node);
  }
  for (const node of moving) {
    setParent(node, parent);
    if (node.type === "element" && parent.type === "element") inheritFrom(parent, node);
  }
}

function dropFrom(list: Node[], nodes: ReadonlySet<Node>): void {
  let kept = 0;
  for (const node of list) if (!nodes.has(node)) list[kept++] = node;
  list.length = kept;
}

function checkNotAbove(node: Node, parent: Parent): void {
  if (node.type !== "element" || (node !== parent && node.content.length === 0)) return;
  const path: Element[] = [];
  let at: Parent | undefined = parent;
  for (; at?.type === "element" && at !== node; at = at.parent) path.push(at);
  // A parent may be out of date, so only the arrays can show that one is really inside the other.
  if (at === node && path.every((step) => (step.parent as Element).content.includes(step))) {
    throw new TypeError("An element cannot contain itself");
  }
}

/** Makes `parent` the namespace parent of an element that has none, unless that closes a loop. */
function inheritFrom(parent: Element, element: Element): void {
  if (namespaceParentOf(element) !== undefined) return;
  let top = parent;
  for (let above; (above = namespaceParentOf(top)) !== undefined;) top = above;
  if (top !== element) setLineage(element, parent, parent);
}

export function replace(old: Node, given: unknown[]): void {
  const { parent } = old;
  const list = listFor(old, parent);
  const index = list.indexOf(old);
  const inField = parent?.type === "document" && (parent.element === old || parent.doctype === old);
  if (parent === undefined || (index < 0 && !inField)) {
    throw new TypeError("A node that has no parent cannot be replaced");
  }
  const inContent = parent.type === "element" && old.type !== "attribute";
  const nodes = inContent ? given as Node[] : checkAlike(given, old, inField);
  if (inField) {
    const node = nodes[0]!;
    takeOut(node);
    if (node.type === "element") parent.element = node;
    else parent.doctype = node;
    setParent(old, undefined);
    setParent(node, parent);
  } else {
    insert(nodes, parent, list, index, 1);
    if (!nodes.includes(old)) setParent(old, undefined);
  }
  // In `node.replaceWith(element("wrapper", {}, node))`, the node has now moved into the wrapper.
  for (const node of nodes) {
    if (node.type !== "element" || old.parent !== undefined) continue;
    walk<Element>(node, (inner, holder) => {
      if (inner === old) setParent(old, holder);
      return inner.type === "element" ? "enter" : "skip";
    });
  }
}

/** Outside an element's content, a node can only give way to its own kind. */
function checkAlike(nodes: unknown[], old: Node, single: boolean): Node[] {
  const misc = ["comment", "processing-instruction"];
  const types = misc.includes(old.type) ? misc : [old.type];
  const allowed = `${single ? "one node" : "nodes"} of type ${types.map(show).join(" or ")}`;
  if (single && nodes.length !== 1) throw wrongType("the replacement", allowed, nodes);
  for (const node of nodes) {
    if (!isNode(node) || !types.includes(node.type)) {
      throw wrongType("the replacement", allowed, node);
    }
  }
  return nodes as Node[];
}
