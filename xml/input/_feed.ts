import { abortable } from "../_abortable.ts";
import { isBytes, wrongArgument } from "../_arguments.ts";
import type { ByteSource } from "../options.ts";
import { ByteReader } from "./_byte_reader.ts";
import type { Parser } from "./_parser.ts";

type Chunks = AsyncIterator<unknown>;

/** A stream cannot take bytes back, so what one read leaves over waits here for the next. */
const leftovers = new WeakMap<ByteSource, { rest: Uint8Array; iterator: Chunks | undefined }>();

export function checkSource(source: ByteSource): void {
  if (!isStream(source) && typeof source?.[Symbol.asyncIterator] !== "function") {
    throw wrongArgument("source", "a ReadableStream or an async iterable of bytes", source);
  }
}

function isStream(source: ByteSource): source is ReadableStream<Uint8Array> {
  return typeof (source as ReadableStream)?.getReader === "function";
}

/** One reader's hold on a source. It must end with `release` or `close`. */
export class Feed {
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
      if (!isBytes(value)) throw wrongArgument("each chunk of source", "a Uint8Array", value);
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
