import type { XmlDocument } from "./nodes/xml_document.ts";
import type { XmlElement } from "./nodes/xml_element.ts";
import type { WriteOptions } from "./options.ts";
import { Serializer } from "./output/_serializer.ts";

let decoder: TextDecoder | undefined;

/**
 * Writes a document or an element as a string. An element written alone carries the namespace
 * declarations that it needs.
 *
 * @throws {TypeError} If the tree has something that XML cannot hold, such as a bad name or U+0000.
 *
 * @example
 * ```ts
 * import { element, toString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const list = element("ul", {}, element("li", {}, "one"), element("li"));
 * assert.equal(
 *   toString(list, { indentation: "peek", emptyShorthand: true }),
 *   "<ul>\n  <li>one</li>\n  <li/>\n</ul>",
 * );
 * ```
 */
export function toString(node: XmlDocument | XmlElement, options: WriteOptions = {}): string {
  // A chunk may begin with a U+FEFF that is text.
  decoder ??= new TextDecoder("utf-8", { ignoreBOM: true });
  let text = "";
  for (const chunk of new Serializer(node, options).chunks()) text += decoder.decode(chunk);
  return text;
}
