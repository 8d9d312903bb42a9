import { wrongArgument } from "./_arguments.ts";
import { Parser } from "./input/_parser.ts";
import { settingsFrom } from "./input/_settings.ts";
import type { XmlDocument } from "./nodes/xml_document.ts";
import type { ReadOptions } from "./options.ts";

/**
 * Reads a document from a string. The encoding that it declares plays no part.
 *
 * @throws {XmlSyntaxError} If the text is not well-formed.
 * @throws {XmlLimitError} If it passes a limit.
 *
 * @example
 * ```ts
 * import { fromString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { element } = fromString('<greeting lang="en">Hello &amp; welcome</greeting>');
 * assert.equal(element.attribute("lang"), "en");
 * assert.equal(element.textContent, "Hello & welcome");
 * ```
 */
export function fromString(text: string, options: ReadOptions = {}): XmlDocument {
  if (typeof text !== "string") throw wrongArgument("text", "a string", text);
  const parser = new Parser(settingsFrom(options));
  parser.push({ text, widths: "utf-8" }, true);
  return parser.result() as XmlDocument;
}
