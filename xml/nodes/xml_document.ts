import type { XmlLocation } from "../location.ts";
import type { Origin, Place } from "./_origin.ts";
import type { XmlComment } from "./xml_comment.ts";
import type { XmlDoctype } from "./xml_doctype.ts";
import type { XmlElement } from "./xml_element.ts";
import type { XmlProcessingInstruction } from "./xml_processing_instruction.ts";

/** What may stand before and after the root element. */
export type XmlMisc = XmlComment | XmlProcessingInstruction;

/** The XML declaration: `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>`. */
export interface XmlDeclaration {
  /** `"1.0"`. Any other `1.x` is read by the rules of 1.0. */
  version: string;
  /** The encoding that the input declared. If there is one, the writer declares UTF-8. */
  encoding?: string | undefined;
  /** Whether the document says that it needs no external declarations. */
  standalone?: boolean | undefined;
}

/** The optional parts of an {@linkcode XmlDocument}. */
export interface XmlDocumentInit {
  /** The XML declaration. */
  declaration?: XmlDeclaration | undefined;
  /** The document type declaration. */
  doctype?: XmlDoctype | undefined;
  /** The comments and instructions before the root element. */
  prolog?: XmlMisc[] | undefined;
  /** The comments and instructions after the root element. */
  misc?: XmlMisc[] | undefined;
}

export let placeDocument: Place<XmlDocument>;

/**
 * A whole document: the root element and what stands around it.
 *
 * @example
 * ```ts
 * import { element, toString, XmlDocument } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const document = new XmlDocument(element("a"), { declaration: { version: "1.0" } });
 * assert.equal(toString(document), '<?xml version="1.0"?><a></a>');
 * ```
 */
export class XmlDocument {
  /** The XML declaration. */
  declaration: XmlDeclaration | undefined;
  /** The document type declaration. */
  doctype: XmlDoctype | undefined;
  /** The comments and instructions before the root element. */
  prolog: XmlMisc[];
  /** The root element. */
  element: XmlElement;
  /** The comments and instructions after the root element. */
  misc: XmlMisc[];
  #origin: Origin | undefined;
  #span = 0;

  static {
    placeDocument = (node, origin, span) => {
      node.#origin = origin;
      node.#span = span;
    };
  }

  /** Builds a document. The writer checks it. */
  constructor(
    element: XmlElement,
    { declaration, doctype, prolog = [], misc = [] }: XmlDocumentInit = {},
  ) {
    this.declaration = declaration;
    this.doctype = doctype;
    this.prolog = prolog;
    this.element = element;
    this.misc = misc;
  }

  /** Tells the kinds of node apart. */
  get type(): "document" {
    return "document";
  }

  /** Where the node was read, or `undefined` if it was built. */
  get location(): XmlLocation | undefined {
    return this.#origin?.locate(this.#span);
  }

  /** The form that `JSON.stringify` writes. */
  toJSON(): Record<string, unknown> {
    const { type, declaration, doctype, prolog, element, misc } = this;
    return { type, declaration, doctype, prolog, element, misc };
  }
}
