import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";

export let placeComment: Place<XmlComment>;

/**
 * A comment. Readers keep them only with the `comments` option.
 *
 * @example
 * ```ts
 * import { fromString, XmlComment } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { prolog } = fromString("<!-- draft --><a/>", { comments: true });
 * assert.deepEqual(prolog, [new XmlComment(" draft ")]);
 * ```
 */
export class XmlComment {
  /** Everything between `<!--` and `-->`. */
  text: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeComment = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a comment. The writer checks it. */
  constructor(text: string) {
    this.text = text;
  }

  /** Tells the kinds of node apart. */
  get type(): "comment" {
    return "comment";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, text: this.text };
  }
}
