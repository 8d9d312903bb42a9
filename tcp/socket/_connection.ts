// The public face of a socket: a connection and its two ports. They check the arguments, and leave
// the work to the socket's reader and writer.

import {
  checkBoolean,
  checkDuration,
  checkInteger,
  checkLimit,
  checkSignal,
  wrongType,
} from "../../internal/check.ts";
import { optionsReader, unsupportedOption } from "../../internal/options.ts";
import { withDeadline } from "../../internal/wait.ts";
import { deadline, explain, TcpError } from "../errors.ts";
import { HANDSHAKE_TIMEOUT, readTlsOptions } from "../tls/_options.ts";
import { clientRole, serverRole } from "../tls/_roles.ts";
import { isSession } from "../tls/_session.ts";
import type {
  CloseOptions,
  ReadOptions,
  StartTlsOptions,
  TcpAddresses,
  TcpConnection,
  TcpInput,
  TcpOutput,
  TlsInfo,
  WaitOptions,
} from "../types.ts";
import {
  takeAll,
  takeCopy,
  takeExactly,
  takeForStream,
  takeLine,
  takeUntil,
} from "./_read_buffer.ts";
import { Socket } from "./_socket.ts";
import { addressesOf, peerOf, Port, type Transport } from "./_transport.ts";

const DELIMITED_LIMIT = 1024 * 1024;
const WHOLE_LIMIT = 256 * 1024 * 1024;

type Bytes = Uint8Array<ArrayBuffer>;

/** A `timeout` that was ignored would let the call wait for ever. */
function refuseTimeout(_: unknown, { signal }: WaitOptions): undefined {
  if (signal !== undefined) return;
  throw unsupportedOption("timeout", "use signal: AbortSignal.timeout(ms), or idleTimeout");
}

const readWaitOptions = optionsReader<WaitOptions>({
  known: ["signal"],
  translated: { timeout: refuseTimeout },
});

const readReadOptions = optionsReader<ReadOptions>({
  known: ["signal", "limit"],
  synonyms: { maxBytes: "limit", maxBuffer: "limit", maxLength: "limit", maxSize: "limit" },
  translated: { timeout: refuseTimeout },
});

const readStartTlsOptions = optionsReader<StartTlsOptions>({
  known: ["signal", "timeout", "bufferedHello"],
  synonyms: { handshakeTimeout: "timeout" },
});

/** The signal in the options of a call that waits. Throws its reason if it has aborted. */
export function signalOf(options: WaitOptions | undefined): AbortSignal | undefined {
  const signal = options === undefined ? undefined : checkSignal(readWaitOptions(options).signal);
  signal?.throwIfAborted();
  return signal;
}

/**
 * The checked options of a read that gathers bytes. Throws the signal's reason if it has aborted.
 */
function checkRead(
  options: ReadOptions | undefined,
  fallback: number,
): { limit: number; signal: AbortSignal | undefined } {
  if (options === undefined) return { limit: fallback, signal: undefined };
  const { limit = fallback, signal } = readReadOptions(options);
  checkLimit("limit", limit, 0);
  checkSignal(signal)?.throwIfAborted();
  return { limit, signal };
}

export class Connection implements TcpConnection {
  readonly #socket: Socket;
  /** The host that was asked for, which a certificate is checked against. */
  readonly #host: string | undefined;
  readonly input: TcpInput;
  readonly output: TcpOutput;

