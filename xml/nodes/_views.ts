// What `console.log` and `JSON.stringify` show of an element.
import { walk } from "./_walk.ts";
import type { XmlComment } from "./xml_comment.ts";
import type { XmlEntity } from "./xml_entity.ts";
import type { XmlProcessingInstruction } from "./xml_processing_instruction.ts";
import type { XmlText } from "./xml_text.ts";

type Leaf = XmlText | XmlEntity | XmlComment | XmlProcessingInstruction;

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
