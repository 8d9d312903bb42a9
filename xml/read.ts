// The five ways to read: from a string, from bytes, and three from a stream.
import { checkSignal, checkString, isBytes, wrongType } from "../internal/check.ts";
import { abortable } from "../internal/wait.ts";
import { ByteReader, Parser } from "./input/_parser.ts";
import { SelectingBuilder } from "./input/_selecting_builder.ts";
import { Source } from "./input/_source.ts";
import { setParent } from "./nodes/_editing.ts";
import { checkName, type XmlName } from "./nodes/_lookup.ts";
import { rememberElement, rememberEnding } from "./nodes/_spelling.ts";
import type { XmlDocument, XmlElement } from "./nodes/tree.ts";
import {
  type ByteSource,
  type ReadOptions,
  type ReadStreamOptions,
  type Settings,
  settingsFrom,
} from "./options.ts";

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
  if (isBytes(text)) {
    throw new TypeError("text must be a string, got an instance of Uint8Array: use fromBytes");
  }
  checkString("text", text);
  const parser = new Parser(settingsFrom(options));
  parser.pushString(text);
  return parser.result() as XmlDocument;
}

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
  if (!isBytes(rest)) throw wrongType("bytes", "a Uint8Array or an ArrayBuffer", bytes);
  const parser = new Parser(settingsFrom(options));
  const reader = new ByteReader(parser);
  while (rest.length > 0 && !parser.done) rest = rest.subarray(reader.push(rest));
  if (!parser.done) reader.end();
  return parser.result() as XmlDocument;
}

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
  const settings = settingsFrom(options);
  const parser = new Parser(settings);
  checkSignal(settings.signal);
  const feed = new Feed(source, settings.signal);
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
  checkSignal(settings.signal);
  return documents(source, settings, settings.signal);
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
        if (last === undefined) return;
        if (settings.preserve) rememberEnding(last, result, parser.input());
        for (const node of result) {
          last.misc.push(node);
          setParent(node, last);
        }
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

/**
 * Yields each element of the given name, or of any name in an array, in document order, from a
 * stream of any size. The rest of the input is checked and dropped. A match inside another is
 * yielded after the outer one, of which it is also a part. A failure, or leaving the loop early,
 * cancels the source.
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
  name: XmlName | readonly XmlName[],
  options: ReadStreamOptions = {},
): AsyncGenerator<XmlElement, void, undefined> {
  checkSource(source);
  const names = [name].flat();
  if (names.length === 0) throw wrongType("name", "a name, or an array of at least one", name);
  for (const each of names) checkName(each);
  const settings = settingsFrom(options);
  checkSignal(settings.signal);
  return elements(source, names, settings, settings.signal);
}

async function* elements(
  source: ByteSource,
  names: readonly XmlName[],
  settings: Settings,
  signal: AbortSignal | undefined,
): AsyncGenerator<XmlElement, void, undefined> {
  const input = new Source(settings);
  const builder = new SelectingBuilder(settings, input, names);
  const parser = new Parser(settings, input, builder);
  const { state } = parser;
  if (settings.preserve) builder.onMatch = (match) => rememberElement(match, parser.input(match));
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

type Chunks = AsyncIterator<unknown>;

/** A stream cannot take bytes back, so what one read leaves over waits here for the next. */
const leftovers = new WeakMap<ByteSource, { rest: Uint8Array; iterator: Chunks | undefined }>();

function checkSource(source: ByteSource): void {
  if (!isStream(source) && typeof source?.[Symbol.asyncIterator] !== "function") {
    throw wrongType("source", "a ReadableStream or an async iterable of bytes", source);
  }
}

function isStream(source: ByteSource): source is ReadableStream<Uint8Array> {
  return typeof (source as ReadableStream)?.getReader === "function";
}

/** One reader's hold on a source. It must end with `release` or `close`. */
class Feed {
  readonly #source: ByteSource;
  readonly #signal: AbortSignal | undefined;
  readonly #reader: ReadableStreamDefaultReader<unknown> | undefined;
  readonly #iterator: Chunks | undefined;
  #rest: Uint8Array;
  #continued: boolean;
  #ended = false;
  #held = true;

  constructor(source: ByteSource, signal: AbortSignal | undefined) {
    const leftover = leftovers.get(source);
    if (isStream(source)) this.#reader = source.getReader();
    else this.#iterator = leftover?.iterator ?? source[Symbol.asyncIterator]();
    leftovers.delete(source);
    this.#source = source;
    this.#signal = signal;
    this.#rest = leftover?.rest ?? new Uint8Array(0);
    this.#continued = leftover !== undefined;
  }

  /** Prepares `parser` to read the next document from here. */
  readerFor(parser: Parser): ByteReader {
    parser.state.continued = this.#continued;
    this.#continued = true;
    return new ByteReader(parser);
  }

  /** Gives `reader` some more bytes, or tells it that there are none. */
  async step(reader: ByteReader): Promise<void> {
    this.#signal?.throwIfAborted();
    if (this.#rest.length === 0) {
      const next = this.#reader?.read() ?? this.#iterator!.next();
      const { done, value } = await abortable<{ done?: boolean | undefined; value?: unknown }>(
        next,
        this.#signal,
      );
      if (done) {
        this.#ended = true;
        return reader.end();
      }
      if (!isBytes(value)) throw wrongType("each chunk of source", "a Uint8Array", value);
      this.#rest = value;
    }
    this.#rest = this.#rest.subarray(reader.push(this.#rest));
  }

  /** Leaves the source open, for the next read to go on from the next byte. */
  release(): void {
    if (!this.#ended) leftovers.set(this.#source, { rest: this.#rest, iterator: this.#iterator });
    this.#reader?.releaseLock();
    this.#held = false;
  }

  /** Cancels the source, unless it was released. */
  async close(reason?: unknown): Promise<void> {
    if (!this.#held) return;
    this.#held = false;
    // Cancelling one branch of a tee settles only when the other ends, so it is not awaited.
    this.#reader?.cancel(reason).catch(() => {});
    this.#reader?.releaseLock();
    if (this.#ended) return;
    try {
      // After an abort, a generator may be stuck in the `next` that was given up on.
      await abortable(Promise.resolve(this.#iterator?.return?.()), this.#signal);
    } catch {
      // Whatever stopped the read matters more than a failure to clean up after it.
    }
  }
}
