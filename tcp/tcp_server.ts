import type { TcpConnection } from "./tcp_connection.ts";
import type { ListenAddress } from "./tcp_listener.ts";

/** What a handler is told besides its connection. */
export interface TcpHandlerContext {
  /** Aborts when the server starts to stop. Throwing its reason does not count as an error. */
  readonly signal: AbortSignal;
}

/** Serves one connection, which is closed when the handler has returned or thrown. */
export type TcpHandler = (conn: TcpConnection, context: TcpHandlerContext) => unknown;

/** Options of {@linkcode TcpServer.stop}. */
export interface StopOptions {
  /**
   * How long handlers have to finish before their connections are dropped. Defaults to 5,000 ms.
   */
  timeout?: number | undefined;
}

/** A running server. */
export interface TcpServer extends AsyncDisposable {
  /** The port, which the system chose if 0 was asked for. */
  readonly port: number;
  /** Resolves when the server has stopped. It never rejects. */
  readonly finished: Promise<void>;
  /** The address of each socket that is bound. */
  addresses(): ListenAddress[];
  /**
   * Frees the port, aborts each handler's signal, and waits for the handlers until `timeout`. A
   * later call can shorten the wait. It works unbound.
   */
  stop(options?: StopOptions): Promise<void>;
}
