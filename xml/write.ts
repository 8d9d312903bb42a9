import { abortable, checkSignal } from "./_abortable.ts";
import { wrongArgument } from "./_arguments.ts";
import type { XmlDocument } from "./nodes/xml_document.ts";
import type { XmlElement } from "./nodes/xml_element.ts";
import type { WriteStreamOptions } from "./options.ts";
import { Serializer } from "./output/_serializer.ts";

/** One long text can make a chunk of any size, so a chunk of over twice this is cut up. */
const CHUNK_SIZE = 1 << 16;

/**
 * Writes a document or an element to a stream as UTF-8, in chunks, each after the sink has taken
 * the last. The sink is left open and unlocked. Do not change the tree until the promise settles.
 *
 * @throws {TypeError} If the tree has something that XML cannot hold. Earlier chunks stay written.
 *
 * @example
 * ```ts
 * import { element, write } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
 * const text = new Response(readable).text();
 * await write(element("a"), writable);
 * await write(element("b"), writable);
 * await writable.close();
 * assert.equal(await text, "<a></a><b></b>");
 * ```
 */
export async function write(
  node: XmlDocument | XmlElement,
  sink: WritableStream<Uint8Array>,
  options: WriteStreamOptions = {},
): Promise<void> {
  const serializer = new Serializer(node, options);
  if (typeof sink?.getWriter !== "function") throw wrongArgument("sink", "a WritableStream", sink);
  const { signal } = options;
  checkSignal(signal);
  const writer = sink.getWriter();
  try {
    for (const chunk of serializer.chunks(CHUNK_SIZE)) {
      for (let start = 0; start < chunk.length; start += 2 * CHUNK_SIZE) {
        signal?.throwIfAborted();
        await abortable(writer.write(chunk.slice(start, start + 2 * CHUNK_SIZE)), signal);
      }
    }
  } finally {
    writer.releaseLock();
  }
}
