import {
  checkDuration,
  checkInteger,
  checkLimit,
  checkObject,
  checkSignal,
  wrongType,
} from "../../internal/check.ts";
import { withDeadline } from "../../internal/wait.ts";
import { deadline, explain, TcpError } from "../errors.ts";
import { clientRole, HANDSHAKE_TIMEOUT, serverRole } from "../tls/_roles.ts";
import type {
  CloseOptions,
  ReadOptions,
  StartTlsOptions,
  TcpAddresses,
  TcpConnection,
  TcpInput,
  TcpOutput,
  TlsClientOptions,
  TlsServerOptions,
  WaitOptions,
} from "../types.ts";
import { takeAll, takeChunk, takeExactly, takeLine, takeUntil } from "./_read_buffer.ts";
import { Socket } from "./_socket.ts";
import type { Transport } from "./_transport.ts";

export class Connection implements TcpConnection {
  readonly #socket: Socket;
  /** The host that was asked for, which a certificate is checked against. */
  readonly #host: string | undefined;
  readonly input: TcpInput;
  readonly output: TcpOutput;

  constructor(transport: Transport, host?: string) {
    this.#socket = new Socket(transport);
    this.#host = host;
    this.input = new Input(this.#socket);
    this.output = new Output(this.#socket);
  }

  addresses(): TcpAddresses {
    return this.#socket.addresses();
  }

  async startTls(options: StartTlsOptions = {}): Promise<TcpConnection> {
    checkObject("options", options);
    const { signal, timeout = HANDSHAKE_TIMEOUT } = options;
    checkDuration("timeout", timeout);
    checkSignal(signal)?.throwIfAborted();
    const socket = this.#socket;
    const action = `start TLS with ${socket.peer}`;
    const obstacle = this.#obstacleToTls();
    if (obstacle) throw explain(action, obstacle);
    const { key, cert } = options as Partial<TlsServerOptions>;
    const role = key !== undefined || cert !== undefined
      ? serverRole("options", options as TlsServerOptions)
      : clientRole(
        "options",
        options as TlsClientOptions,
        this.#host ?? this.addresses().remoteHost,
      );

    try {
      // Nothing is awaited before the switch, so no later write can leave as plain text.
      const secure = role(socket.transport, socket.reader.handOver());
      socket.transport = secure;
      await withDeadline(deadline(timeout, signal), () => secure.handshake);
      return this;
    } catch (cause) {
      const aborted = signal?.aborted && cause === signal.reason;
      socket.destroy(aborted ? undefined : cause);
      throw aborted ? cause : explain(action, cause);
    }
  }

  #obstacleToTls(): TcpError | undefined {
    const { inputClosed, outputClosed, reader, writer, transport } = this.#socket;
    if (inputClosed || outputClosed) return new TcpError("CLOSED", "a port is closed");
    if ("handshake" in transport) return new TcpError("TLS", "TLS is already started");
    // Bytes sent before the handshake must never be read as if TLS had protected them.
    if (reader.buffered > 0) {
      return new TcpError("TLS", `${reader.buffered} plain-text bytes are still buffered`);
    }
    if (reader.waiting) return new TcpError("TLS", "a read is pending; await or abort it first");
    if (!writer.idle) return new TcpError("TLS", "a write is pending; await it first");
    return undefined;
  }

  async close(options: CloseOptions = {}): Promise<void> {
    await this.#socket.close("both", options);
  }

  destroy(): void {
    this.#socket.destroy();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

const DELIMITED_LIMIT = 1024 * 1024;
const WHOLE_LIMIT = 256 * 1024 * 1024;

type Bytes = Uint8Array<ArrayBuffer>;

/** Checks the options of a read, and gives its limit. */
function limitOf(options: ReadOptions | undefined, fallback: number): number {
  if (options === undefined) return fallback;
  checkObject("options", options);
  const { limit = fallback, signal } = options;
  checkLimit("limit", limit, 0);
  checkSignal(signal)?.throwIfAborted();
  return limit;
}

class Input implements TcpInput {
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
        checkSignal(options.signal)?.throwIfAborted();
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

class Output implements TcpOutput {
  readonly #socket: Socket;
  #writable: WritableStream<Uint8Array | string> | undefined;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  // Not `async`, which saves a promise and its turns per call.
  write(data: Uint8Array | string, options?: WaitOptions): Promise<number> {
    const socket = this.#socket;
    try {
      const bytes = toBytes("data", data);
      if (options !== undefined) {
        checkObject("options", options);
        checkSignal(options.signal)?.throwIfAborted();
      }
      if (socket.outputClosed) {
        throw socket.writeError(new TcpError("CLOSED", "the output is closed"));
      }
      return socket.writer.write(bytes, options?.signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  get writable(): WritableStream<Uint8Array | string> {
    return this.#writable ??= new WritableStream({
      // The sink's `abort` waits for the write in progress, which may be stuck; the signal does
      // not.
      start: ({ signal }) => signal.addEventListener("abort", () => this.#socket.destroy()),
      write: async (chunk) => void await this.write(chunk),
      close: () => this.close(),
    });
  }

  addresses(): TcpAddresses {
    return this.#socket.addresses();
  }

  async close(options: CloseOptions = {}): Promise<void> {
    const failure = await this.#socket.close("end", options);
    if (failure) throw failure;
  }

  async abandon(options: CloseOptions = {}): Promise<void> {
    const failure = await this.#socket.close("abandon", options);
    if (failure) throw failure;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/**
 * Whether a value is one of a connection's two ports, its `input` or its `output`, open or closed.
 * A port number is not one.
 *
 * @example
 * ```ts
 * import { connect, isTcpPort, listen } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using listener = await listen({ host: "localhost" });
 * await using conn = await connect({ host: "localhost", port: listener.port });
 * assert(isTcpPort(conn.input) && isTcpPort(conn.output));
 * assert(!isTcpPort(conn));
 * ```
 */
export function isTcpPort(value: unknown): value is TcpInput | TcpOutput {
  return value instanceof Input || value instanceof Output;
}

let encoder: TextEncoder | undefined;

/** Bytes as they are, and a string as UTF-8. */
function toBytes(name: string, data: Uint8Array | string): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === "string") return (encoder ??= new TextEncoder()).encode(data);
  throw wrongType(name, "a Uint8Array or a string", data);
}
