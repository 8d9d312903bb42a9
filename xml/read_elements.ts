import { checkSignal } from "./_abortable.ts";
import { checkSource, Feed } from "./input/_feed.ts";
import { Parser } from "./input/_parser.ts";
import { SelectingBuilder } from "./input/_selecting_builder.ts";
import { type Settings, settingsFrom } from "./input/_settings.ts";
import { Source } from "./input/_source.ts";
import { checkName } from "./nodes/_lookup.ts";
import type { XmlElement } from "./nodes/xml_element.ts";
import type { XmlName } from "./nodes/xml_name.ts";
import type { ByteSource, ReadStreamOptions } from "./options.ts";

/**
 * Yields each element of the given name, in document order, from a stream of any size. The rest of
 * the input is checked and dropped. A match inside another is yielded after the outer one, of which
 * it is also a part. A failure, or leaving the loop early, cancels the source.
 *
 * @example
 * ```ts
 * import { readElements } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const source = new Blob(['<log><row id="1"/><note/><row id="2"/></log>']).stream();
 * const ids = [];
 * for await (const row of readElements(source, "row")) ids.push(row.attribute("id"));
 * assert.deepEqual(ids, ["1", "2"]);
 * ```
 */
export function readElements(
  source: ByteSource,
  name: XmlName,
  options: ReadStreamOptions = {},
): AsyncGenerator<XmlElement, void, undefined> {
  checkSource(source);
  checkName(name);
  const settings = settingsFrom(options);
  checkSignal(options.signal);
  return elements(source, name, settings, options.signal);
}

async function* elements(
  source: ByteSource,
  name: XmlName,
  settings: Settings,
  signal: AbortSignal | undefined,
): AsyncGenerator<XmlElement, void, undefined> {
  const input = new Source(settings);
  const builder = new SelectingBuilder(settings, input, name);
  const parser = new Parser(settings, input, builder);
  const { state } = parser;
  const feed = new Feed(source, signal);
  try {
    const reader = feed.readerFor(parser);
    while (!parser.done) {
      let failure: { error: unknown } | undefined;
      await feed.step(reader).catch((error) => failure = { error });
      // What was whole before a fault is yielded first, wherever the chunks happen to end.
      for (const element of builder.takeFinished()) {
        signal?.throwIfAborted();
        yield element;
      }
      if (failure !== undefined) throw failure.error;
      if (state.phase === "subset") continue;
      builder.releaseBefore(state.scanner.startIndex(), state, state.section);
    }
    feed.release();
  } catch (error) {
    await feed.close(error);
    throw error;
  } finally {
    await feed.close();
  }
}
