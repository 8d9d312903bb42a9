import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";

export let placeAttribute: Place<XmlAttribute>;

/**
 * An attribute. Namespace declarations are attributes too.
 *
 * @example
 * ```ts
 * import { fromString, XmlAttribute } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { element } = fromString('<a href="?x=1&amp;y=2"/>');
 * assert.deepEqual(element.attributes, [new XmlAttribute("href", "?x=1&y=2")]);
 * ```
 */
export class XmlAttribute {
  /** The name as written, with its prefix. */
  name: string;
  /** The value, with references expanded. */
  value: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeAttribute = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds an attribute. The writer checks it. */
  constructor(name: string, value: string) {
    this.name = name;
    this.value = value;
  }

  /** Tells the kinds of node apart. */
  get type(): "attribute" {
    return "attribute";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, name: this.name, value: this.value };
  }
}
