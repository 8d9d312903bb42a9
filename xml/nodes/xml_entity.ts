import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";

export let placeEntity: Place<XmlEntity>;

/**
 * A reference left unexpanded, because the entity or its declaration is external.
 *
 * @example
 * ```ts
 * import { fromString, XmlEntity } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { element } = fromString('<!DOCTYPE p SYSTEM "p.dtd"><p>&nbsp;</p>');
 * assert.deepEqual(element.content, [new XmlEntity("nbsp")]);
 * ```
 */
export class XmlEntity {
  /** The name between `&` and `;`. */
  name: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeEntity = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a reference. The writer checks it. */
  constructor(name: string) {
    this.name = name;
  }

  /** Tells the kinds of node apart. */
  get type(): "entity" {
    return "entity";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, name: this.name };
  }
}
