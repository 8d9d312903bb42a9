import type { TcpConnection } from "./tcp_connection.ts";
import type { WaitOptions } from "./wait_options.ts";

/** An address that a listener is bound to. */
export interface ListenAddress {
  /** An IP address. `::` and `0.0.0.0` stand for every interface. */
  host: string;
  /** The port. */
  port: number;
}

/**
 * A listening port. `for await` accepts until the listener is closed; leaving the loop early keeps
 * it open. A listener keeps the process alive only while something waits on it.
 */
export interface TcpListener extends AsyncIterable<TcpConnection>, AsyncDisposable {
  /** The port, which the system chose if 0 was asked for. */
  readonly port: number;
  /** The address of each socket that is bound. */
  addresses(): ListenAddress[];
  /**
   * Takes the next client, with TLS only after its handshake. Calls may overlap and are served in
   * order. An aborted call takes nobody.
   */
  accept(options?: WaitOptions): Promise<TcpConnection>;
  /** Whether `accept` would give a connection at once. Takes nothing. */
  acceptReady(): boolean;
  /** Resolves when `acceptReady` is true. Takes nothing, so it is safe in `Promise.race`. */
  ready(options?: WaitOptions): Promise<void>;
  /**
   * Stops listening, and resolves once the port is free. Accepted connections stay open, clients
   * not yet accepted are dropped, and waiting `accept` and `ready` calls reject.
   */
  close(): Promise<void>;
}
