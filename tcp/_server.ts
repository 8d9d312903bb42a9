import { checkDuration, checkObject } from "./_arguments.ts";
import { TcpError } from "./errors.ts";
import type { TcpConnection } from "./tcp_connection.ts";
import type { ListenAddress, TcpListener } from "./tcp_listener.ts";
import type { StopOptions, TcpHandler, TcpHandlerContext, TcpServer } from "./tcp_server.ts";

const STOP_TIMEOUT = 5_000;

export interface ServerSettings {
  maxConnections: number;
  signal: AbortSignal | undefined;
  onError: (error: unknown, conn: TcpConnection) => unknown;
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

export class Server implements TcpServer {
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
    checkObject("options", options);
    const { timeout = STOP_TIMEOUT } = options;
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
