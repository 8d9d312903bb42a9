import type { XmlDocument } from "./nodes/xml_document.ts";
import type { XmlElement } from "./nodes/xml_element.ts";
import type { WriteOptions } from "./options.ts";
import { Serializer } from "./output/_serializer.ts";

/**
 * Writes a document or an element as UTF-8, with no byte-order mark.
 *
 * @throws {TypeError} If the tree has something that XML cannot hold, such as a bad name or U+0000.
 *
 * @example
 * ```ts
 * import { element, toBytes } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const response = new Response(toBytes(element("price", {}, "5 €")));
 * assert.equal(await response.text(), "<price>5 €</price>");
 * ```
 */
export function toBytes(
  node: XmlDocument | XmlElement,
  options: WriteOptions = {},
): Uint8Array<ArrayBuffer> {
  const chunks = Array.from(new Serializer(node, options).chunks(), (chunk) => chunk.slice());
  if (chunks.length === 1) return chunks[0]!;
  const bytes = new Uint8Array(chunks.reduce((length, chunk) => length + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}
