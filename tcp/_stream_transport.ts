import type { Duplex } from "node:stream";
import { TcpError } from "./errors.ts";

/** A larger write would hide from `close` that a slow peer is still making progress. */
const LARGEST_WRITE = 256 * 1024;

/** The calls of a transport over a Node stream, whose flow is its owner's to control. */
export class StreamTransport {
  readonly #stream: Duplex;
  readonly #onStarved: () => void;
  readonly #chunks: Uint8Array[] = [];
  #ended = false;
  #failure: unknown;
  #wakeReader: (() => void) | undefined;
  #rejectWrite: ((reason: unknown) => void) | undefined;

  /** `onStarved` is called when a read finds nothing to take. */
  constructor(stream: Duplex, onStarved: () => void) {
    this.#stream = stream;
    this.#onStarved = onStarved;
    stream.on("data", (chunk: Uint8Array) => {
      this.#chunks.push(chunk);
      this.#wake();
    });
    stream.on("end", () => {
      this.#ended = this.#failure === undefined;
      this.#wake();
    });
  }

  /** Whether a read is waiting for bytes. */
  get starved(): boolean {
    return this.#wakeReader !== undefined;
  }

  get ended(): boolean {
    return this.#ended;
  }

  #wake(): void {
    this.#wakeReader?.();
    this.#wakeReader = undefined;
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    const chunks = this.#chunks;
    while (chunks.length === 0) {
      if (this.#ended) return null;
      if (this.#failure) throw this.#failure;
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve;
        this.#onStarved();
      });
    }
    let count = 0;
    while (chunks.length > 0 && count < buffer.length) {
      const chunk = chunks[0]!;
      const size = Math.min(chunk.length, buffer.length - count);
      buffer.set(size === chunk.length ? chunk : chunk.subarray(0, size), count);
      if (size === chunk.length) chunks.shift();
      else chunks[0] = chunk.subarray(size);
      count += size;
    }
    return count;
  }

  write(data: Uint8Array): Promise<number> {
    const part = data.length > LARGEST_WRITE ? data.subarray(0, LARGEST_WRITE) : data;
    return this.#send(part.length, (done) => this.#stream.write(part, done));
  }

  closeWrite(): Promise<void> {
    return this.#send(undefined, (done) => this.#stream.end(done));
  }

  #send<T>(result: T, start: (done: (error?: Error | null) => void) => void): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      this.#rejectWrite = reject;
      start((error) => error ? reject(this.#failure ?? error) : resolve(result));
    });
  }

  /** Fails what waits, and whatever comes later. Bytes that have arrived can still be read. */
  fail(cause: unknown): void {
    this.#failure ??= cause;
    this.#rejectWrite?.(this.#failure);
    this.#wake();
  }

  close(): void {
    this.fail(new TcpError("CLOSED", "the connection is closed"));
    this.#stream.destroy();
  }
}
