// The ways to write: to a string, to bytes and to a stream.
import { checkSignal, wrongType } from "../internal/check.ts";
import { abortable } from "../internal/wait.ts";
import { type AnyNode, setNodeWriter, type XmlDocument, XmlElement } from "./nodes/tree.ts";
import { type WriteOptions, writeSettingsFrom, type WriteStreamOptions } from "./options.ts";
import { formatDoctype } from "./output/_markup.ts";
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
  for (const chunk of new Serializer(node, writeSettingsFrom(options)).chunks()) {
    text += decoder.decode(chunk);
  }
  return text;
}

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
  const chunks = Array.from(
    new Serializer(node, writeSettingsFrom(options)).chunks(),
    (chunk) => chunk.slice(),
  );
  if (chunks.length === 1) return chunks[0]!;
  const bytes = new Uint8Array(chunks.reduce((length, chunk) => length + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}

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
  const settings = writeSettingsFrom(options);
  const serializer = new Serializer(node, settings);
  if (typeof sink?.getWriter !== "function") throw wrongType("sink", "a WritableStream", sink);
  const signal = checkSignal(settings.signal);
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

/** `String(node)`. */
function anyToString(node: AnyNode): string {
  if (node.type === "document" || node.type === "element") return toString(node);
  if (node.type === "doctype") return formatDoctype(node);
  // The rest are written inside an element, which is then cut away.
  const holder = new XmlElement("e");
  if (node.type === "attribute") holder.attributes.push(node);
  else holder.content.push(node);
  const text = toString(holder, { namespaces: false, emptyShorthand: true });
  return text.slice("<e>".length, node.type === "attribute" ? -"/>".length : -"</e>".length);
}

setNodeWriter(anyToString);
