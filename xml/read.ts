import { checkSignal } from "./_abortable.ts";
import { checkSource, Feed } from "./input/_feed.ts";
import { Parser } from "./input/_parser.ts";
import { settingsFrom } from "./input/_settings.ts";
import type { XmlDocument } from "./nodes/xml_document.ts";
import type { ByteSource, ReadStreamOptions } from "./options.ts";

/**
 * Reads a document from a stream of bytes. With `readPostMisc: false` it returns as soon as the
 * root closes, and the next read of the same source starts at the next byte. A failure cancels the
 * source.
 *
 * @throws {XmlSyntaxError} If the bytes do not fit the encoding, or are not well-formed.
 * @throws {XmlLimitError} If they pass a limit.
 *
 * @example
 * ```ts
 * import { read } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const source = new Blob(["<ping/><pong/>"]).stream();
 * assert.equal((await read(source, { readPostMisc: false })).element.name, "ping");
 * assert.equal((await read(source)).element.name, "pong");
 * ```
 */
export async function read(
  source: ByteSource,
  options: ReadStreamOptions = {},
): Promise<XmlDocument> {
  checkSource(source);
  const parser = new Parser(settingsFrom(options));
  checkSignal(options.signal);
  const feed = new Feed(source, options.signal);
  try {
    const reader = feed.readerFor(parser);
    while (!parser.done) await feed.step(reader);
  } catch (error) {
    await feed.close(error);
    throw error;
  }
  feed.release();
  return parser.result() as XmlDocument;
}
