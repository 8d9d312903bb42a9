import { wrongArgument } from "../_arguments.ts";
import type { XmlAttribute } from "./xml_attribute.ts";
import type { XmlName } from "./xml_name.ts";

/** From this many attributes on, a list gets an index. */
const LONG_LIST = 32;

/** Lists can be edited freely, so an index is only a hint: each hit is checked. */
const indexes = new WeakMap<readonly XmlAttribute[], Map<string, number>>();

export function checkName(name: XmlName): void {
  if (typeof name === "string") return;
  if (typeof name?.localName !== "string" || typeof (name.namespace ?? "") !== "string") {
    throw wrongArgument("name", "a string or { namespace, localName }", name);
  }
}

/** `""` when there is none. */
export function prefixOf(name: string): string {
  return name.slice(0, Math.max(0, name.indexOf(":")));
}

export function localNameOf(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

export function findAttribute(
  attributes: readonly XmlAttribute[],
  name: string,
): XmlAttribute | undefined {
  if (attributes.length >= LONG_LIST) {
    let index = indexes.get(attributes);
    if (index === undefined) {
      index = new Map(attributes.map((attribute, i) => [attribute.name, i]));
      indexes.set(attributes, index);
    }
    const hit = attributes[index.get(name) ?? 0];
    if (hit?.name === name) return hit;
  }
  for (const attribute of attributes) if (attribute.name === name) return attribute;
}
