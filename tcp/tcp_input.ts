import type { TcpAddresses } from "./tcp_addresses.ts";
import type { WaitOptions } from "./wait_options.ts";

/** Options of a read that gathers bytes. */
export interface ReadOptions extends WaitOptions {
  /**
   * The most bytes that one result may have, its delimiter or line ending aside. Defaults to 1 MiB
   * for lines and `readUntil`, and to 256 MiB for `readExactly` and `readAll`.
   */
  limit?: number | undefined;
}

/**
 * The receiving port of a connection. Reads of all kinds can be mixed, and are served in the order
 * of their calls. A read that is aborted or refused takes nothing: the next read has its bytes.
 */
export interface TcpInput extends AsyncDisposable {
  /**
   * Waits for some bytes, puts them in `buffer` and gives their count, or `null` at the end.
   * Without a signal the system writes straight into `buffer`, so do not reuse one whose read was
   * cut short by closing this port.
   */
  read(buffer: Uint8Array, options?: WaitOptions): Promise<number | null>;
  /** Reads `count` bytes. If the input ends first, the error says how many came. */
  readExactly(count: number, options?: ReadOptions): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Reads a line of UTF-8 without its LF or CRLF, or gives `null` at the end. The last line needs
   * no line ending.
   */
  readLine(options?: ReadOptions): Promise<string | null>;
  /**
   * Reads up to `delimiter`, which is consumed but not returned, or gives `null` at the end.
   * Rejects if the input ends with bytes that no delimiter follows.
   */
  readUntil(
    delimiter: Uint8Array | string,
    options?: ReadOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null>;
  /** Reads until the peer sends end-of-file. */
  readAll(options?: ReadOptions): Promise<Uint8Array<ArrayBuffer>>;
  /** Yields what `readLine` would. Leaving the loop keeps the port open and the rest unread. */
  lines(options?: ReadOptions): AsyncIterableIterator<string>;
  /** The input as a byte stream, which never reads ahead. Cancelling it closes this port alone. */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The two ends of the connection. */
  addresses(): TcpAddresses;
  /** Closes this port. Waiting reads reject, and whatever the peer still sends is discarded. */
  close(): Promise<void>;
  /** The same as `close`, since TCP has no way to tell a peer that its bytes are not wanted. */
  abandon(): Promise<void>;
}