  constructor(transport: Transport, idleTimeout: number, host?: string) {
    this.#socket = new Socket(transport, idleTimeout);
    this.#host = host;
    this.input = new Input(this.#socket);
    this.output = new Output(this.#socket);
  }

  /** Keeps a TLS peer from taking what has been written for all that there was to write. */
  static cutShort(conn: TcpConnection): void {
    const socket = (conn as Connection).#socket;
    if (isSession(socket.transport) && !socket.outputClosed) socket.transport.cutShort();
  }

  get tls(): TlsInfo | undefined {
    const { transport } = this.#socket;
    return isSession(transport) ? transport.info : undefined;
  }

  addresses(): TcpAddresses {
    return addressesOf(this.#socket.transport);
  }

  async startTls(options: StartTlsOptions = {}): Promise<TcpConnection> {
    const { signal, timeout = HANDSHAKE_TIMEOUT, bufferedHello = false } = readStartTlsOptions(
      options,
    );
    checkDuration("timeout", timeout);
    checkBoolean("bufferedHello", bufferedHello);
    checkSignal(signal)?.throwIfAborted();
    const tls = readTlsOptions(options);
    const isServer = tls.key !== undefined || tls.cert !== undefined;
    if (bufferedHello && !isServer) {
      throw new TypeError(
        "bufferedHello must come with key and cert, as only a server gets a hello",
      );
    }
    const socket = this.#socket;
    const action = `start TLS with ${peerOf(socket.transport)}`;
    const obstacle = this.#obstacleToTls(bufferedHello);
    if (obstacle) throw explain(action, obstacle);
    const role = isServer
      ? serverRole("options", tls)
      : clientRole("options", tls, this.#host ?? this.addresses().remoteHost);

    try {
      // Nothing is awaited before the switch, so no later write can leave as plain text.
      const session = role(socket.transport, socket.reader.handOver());
      socket.transport = session;
      await withDeadline(deadline(timeout, signal), () => session.handshake);
      return this;
    } catch (cause) {
      const aborted = signal?.aborted && cause === signal.reason;
      socket.destroy(aborted ? undefined : cause);
      throw aborted ? cause : explain(action, cause);
    }
  }

  #obstacleToTls(bufferedHello: boolean): TcpError | undefined {
    const { inputClosed, outputClosed, reader, writer, transport } = this.#socket;
    if (inputClosed || outputClosed) return new TcpError("CLOSED", "a port is closed");
    if (isSession(transport)) return new TcpError("TLS", "TLS is already started");
    // Bytes sent before the handshake must never be read as if TLS had protected them.
    if (reader.buffered > 0 && !bufferedHello) {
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

class Input extends Port implements TcpInput {
  readonly #socket: Socket;
  #readable: ReadableStream<Bytes> | undefined;

  constructor(socket: Socket) {
    super();
    this.#socket = socket;
  }

  // `read`, `readLine` and `lines` are not `async`, which saves a promise and its turns per call.
  read(buffer: Uint8Array, options?: WaitOptions): Promise<number | null> {
    try {
      if (!(buffer instanceof Uint8Array)) throw wrongType("buffer", "a Uint8Array", buffer);
      return this.#socket.reader.read(buffer, signalOf(options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  readLine(options?: ReadOptions): Promise<string | null> {
    try {
      const { reader } = this.#socket;
      const { limit, signal } = checkRead(options, DELIMITED_LIMIT);
      const line = reader.takeDecodedLine(limit);
      return line === undefined ? reader.request(takeLine(limit), signal) : Promise.resolve(line);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  lines(options: ReadOptions = {}): AsyncIterableIterator<string> {
    const { signal, limit = DELIMITED_LIMIT } = readReadOptions(options);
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
    const { limit, signal } = checkRead(options, WHOLE_LIMIT);
    return await this.#socket.reader.request(takeExactly(count, limit), signal);
  }

  async peek(count: number, options?: ReadOptions): Promise<Bytes> {
    checkInteger("count", count, 0, Number.MAX_SAFE_INTEGER);
    const { limit, signal } = checkRead(options, WHOLE_LIMIT);
    return await this.#socket.reader.request(takeCopy(count, limit), signal);
  }

  async readUntil(delimiter: Uint8Array | string, options?: ReadOptions): Promise<Bytes | null> {
    const bytes = toBytes("delimiter", delimiter);
    if (bytes.length === 0) throw new RangeError("delimiter must be at least 1 byte long, got 0");
    const { limit, signal } = checkRead(options, DELIMITED_LIMIT);
    return await this.#socket.reader.request(takeUntil(bytes, limit), signal);
  }

  async readAll(options?: ReadOptions): Promise<Bytes> {
    const { limit, signal } = checkRead(options, WHOLE_LIMIT);
    return await this.#socket.reader.request(takeAll(limit), signal);
  }

  get readable(): ReadableStream<Bytes> {
    return this.#readable ??= new ReadableStream({
      type: "bytes",
      pull: async (controller) => {
        await this.#socket.reader.pull(takeForStream(controller), this.readable);
      },
      cancel: () => this.close(),
    });
  }

  addresses(): TcpAddresses {
    return addressesOf(this.#socket.transport);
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

class Output extends Port implements TcpOutput {
  readonly #socket: Socket;
  #writable: WritableStream<Uint8Array | string> | undefined;

  constructor(socket: Socket) {
    super();
    this.#socket = socket;
  }

  // Not `async`, which saves a promise and its turns per call.
  write(data: Uint8Array | string, options?: WaitOptions): Promise<number> {
    const socket = this.#socket;
    try {
      const bytes = toBytes("data", data);
      const signal = signalOf(options);
      if (socket.outputClosed) {
        throw socket.writeError(new TcpError("CLOSED", "the output is closed"));
      }
      return socket.writer.write(bytes, signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  get writable(): WritableStream<Uint8Array | string> {
    return this.#writable ??= new WritableStream({
      // The sink's `abort` would wait for the write in progress, which may be stuck.
      start: ({ signal }) => signal.addEventListener("abort", () => this.#socket.destroy()),
      write: async (chunk) => void await this.write(chunk),
      close: () => this.close(),
    });
  }

  addresses(): TcpAddresses {
    return addressesOf(this.#socket.transport);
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

let encoder: TextEncoder | undefined;

/** Bytes as they are, and a string as UTF-8. */
function toBytes(name: string, data: Uint8Array | string): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === "string") return (encoder ??= new TextEncoder()).encode(data);
  throw wrongType(name, "a Uint8Array or a string", data);
}
