import { checkInteger, checkLimit, checkObject, checkSignal, wrongType } from "./_arguments.ts";
import type { Socket } from "./_socket.ts";
import { takeAll, takeChunk, takeExactly, takeLine, takeUntil } from "./_takers.ts";
import { toBytes } from "./_to_bytes.ts";
import type { TcpAddresses } from "./tcp_addresses.ts";
import type { ReadOptions, TcpInput } from "./tcp_input.ts";
import type { WaitOptions } from "./wait_options.ts";

const DELIMITED_LIMIT = 1024 * 1024;
const WHOLE_LIMIT = 256 * 1024 * 1024;

type Bytes = Uint8Array<ArrayBuffer>;

/** Checks the options of a read, and gives its limit. */
function limitOf(options: ReadOptions | undefined, fallback: number): number {
  if (options === undefined) return fallback;
  checkObject("options", options);
  const { limit = fallback, signal } = options;
  checkLimit("limit", limit, 0);
  checkSignal(signal);
  return limit;
}

export class Input implements TcpInput {
  readonly #socket: Socket;
  #readable: ReadableStream<Bytes> | undefined;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  // `read`, `readLine` and `lines` are not `async`, which saves a promise and its turns per call.
  read(buffer: Uint8Array, options?: WaitOptions): Promise<number | null> {
    try {
      if (!(buffer instanceof Uint8Array)) throw wrongType("buffer", "a Uint8Array", buffer);
      if (options !== undefined) {
        checkObject("options", options);
        checkSignal(options.signal);
      }
      return this.#socket.reader.read(buffer, options?.signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  readLine(options?: ReadOptions): Promise<string | null> {
    try {
      const { reader } = this.#socket;
      const limit = limitOf(options, DELIMITED_LIMIT);
      const line = reader.takeDecodedLine(limit);
      return line === undefined
        ? reader.request(takeLine(limit), options?.signal)
        : Promise.resolve(line);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  lines(options: ReadOptions = {}): AsyncIterableIterator<string> {
    checkObject("options", options);
    const { signal, limit = DELIMITED_LIMIT } = options;
    checkLimit("limit", limit, 0);
    const { reader } = this.#socket;
    return {
      next: () => {
        const value = signal?.aborted ? undefined : reader.takeDecodedLine(limit);
        if (value !== undefined) return Promise.resolve({ done: false, value });
        return this.readLine({ signal, limit }).then((value) =>
          value === null ? { done: true, value: undefined } : { done: false, value }
        );
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  async readExactly(count: number, options?: ReadOptions): Promise<Bytes> {
    checkInteger("count", count, 0, Number.MAX_SAFE_INTEGER);
    const take = takeExactly(count, limitOf(options, WHOLE_LIMIT));
    return await this.#socket.reader.request(take, options?.signal);
  }

  async readUntil(delimiter: Uint8Array | string, options?: ReadOptions): Promise<Bytes | null> {
    const bytes = toBytes("delimiter", delimiter);
    if (bytes.length === 0) throw new RangeError("delimiter must be at least 1 byte long, got 0");
    const take = takeUntil(bytes, limitOf(options, DELIMITED_LIMIT));
    return await this.#socket.reader.request(take, options?.signal);
  }

  async readAll(options?: ReadOptions): Promise<Bytes> {
    const take = takeAll(limitOf(options, WHOLE_LIMIT));
    return await this.#socket.reader.request(take, options?.signal);
  }

  get readable(): ReadableStream<Bytes> {
    const { reader } = this.#socket;
    return this.#readable ??= new ReadableStream({
      type: "bytes",
      pull: async (controller) => {
        // A reader may let go while this waits, taking its view along, so the bytes get their own.
        const size = controller.byobRequest?.view?.byteLength ?? Infinity;
        const chunk = await reader.request(takeChunk(size), undefined);
        if (chunk) return controller.enqueue(chunk);
        controller.close();
        controller.byobRequest?.respond(0);
      },
      cancel: () => this.close(),
    });
  }

  addresses(): TcpAddresses {
    return this.#socket.addresses();
  }

  close(): Promise<void> {
    return this.#socket.closeInput();
  }

  abandon(): Promise<void> {
    return this.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
