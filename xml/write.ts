// The ways to write: to a string, to bytes, and two to a stream.
import { checkSignal, wrongType } from "../internal/check.ts";
import { abortable } from "../internal/wait.ts";
import { type AnyNode, setNodeWriter, type XmlDocument, XmlElement } from "./nodes/tree.ts";
import { type WriteOptions, writeSettingsFrom, type WriteStreamOptions } from "./options.ts";
import { formatDoctype } from "./output/_markup.ts";
import { decodeUtf8 } from "./output/_output.ts";
import { Serializer } from "./output/_serializer.ts";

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
  const serializer = new Serializer(node, writeSettingsFrom(options), "string");
  let text = "";
  for (const chunk of serializer.chunks()) text += decodeUtf8(chunk);
  return text;
}

/**
 * Writes a document or an element as UTF-8, with no byte-order mark. A document that was read with
 * `preserve` keeps its mark, and its encoding if that is UTF-16 or has one byte for a character.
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
  const serializer = new Serializer(node, writeSettingsFrom(options), "bytes");
  const chunks = Array.from(serializer.chunks(), (chunk) => chunk.slice());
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
 * Writes what {@linkcode toBytes} gives to a stream, in chunks, each after the sink has taken the
 * last. The sink is left open and unlocked. Do not change the tree until the promise settles.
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
  const serializer = new Serializer(node, settings, "bytes");
  const outlet = new Outlet(sink, settings.signal);
  try {
    for (const chunk of serializer.chunks(CHUNK_SIZE)) await outlet.send(chunk);
  } finally {
    outlet.release();
  }
}

/**
 * Writes a document of any size: the start tag and content of `root`, each of `elements`, and the
 * end tag. The elements are in the root's namespace scope, and are taken only as fast as the sink
 * takes their bytes. The sink is left open and unlocked.
 *
 * If `elements` throws, what came before is written but the end tag is not, so that nobody can take
 * the output for a whole document. A failure or an abort ends the iteration.
 *
 * @param root The root element, or a document for a declaration and what else stands around it.
 * @throws {TypeError} If a tree has something that XML cannot hold. Earlier chunks stay written.
 *
 * @example
 * ```ts
 * import { element, writeElements } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
 * const text = new Response(readable).text();
 * await writeElements(element("log"), [1, 2].map((id) => element("row", {}, id)), writable);
 * await writable.close();
 * assert.equal(await text, "<log><row>1</row><row>2</row></log>");
 * ```
 */
export async function writeElements(
  root: XmlDocument | XmlElement,
  elements: Iterable<XmlElement> | AsyncIterable<XmlElement>,
  sink: WritableStream<Uint8Array>,
  options: WriteStreamOptions = {},
): Promise<void> {
  const settings = writeSettingsFrom(options);
  const { signal } = settings;
  const serializer = new Serializer(root, settings, "bytes");
  const iterate = iteratorMethod(elements);
  const outlet = new Outlet(sink, signal);
  const flush = () => outlet.send(serializer.take());
  /** The iterator, for as long as it needs to be told of an early end. */
  let unfinished: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  try {
    serializer.begin(true);
    const iterator = unfinished = iterate.call(elements);
    while (true) {
      while (serializer.fill(CHUNK_SIZE)) await flush();
      signal?.throwIfAborted();
      let step;
      try {
        step = iterator.next();
        if ("then" in step) step = await outlet.whileWaiting(step, flush);
      } catch (error) {
        if (!outlet.stopped) unfinished = undefined;
        await flush().catch(() => {});
        throw error;
      }
      if (step.done) break;
      if (!(step.value instanceof XmlElement)) {
        throw wrongType("each of elements", "an XmlElement", step.value);
      }
      serializer.add(step.value);
    }
    unfinished = undefined;
    serializer.end();
    await flush();
  } finally {
    outlet.release();
    await outlet.endIteration(unfinished);
  }
}

function iteratorMethod(elements: unknown): () => Iterator<unknown> | AsyncIterator<unknown> {
  const source = elements as Partial<Iterable<unknown> & AsyncIterable<unknown>> | undefined;
  const method = source?.[Symbol.asyncIterator] ?? source?.[Symbol.iterator];
  if (typeof method === "function" && typeof elements !== "string") return method;
  throw wrongType("elements", "an iterable or an async iterable", elements);
}

/** One writer's hold on a sink. It must end with `release`. */
class Outlet {
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  readonly #signal: AbortSignal | undefined;
  /** The last `send`. Each waits for the one before, and fails if that did. */
  #sending: Promise<void> = Promise.resolve();
  #failed = false;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  /** Ends the present wait for the source, if there is one. */
  #interrupt: ((reason: unknown) => void) | undefined;

  constructor(sink: WritableStream<Uint8Array>, signal: AbortSignal | undefined) {
    if (typeof sink?.getWriter !== "function") throw wrongType("sink", "a WritableStream", sink);
    this.#signal = checkSignal(signal);
    this.#writer = sink.getWriter();
    signal?.addEventListener("abort", this.#onAbort);
  }

  /** Whether the sink has failed or the signal has aborted. */
  get stopped(): boolean {
    return this.#failed || this.#signal?.aborted === true;
  }

  /** Copies `bytes` at once, and resolves when the sink has taken them. */
  send(bytes: Uint8Array): Promise<void> {
    const chunks: Uint8Array[] = [];
    for (let start = 0; start < bytes.length; start += 2 * CHUNK_SIZE) {
      chunks.push(bytes.slice(start, start + 2 * CHUNK_SIZE));
    }
    return this.#sending = this.#sending.then(async () => {
      for (const chunk of chunks) {
        this.#signal?.throwIfAborted();
        await abortable(this.#writer.write(chunk), this.#signal);
      }
    });
  }

  /**
   * Waits for the source's next element. Elements are gathered into large chunks, but a live source
   * may be silent for long, so `flush` is called if the wait outlasts a turn of the event loop.
   */
  whileWaiting<T>(next: PromiseLike<T>, flush: () => Promise<void>): Promise<T> {
    this.#idleTimer ??= setTimeout(() => {
      this.#idleTimer = undefined;
      if (this.#interrupt === undefined) return;
      flush().catch((error) => {
        this.#failed = true;
        this.#interrupt?.(error);
      });
    });
    return new Promise<T>((resolve, reject) => {
      this.#interrupt = reject;
      next.then((step) => {
        this.#interrupt = undefined;
        resolve(step);
      }, reject);
      if (this.#signal?.aborted) this.#onAbort();
    });
  }

  release(): void {
    clearTimeout(this.#idleTimer);
    this.#signal?.removeEventListener("abort", this.#onAbort);
    this.#writer.releaseLock();
  }

  /**
   * Tells an iterator that no more is wanted. One that is still busy with `next` is not waited for.
   */
  async endIteration(
    iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined,
  ): Promise<void> {
    // Whatever stopped the write matters more than a failure to clean up after it.
    const ended = (async () => await iterator?.return?.())().catch(() => {});
    if (this.#interrupt === undefined) await abortable(ended, this.#signal).catch(() => {});
  }

  readonly #onAbort = (): void => this.#interrupt?.(this.#signal!.reason);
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
