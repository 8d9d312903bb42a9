import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";

/**
 * How text is written: `"default"` escapes only what needs it, `"cdata"` makes a CDATA section, and
 * `"entity"` makes every character a reference.
 */
export type XmlWriteMode = "default" | "cdata" | "entity";

export let placeText: Place<XmlText>;

/**
 * Character data.
 *
 * @example
 * ```ts
 * import { element, toString, XmlText } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const script = element("script", {}, new XmlText("a < b", "cdata"));
 * assert.equal(toString(script), "<script><![CDATA[a < b]]></script>");
 * ```
 */
export class XmlText {
  /** The characters, with references expanded. */
  text: string;
  /** How the writer spells them. */
  writeMode: XmlWriteMode;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeText = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds text. The writer checks it. */
  constructor(text: string, writeMode: XmlWriteMode = "default") {
    this.text = text;
    this.writeMode = writeMode;
  }

  /** Tells the kinds of node apart. */
  get type(): "text" {
    return "text";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, text, writeMode } = this;
    return writeMode === "default" ? { type, text } : { type, text, writeMode };
  }
}
