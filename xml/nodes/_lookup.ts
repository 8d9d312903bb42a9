// Finding attributes and namespaces by name.
import { wrongType } from "../../internal/check.ts";

/** A name by what it means, whatever prefix the document chose. */
export interface XmlExpandedName {
  /** The namespace. `undefined`, `null` and `""` all mean no namespace. */
  namespace?: string | null | undefined;
  /** The part after the prefix. */
  localName: string;
}

/**
 * A name to look for. A string is compared with the name as written, so `"b"` finds `<b>` with or
 * without a default namespace, and `"d:v"` finds `<d:v>`.
 */
export type XmlName = string | XmlExpandedName;

interface Attribute {
  readonly name: string;
  readonly value: string;
}

/** From this many attributes on, a list gets an index. */
const LONG_LIST = 32;

/** Lists can be edited freely, so an index is only a hint: each hit is checked. */
const indexes = new WeakMap<readonly Attribute[], Map<string, number>>();

export function checkName(name: XmlName): void {
  if (typeof name === "string") return;
  if (typeof name?.localName !== "string" || typeof (name.namespace ?? "") !== "string") {
    throw wrongType("name", "a string or { namespace, localName }", name);
  }
}

/** `""` when there is none. */
export function prefixOf(name: string): string {
  return name.slice(0, Math.max(0, name.indexOf(":")));
}

export function localNameOf(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

export function findAttribute<T extends Attribute>(
  attributes: readonly T[],
  name: string,
): T | undefined {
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
