import { checkSignal } from "./_abortable.ts";
import { checkSource, Feed } from "./input/_feed.ts";
import { Parser } from "./input/_parser.ts";
import { type Settings, settingsFrom } from "./input/_settings.ts";
import type { XmlDocument } from "./nodes/xml_document.ts";
import type { ByteSource, ReadStreamOptions } from "./options.ts";

/**
 * Reads one document after another from a stream, and yields each as soon as its root closes. Each
 * has its own encoding, limits and locations. Comments and instructions between two roots go into
 * the later document's `prolog`; those after the last root are added to its `misc` when the stream
 * ends. A failure, or leaving the loop early, cancels the source.
 *
 * @example
 * ```ts
 * import { readDocuments } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const names = [];
 * for await (const { element } of readDocuments(new Blob(["<a/>\n<b/>\n"]).stream())) {
 *   names.push(element.name);
 * }
 * assert.deepEqual(names, ["a", "b"]);
 * ```
 */
export function readDocuments(
  source: ByteSource,
  options: Omit<ReadStreamOptions, "readPostMisc"> = {},
): AsyncGenerator<XmlDocument, void, undefined> {
  checkSource(source);
  const settings = { ...settingsFrom(options), readPostMisc: false };
  checkSignal(options.signal);
  return documents(source, settings, options.signal);
}

async function* documents(
  source: ByteSource,
  settings: Settings,
  signal: AbortSignal | undefined,
): AsyncGenerator<XmlDocument, void, undefined> {
  const feed = new Feed(source, signal);
  let last: XmlDocument | undefined;
  try {
    while (true) {
      const parser = new Parser(settings);
      parser.state.optional = true;
      const reader = feed.readerFor(parser);
      while (!parser.done) await feed.step(reader);
      const result = parser.result();
      if (Array.isArray(result)) {
        for (const node of result) last?.misc.push(node);
        return;
      }
      yield last = result;
    }
  } catch (error) {
    await feed.close(error);
    throw error;
  } finally {
    await feed.close();
  }
}
