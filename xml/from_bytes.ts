import { isBytes, wrongArgument } from "./_arguments.ts";
import { ByteReader } from "./input/_byte_reader.ts";
import { Parser } from "./input/_parser.ts";
import { settingsFrom } from "./input/_settings.ts";
import type { XmlDocument } from "./nodes/xml_document.ts";
import type { ReadOptions } from "./options.ts";

/**
 * Reads a document from bytes, in the encoding that their byte-order mark, the `encoding` option or
 * their declaration gives, or else UTF-8.
 *
 * @throws {XmlSyntaxError} If the bytes do not fit the encoding, or are not well-formed.
 * @throws {XmlLimitError} If they pass a limit.
 *
 * @example
 * ```ts
 * import { fromBytes } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const bytes = Uint8Array.from("<a>caf\xe9</a>", (character) => character.charCodeAt(0));
 * assert.equal(fromBytes(bytes, { encoding: "windows-1252" }).element.textContent, "café");
 * ```
 */
export function fromBytes(bytes: Uint8Array | ArrayBuffer, options: ReadOptions = {}): XmlDocument {
  let rest = bytes instanceof ArrayBuffer ? new Uint8Array(bytes) : bytes;
  if (!isBytes(rest)) throw wrongArgument("bytes", "a Uint8Array or an ArrayBuffer", bytes);
  const parser = new Parser(settingsFrom(options));
  const reader = new ByteReader(parser);
  while (rest.length > 0 && !parser.done) rest = rest.subarray(reader.push(rest));
  if (!parser.done) reader.end();
  return parser.result() as XmlDocument;
}
