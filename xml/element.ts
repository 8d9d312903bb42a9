import { wrongType } from "../internal/check.ts";
import { XmlAttribute, type XmlContent, XmlElement, XmlText } from "./nodes/tree.ts";

/** Attributes for {@linkcode element}. `null` and `undefined` leave one out. */
export type ElementAttributes = Readonly<
  Record<string, string | number | bigint | boolean | null | undefined>
>;

/**
 * Content for {@linkcode element}. Strings and numbers become text, arrays are spread, and `null`,
 * `undefined` and `false` are left out.
 */
export type ElementChild =
  | XmlContent
  | string
  | number
  | bigint
  | false
  | null
  | undefined
  | readonly ElementChild[];

const LEAF_TYPES = ["text", "entity", "comment", "processing-instruction"];

/**
 * Builds an element. Strings stay text: the writer escapes them.
 *
 * @example
 * ```ts
 * import { element, toString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const link = element("a", { href: "/?a=1&b=2" }, "R&D ", element("b", {}, 2));
 * assert.equal(toString(link), '<a href="/?a=1&amp;b=2">R&amp;D <b>2</b></a>');
 * ```
 */
export function element(
  name: string,
  attributes?: ElementAttributes | null,
  ...children: ElementChild[]
): XmlElement {
  if (typeof name !== "string") throw wrongType("name", "a string", name);
  return new XmlElement(name, attributesFrom(attributes ?? {}), contentFrom(children));
}

function attributesFrom(record: ElementAttributes): XmlAttribute[] {
  // A node, an array or a Map here is a slip that would otherwise lose data silently.
  const prototype = typeof record === "object" && Object.getPrototypeOf(record);
  if (prototype === false || (prototype !== null && Object.getPrototypeOf(prototype) !== null)) {
    throw wrongType("attributes", "a plain object", record);
  }
  const attributes: XmlAttribute[] = [];
  for (const [name, value] of Object.entries(record)) {
    if (value === undefined || value === null) continue;
    if (!isScalar(value) && typeof value !== "boolean") {
      throw wrongType(`attributes.${name}`, "a string, a number or a boolean", value);
    }
    attributes.push(new XmlAttribute(name, String(value)));
  }
  return attributes;
}

function contentFrom(children: readonly unknown[]): XmlContent[] {
  const content: XmlContent[] = [];
  let text = "";
  for (const child of children.flat(Infinity)) {
    if (child === undefined || child === null || child === false) continue;
    if (isScalar(child)) {
      // Neighbouring strings make one node, as they do when the element is read back.
      text += child;
      continue;
    }
    if (!(child instanceof XmlElement) && !LEAF_TYPES.includes((child as XmlContent).type)) {
      throw wrongType("a child", "a node, a string, a number or an array of those", child);
    }
    if (text !== "") content.push(new XmlText(text));
    content.push(child as XmlContent);
    text = "";
  }
  if (text !== "") content.push(new XmlText(text));
  return content;
}

function isScalar(value: unknown): value is string | number | bigint {
  return typeof value === "string" || typeof value === "number" || typeof value === "bigint";
}
