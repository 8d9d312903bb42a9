import type { Endpoint } from "./_address.ts";

/**
 * The part of `Deno.Conn` that this module builds on. At most one read and one write are in flight
 * at a time, a write may be partial, and `close` is called once and fails whatever is in flight.
 */
export interface Transport {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  read(buffer: Uint8Array): Promise<number | null>;
  write(data: Uint8Array): Promise<number>;
  closeWrite(): Promise<void>;
  close(): void;
  /** Stops reads from keeping the process alive. */
  unref(): void;
}

/** TLS over another transport, which it owns. Reads and writes wait for the handshake. */
export interface SecureTransport extends Transport {
  readonly handshake: Promise<void>;
}

/** Socket options that both ends of a connection take. */
export interface Tuning {
  noDelay: boolean;
  keepAlive: boolean;
}

export function tune(conn: Deno.TcpConn, { noDelay, keepAlive }: Tuning): void {
  try {
    if (noDelay) conn.setNoDelay(true);
    if (keepAlive) conn.setKeepAlive(true);
  } catch {
    // Some systems refuse options once the peer has reset. The first read or write reports that.
  }
}
