/** A cycle is looked for each time the depth reaches a power of two from here on. */
const FIRST_CYCLE_CHECK = 1024;

/** What a visitor wants next: the node's content, its next sibling, or nothing. */
export type Step = "enter" | "skip" | "stop";

/** Throws if a path down a tree holds an element twice. Call it at each new greatest depth. */
export function checkAcyclic<T>(path: readonly T[], elementOf: (step: T) => unknown): void {
  const depth = path.length;
  if (depth < FIRST_CYCLE_CHECK || (depth & (depth - 1)) !== 0) return;
  if (new Set(path.map(elementOf)).size < depth) {
    throw new TypeError("An element cannot contain itself");
  }
}

/**
 * Visits what is below `root` in document order, without recursion. The children of `root` have
 * depth 1. `visit` may only answer `"enter"` for an element.
 */
export function walk<Parent extends { readonly content: readonly unknown[] }>(
  root: Parent,
  visit: (node: Parent["content"][number], parent: Parent, depth: number) => Step,
): void {
  const path: Parent[] = [];
  const resumeAt: number[] = [];
  let parent = root;
  let index = 0;
  let deepest = 0;
  while (index < parent.content.length || path.length > 0) {
    if (index >= parent.content.length) {
      parent = path.pop()!;
      index = resumeAt.pop()!;
      continue;
    }
    const node = parent.content[index++];
    const step = visit(node, parent, path.length + 1);
    if (step === "stop") return;
    if (step === "skip") continue;
    path.push(parent);
    resumeAt.push(index);
    if (path.length > deepest) {
      deepest = path.length;
      checkAcyclic(path, (element) => element);
    }
    parent = node as Parent;
    index = 0;
  }
}
