// One step of a path: from each node of a set, along an axis, through a test and predicates.

import { hasLocalName, isChild, isReverse, type Visit, WALKS } from "./_axes.ts";
import type { Evaluation } from "./_evaluation.ts";
import type { Focus } from "./_functions.ts";
import { inDocumentOrder, parentOf, rootOf, type XPathNode } from "./_nodes.ts";
import type { Axis, NodeTest } from "./_parse.ts";

type Nodes = readonly XPathNode[];
type Matches = (node: XPathNode, evaluation: Evaluation) => boolean;

export interface Predicate {
  holds(focus: Focus): boolean;
  /** Whether it depends on a node's position, or on how many there are. */
  readonly positional: boolean;
  /** No node past this position can pass, as in `[1]`, so an axis need not go further. */
  readonly lastPosition: number;
}

/** All the nodes, the first in document order, or any one. More than that may come back. */
export type Need = "all" | "first" | "any";

export type RunStep = (from: Nodes, evaluation: Evaluation, need: Need) => Nodes;

/** `"containers"` stands for the nodes that can have children: elements and the document. */
type Test = NodeTest | "containers";

export function compileStep(axis: Axis, test: Test, predicates: Predicate[]): RunStep {
  const walk = WALKS[axis];
  const reverse = isReverse(axis);
  const matches = compileTest(axis, test);
  const sought = test === "containers" ? "*" : test.kind === "name" ? test.localName : undefined;
  // Predicates before the first positional one are asked node by node, during the walk.
  const firstPositional = predicates.findIndex(({ positional }) => positional);
  const early = firstPositional < 0 ? predicates : predicates.slice(0, firstPositional);
  const late = predicates.slice(early.length);
  const mayOverlap = !["self", "child", "attribute", "namespace"].includes(axis);

  return (from, evaluation, need) => {
    if (from.length > 1 && late.length === 0) from = withoutCovered(from, axis);
    if (from.length === 0) return from;
    const focus: Focus = { node: from[0]!, position: 1, size: 1, evaluation };
    const takesFirst = need === "any" || (need === "first" && !reverse && from.length === 1);
    const enough = late[0]?.lastPosition ?? (takesFirst ? 1 : Infinity);
    let found: XPathNode[] = [];
    let visit: Visit = (node) => {
      if (!matches(node, evaluation)) return false;
      focus.node = node;
      for (const predicate of early) if (!predicate.holds(focus)) return false;
      return found.push(node) >= enough;
    };

    if (from.length === 1) {
      walk(from[0]!, visit, sought);
      found = filter(found, late, evaluation);
      return reverse ? found.reverse() : found;
    }
    if (late.length > 0) {
      const all: XPathNode[] = [];
      for (const node of from) {
        found = [];
        walk(node, visit, sought);
        for (const kept of filter(found, late, evaluation)) all.push(kept);
      }
      found = all;
    } else {
      if (mayOverlap && axis !== "preceding") visit = onlyOnce(visit);
      // To notice where an earlier walk has been, the visitor must see elements of any name.
      const offered = mayOverlap && sought !== undefined ? "*" : sought;
      for (const node of from) {
        walk(node, visit, offered);
        if (found.length >= enough) break;
      }
    }
    const ordered = !mayOverlap && (axis !== "child" || areApart(from));
    return ordered || need === "any" ? found : inDocumentOrder(found);
  };
}

/** Keeps the nodes that pass each predicate in turn. Positions count in the order given. */
export function filter<List extends Nodes>(
  nodes: List,
  predicates: Predicate[],
  evaluation: Evaluation,
): List | XPathNode[] {
  let kept: List | XPathNode[] = nodes;
  for (const predicate of predicates) {
    const focus: Focus = { node: kept[0]!, position: 0, size: kept.length, evaluation };
    kept = kept.filter((node) => {
      focus.node = node;
      focus.position++;
      return predicate.holds(focus);
    });
  }
  return kept;
}

function compileTest(axis: Axis, test: Test): Matches {
  if (test === "containers") return ({ type }) => type === "element" || type === "document";
  if (test.kind !== "name") {
    const { kind, target } = test;
    if (kind === "node") return () => true;
    if (kind === "text") return ({ type }) => type === "text" || type === "entity";
    if (target === undefined) return ({ type }) => type === kind;
    return (node) => node.type === "processing-instruction" && node.target === target;
  }
  const { prefix, localName } = test;
  const anyName = localName === "*";
  if (axis === "namespace") {
    return (node) =>
      prefix === "" && node.type === "namespace" && (anyName || node.prefix === localName);
  }
  const type = axis === "attribute" ? "attribute" : "element";
  if (prefix === "" && anyName) return (node) => node.type === type;
  if (prefix === "" && type === "attribute") {
    return (node) => node.type === type && node.name === localName;
  }
  return (node, evaluation) => {
    if (node.type !== type || !(anyName || hasLocalName(node.name, localName))) return false;
    const namespace = evaluation.namespaceFor(prefix);
    // A prefix that stands for nothing, as after `lenient` or `namespaces: false`, is part of the name.
    if (namespace === undefined && !anyName && node.name !== localName) return false;
    return evaluation.namespaceOf(node) === namespace;
  };
}

/**
 * Ends a walk at a node that an earlier walk offered, since that one went on over all the rest.
 * This keeps a step from many siblings, or many nested nodes, linear.
 */
function onlyOnce(visit: Visit): Visit {
  const seen = new Set<XPathNode>();
  return (node) => seen.size === seen.add(node).size || visit(node);
}

/** Drops nodes whose axis lies within a neighbour's. */
function withoutCovered(nodes: Nodes, axis: Axis): Nodes {
  if (axis === "preceding") {
    // What precedes any node of a tree precedes the last. Only a variable brings in a second tree.
    return rootOf(nodes[0]!) === rootOf(nodes.at(-1)!) ? nodes.slice(-1) : nodes;
  }
  if (!axis.endsWith("sibling")) return nodes;
  const children = nodes.filter(isChild);
  const toCovering = axis === "following-sibling" ? -1 : 1;
  return children.filter((node, index) => {
    const neighbour = children[index + toCovering];
    return neighbour === undefined || parentOf(neighbour) !== parentOf(node);
  });
}

/** How far {@linkcode areApart} climbs from one node before it gives up. */
const MAX_CLIMB = 64;

/** Whether it is certain that no node of a set lies inside another. Their children are then in order. */
function areApart(nodes: Nodes): boolean {
  for (let index = 1; index < nodes.length; index++) {
    const previous = nodes[index - 1]!;
    const outside = parentOf(previous);
    let above = parentOf(nodes[index]!);
    for (let climbed = 0; above !== outside && above !== undefined; above = parentOf(above)) {
      if (above === previous || ++climbed > MAX_CLIMB) return false;
    }
  }
  return true;
}
