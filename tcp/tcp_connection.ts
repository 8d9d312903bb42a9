import type { TcpAddresses } from "./tcp_addresses.ts";
import type { TcpInput } from "./tcp_input.ts";
import type { CloseOptions, TcpOutput } from "./tcp_output.ts";
import type { StartTlsOptions } from "./tls_options.ts";

/** A connection: two ports that close separately. The socket is freed when both are closed. */
export interface TcpConnection extends AsyncDisposable {
  /** The receiving port. */
  readonly input: TcpInput;
  /** The sending port. */
  readonly output: TcpOutput;
  /** The two ends of the connection, also after it is closed. */
  addresses(): TcpAddresses;
  /**
   * Switches this connection to TLS and resolves to it after the handshake: as the server if given
   * `key` and `cert`, and otherwise as the client. It refuses, and changes nothing, while
   * plain-text bytes are buffered or a read or write is unfinished. A failed handshake drops the
   * connection.
   */
  startTls(options?: StartTlsOptions): Promise<TcpConnection>;
  /**
   * Closes both ports, after finishing earlier writes. A write that cannot finish rejects; this
   * call does not, whatever the peer does.
   */
  close(options?: CloseOptions): Promise<void>;
  /**
   * Drops the connection at once. Waiting reads and writes reject, and unsent output is lost.
   * The peer may see this as an ordinary end-of-file.
   */
  destroy(): void;
}
