import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";

/** The optional parts of an {@linkcode XmlDoctype}. */
export interface XmlDoctypeInit {
  /** The public identifier. It needs a `systemId` beside it. */
  publicId?: string | undefined;
  /** The system identifier. */
  systemId?: string | undefined;
  /** The text between `[` and `]`. */
  internalSubset?: string | undefined;
}

export let placeDoctype: Place<XmlDoctype>;

/**
 * A document type declaration. What its identifiers point to is never opened.
 *
 * @example
 * ```ts
 * import { fromString, XmlDoctype } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { doctype } = fromString('<!DOCTYPE a SYSTEM "a.dtd"><a/>');
 * assert.deepEqual(doctype, new XmlDoctype("a", { systemId: "a.dtd" }));
 * ```
 */
export class XmlDoctype {
  /** The name that the root element should have. */
  name: string;
  /** The public identifier. It needs a `systemId` beside it. */
  publicId: string | undefined;
  /** The system identifier. */
  systemId: string | undefined;
  /** The text between `[` and `]`. */
  internalSubset: string | undefined;
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeDoctype = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a declaration. The writer checks it. */
  constructor(name: string, { publicId, systemId, internalSubset }: XmlDoctypeInit = {}) {
    this.name = name;
    this.publicId = publicId;
    this.systemId = systemId;
    this.internalSubset = internalSubset;
  }

  /** Tells the kinds of node apart. */
  get type(): "doctype" {
    return "doctype";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, name, publicId, systemId, internalSubset } = this;
    return { type, name, publicId, systemId, internalSubset };
  }
}
