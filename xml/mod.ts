/**
 * A conforming, non-validating reader and writer of XML 1.0 with namespaces, for strings, bytes and
 * streams. It uses web APIs only, and never opens anything that a document points to.
 *
 * @example
 * ```ts
 * import { element, fromString, toString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const document = fromString('<shelf><book id="1">Dune</book></shelf>');
 * assert.equal(document.element.find("book")?.textContent, "Dune");
 *
 * document.element.content.push(element("book", { id: 2 }, "War & Peace"));
 * assert.equal(
 *   toString(document),
 *   '<shelf><book id="1">Dune</book><book id="2">War &amp; Peace</book></shelf>',
 * );
 * ```
 *
 * @module
 */

export { fromBytes } from "./from_bytes.ts";
export { fromString } from "./from_string.ts";
export { read } from "./read.ts";
export { readDocuments } from "./read_documents.ts";
export { readElements } from "./read_elements.ts";

export { toBytes } from "./to_bytes.ts";
export { toString } from "./to_string.ts";
export { write } from "./write.ts";

export { element, type ElementAttributes, type ElementChild } from "./element.ts";
export { XmlAttribute } from "./nodes/xml_attribute.ts";
export { XmlComment } from "./nodes/xml_comment.ts";
export { XmlDoctype, type XmlDoctypeInit } from "./nodes/xml_doctype.ts";
export {
  type XmlDeclaration,
  XmlDocument,
  type XmlDocumentInit,
  type XmlMisc,
} from "./nodes/xml_document.ts";
export { type XmlContent, XmlElement } from "./nodes/xml_element.ts";
export { XmlEntity } from "./nodes/xml_entity.ts";
export type { XmlExpandedName, XmlName } from "./nodes/xml_name.ts";
export { XmlProcessingInstruction } from "./nodes/xml_processing_instruction.ts";
export { XmlText, type XmlWriteMode } from "./nodes/xml_text.ts";

export { XmlLimitError, XmlSyntaxError } from "./errors.ts";
export type { XmlLocation, XmlPosition } from "./location.ts";
export type {
  ByteSource,
  ReadOptions,
  ReadStreamOptions,
  WriteOptions,
  WriteStreamOptions,
  XmlLimits,
} from "./options.ts";
