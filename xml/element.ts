import { wrongType } from "../internal/check.ts";
import {
  contentFrom,
  type ElementChild,
  isScalar,
  XmlAttribute,
  XmlElement,
} from "./nodes/tree.ts";

/** Attributes for {@linkcode element}. `null` and `undefined` leave one out. */
export type ElementAttributes = Readonly<
  Record<string, string | number | bigint | boolean | null | undefined>
>;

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
  for (const name of Object.keys(record)) {
    const value = record[name];
    if (value === undefined || value === null) continue;
    if (!isScalar(value) && typeof value !== "boolean") {
      throw wrongType(`attributes.${name}`, "a string, a number or a boolean", value);
    }
    attributes.push(new XmlAttribute(name, String(value)));
  }
  return attributes;
}
