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

export { fromBytes, fromString, read, readDocuments, readElements } from "./read.ts";
export { toBytes, toString, write, writeElements } from "./write.ts";

export { element, type ElementAttributes } from "./element.ts";
export type { XmlExpandedName, XmlName } from "./nodes/_lookup.ts";
export {
  type ElementChild,
  XmlAttribute,
  XmlComment,
  type XmlContent,
  type XmlDeclaration,
  XmlDoctype,
  type XmlDoctypeInit,
  XmlDocument,
  type XmlDocumentInit,
  XmlElement,
  XmlEntity,
  type XmlMisc,
  XmlNode,
  XmlProcessingInstruction,
  XmlText,
  type XmlWriteMode,
} from "./nodes/tree.ts";

export {
  XmlLimitError,
  type XmlLimits,
  type XmlLocation,
  type XmlPosition,
  XmlSyntaxError,
  type XmlWarning,
} from "./errors.ts";
export type {
  ByteSource,
  ReadOptions,
  ReadStreamOptions,
  WriteOptions,
  WriteStreamOptions,
} from "./options.ts";
export { fromObject, toObject, type ToObjectOptions, type XmlObject } from "./objects.ts";
export {
  type CompiledXPath,
  compileXPath,
  select,
  selectOne,
  xpath,
  type XPathNamespace,
  type XPathNode,
  type XPathOptions,
  type XPathValue,
} from "./xpath.ts";
