import { checkDuration, checkFunction, checkLimit } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { TcpError } from "./errors.ts";
import { listen, type ListenOptions } from "./listen.ts";
import { formatAddress } from "./socket/_transport.ts";
import type {
  ListenAddress,
  StopOptions,
  TcpConnection,
  TcpHandler,
  TcpHandlerContext,
  TcpListener,
  TcpServer,
} from "./types.ts";

/** Options of {@linkcode serve}. */
export interface ServeOptions extends ListenOptions {
  /** How many handlers run at once. Further clients wait their turn. No limit by default. */
  maxConnections?: number | undefined;
  /** Stops the server, as `stop()` does. */
  signal?: AbortSignal | undefined;
  /** Gets what a handler throws. By default that goes to `console.error`. */
  onError?: ((error: unknown, conn: TcpConnection) => unknown) | undefined;
}

/** `listen` reads the other options. */
const readOptions = optionsReader<ServeOptions>({ known: ["maxConnections", "signal", "onError"] });
const readStopOptions = optionsReader<StopOptions>({ known: ["timeout"] });

/**
 * Listens, and runs `handler` for each client. The connection is closed when its handler ends, and
 * a handler that throws disturbs no other.
 *
 * @example
 * ```ts
 * import { connect, serve } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "localhost" }, async ({ input, output }) => {
 *   for await (const line of input.lines()) await output.write(`${line.length}\n`);
 * });
 * await using conn = await connect({ host: "localhost", port: server.port });
 * await conn.output.write("four\n");
 * assert.equal(await conn.input.readLine(), "4");
 * ```
 */
export async function serve(options: ServeOptions, handler: TcpHandler): Promise<TcpServer> {
  const { maxConnections = Infinity, signal, onError = logError } = readOptions(options);
  checkFunction("handler", handler);
  checkFunction("onError", onError);
  checkLimit("maxConnections", maxConnections, 1);

  const listener = await listen(options);
  const { cutShort } = (await import("./socket/_opened.ts")).Connection;
  if (signal?.aborted) {
    await listener.close();
    throw signal.reason;
  }
  return new Server(listener, handler, { maxConnections, signal, onError, cutShort });
}

function logError(error: unknown, conn: TcpConnection): void {
  const { remoteHost, remotePort } = conn.addresses();
  console.error("The TCP handler for %s threw:", formatAddress(remoteHost, remotePort), error);
}

const STOP_TIMEOUT = 5_000;

interface ServerSettings {
  maxConnections: number;
  signal: AbortSignal | undefined;
  onError: (error: unknown, conn: TcpConnection) => unknown;
  /** Keeps a TLS stream from ending as a whole one. */
  cutShort(conn: TcpConnection): void;
}

/**
 * A signal of its own for each handler that asks for one. A shared signal would cost each read time
 * in proportion to the number of connections, since its listeners are a list.
 */
class Context implements TcpHandlerContext {
  #controller: AbortController | undefined;

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  abort(reason: Error): void {
    (this.#controller ??= new AbortController()).abort(reason);
  }
}

class Server implements TcpServer {
  readonly port: number;
  readonly finished: Promise<void>;
  readonly #listener: TcpListener;
  readonly #handler: TcpHandler;
  readonly #settings: ServerSettings;
  readonly #open: Map<TcpConnection, Context> = new Map();
  #stopReason: Error | undefined;
  #dropped = false;
  /** Wakes `#run` when a connection has ended or the server starts to stop. */
  #wake: (() => void) | undefined;

  constructor(listener: TcpListener, handler: TcpHandler, settings: ServerSettings) {
    this.port = listener.port;
    this.#listener = listener;
    this.#handler = handler;
    this.#settings = settings;
    this.finished = this.#run();
  }

  addresses(): ListenAddress[] {
    return this.#listener.addresses();
  }

  readonly stop = async (options: StopOptions = {}): Promise<void> => {
    const { timeout = STOP_TIMEOUT } = readStopOptions(options);
    checkDuration("timeout", timeout);
    if (!this.#stopReason) {
      this.#stopReason = new DOMException("The server is stopping", "AbortError");
      this.#listener.close();
      for (const context of this.#open.values()) context.abort(this.#stopReason);
      this.#wake?.();
    }
    const timer = timeout === Infinity ? undefined : setTimeout(() => this.#dropAll(), timeout);
    await this.finished;
    clearTimeout(timer);
  };

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #run(): Promise<void> {
    const { maxConnections, signal } = this.#settings;
    const onAbort = (): void => void this.stop();
    signal?.addEventListener("abort", onAbort);
    for await (const conn of this.#listener) {
      this.#handle(conn);
      while (this.#open.size >= maxConnections && !this.#stopReason) await this.#change();
    }
    while (this.#open.size > 0) await this.#change();
    signal?.removeEventListener("abort", onAbort);
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#wake = resolve);
  }

  async #handle(conn: TcpConnection): Promise<void> {
    const context = new Context();
    const handler = this.#handler;
    if (this.#stopReason) context.abort(this.#stopReason);
    this.#open.set(conn, context);
    try {
      await handler(conn, context);
    } catch (error) {
      this.#settings.cutShort(conn);
      if (!this.#causedByStopping(error)) this.#report(error, conn);
    }
    await conn.close();
    this.#open.delete(conn);
    this.#wake?.();
  }

  #causedByStopping(error: unknown): boolean {
    if (this.#stopReason && error === this.#stopReason) return true;
    return this.#dropped && error instanceof TcpError && error.code === "CLOSED";
  }

  async #report(error: unknown, conn: TcpConnection): Promise<void> {
    const { onError } = this.#settings;
    try {
      await onError(error, conn);
    } catch (second) {
      console.error(new AggregateError([error, second], "A TCP handler and then onError threw"));
    }
  }

  /**
   * Does not wait for the handlers, which may be stuck on something other than their connection.
   */
  #dropAll(): void {
    this.#dropped = true;
    for (const conn of this.#open.keys()) conn.destroy();
    this.#open.clear();
    this.#wake?.();
  }
}
