// Going through a tree without recursion, and the views of an element that are made that way.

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

/** What the views need of the nodes, whose classes are built on this file. */
type Leaf =
  & { toJSON(): Record<string, unknown> }
  & (
    | { readonly type: "text"; readonly text: string; readonly writeMode: string }
    | { readonly type: "entity"; readonly name: string }
    | { readonly type: "comment"; readonly text: string }
    | { readonly type: "processing-instruction"; readonly target: string; instruction: string }
  );

interface Element {
  readonly type: "element";
  readonly name: string;
  readonly attributes: readonly { name: string; value: string }[];
  readonly content: readonly (Element | Leaf)[];
}

/** `JSON.stringify` and `JSON.parse` recurse, so nesting stops well short of any engine's stack. */
const DEEPEST_JSON = 256;
const DEEPEST_OUTLINE = 16;
const MOST_LINES = 200;
const LONGEST_LINE = 200;

export function toJson(root: Element): Record<string, unknown> {
  const lists: unknown[][] = [[]];
  walk(root, (node, _, depth) => {
    const json = node.type === "element" ? describeTag(node) : node.toJSON();
    if (depth > DEEPEST_JSON) {
      json.depth = depth - DEEPEST_JSON;
    } else if (node.type === "element") {
      json[depth === DEEPEST_JSON ? "descendants" : "content"] = lists[depth] = [];
    }
    lists[Math.min(depth - 1, DEEPEST_JSON)]!.push(json);
    return node.type === "element" ? "enter" : "skip";
  });
  return { ...describeTag(root), content: lists[0] };
}

function describeTag({ type, name, attributes }: Element): Record<string, unknown> {
  return { type, name, attributes: Object.fromEntries(attributes.map((a) => [a.name, a.value])) };
}

/** One line for each node, indented by depth, and cut short where it would flood a console. */
export function outline(root: Element): string {
  const lines = [`XmlElement ${describe(root)}`];
  walk(root, (node, _, depth) => {
    const indent = "  ".repeat(depth);
    if (lines.length === MOST_LINES) {
      lines.push(`${indent}...`);
      return "stop";
    }
    const opens = node?.type === "element" && node.content.length > 0;
    const cut = opens && depth === DEEPEST_OUTLINE;
    lines.push(indent + describe(node) + (cut ? " ..." : ""));
    return opens && !cut ? "enter" : "skip";
  });
  return lines.join("\n");
}

function describe(node: Element | Leaf): string {
  switch (node?.type) {
    case "element": {
      const attributes = node.attributes.map(({ name, value }) => ` ${name}=${quote(value)}`);
      return `<${cut(node.name + attributes.join(""))}${node.content.length > 0 ? "" : "/"}>`;
    }
    case "text":
      return quote(node.text) + (node.writeMode === "default" ? "" : ` (${node.writeMode})`);
    case "entity":
      return `&${node.name};`;
    case "comment":
      return `<!--${quote(node.text).slice(1, -1)}-->`;
    case "processing-instruction":
      return `<?${node.target} ${quote(node.instruction).slice(1, -1)}?>`;
    default:
      return `(not a node: ${String(node)})`;
  }
}

function quote(text: string): string {
  return JSON.stringify(cut(String(text)));
}

function cut(text: string): string {
  return text.length > LONGEST_LINE ? `${text.slice(0, LONGEST_LINE)}...` : text;
}
