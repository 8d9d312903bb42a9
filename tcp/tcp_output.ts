import type { TcpAddresses } from "./tcp_addresses.ts";
import type { WaitOptions } from "./wait_options.ts";

/** Options for closing a connection or its output. */
export interface CloseOptions {
  /** Drops the connection, and the call rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /**
   * While writes are unfinished, how long the peer may take nothing before the connection is
   * dropped and those writes reject. Defaults to 10,000 ms.
   */
  timeout?: number | undefined;
  /**
   * Once both ports are closed, how long the socket may stay open in the background for a peer that
   * is still sending, so that the peer gets all the output and not a reset. Defaults to 5,000 ms.
   */
  linger?: number | undefined;
}

/** The sending port of a connection. */
export interface TcpOutput extends AsyncDisposable {
  /**
   * Sends all of `data` (a string as UTF-8) after any earlier writes, and gives its length in bytes
   * once the system has taken the last one. Leave `data` unchanged until then. Aborting a write
   * that has begun drops the connection, because the peer may hold a part of it.
   */
  write(data: Uint8Array | string, options?: WaitOptions): Promise<number>;
  /**
   * The output as a stream. Closing it closes this port alone; aborting it drops the connection.
   */
  readonly writable: WritableStream<Uint8Array | string>;
  /** The two ends of the connection. */
  addresses(): TcpAddresses;
  /**
   * Finishes earlier writes, sends end-of-file and closes this port; the input keeps reading.
   * Rejects if one of those writes fails.
   */
  close(options?: CloseOptions): Promise<void>;
  /** Like `close`, but the peer sees no end-of-file until the input is closed too. */
  abandon(options?: CloseOptions): Promise<void>;
}
