import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";

export let placeProcessingInstruction: Place<XmlProcessingInstruction>;

/**
 * A processing instruction: `<?target instruction?>`.
 *
 * @example
 * ```ts
 * import { fromString, XmlProcessingInstruction } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { prolog } = fromString("<?page size=A4?><a/>");
 * assert.deepEqual(prolog, [new XmlProcessingInstruction("page", "size=A4")]);
 * ```
 */
export class XmlProcessingInstruction {
  /** The name of the application that it is meant for. */
  target: string;
  /** The rest, without the white space after the target. */
  instruction: string;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeProcessingInstruction = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds an instruction. The writer checks it. */
  constructor(target: string, instruction: string = "") {
    this.target = target;
    this.instruction = instruction;
  }

  /** Tells the kinds of node apart. */
  get type(): "processing-instruction" {
    return "processing-instruction";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    return { type: this.type, target: this.target, instruction: this.instruction };
  }
}
