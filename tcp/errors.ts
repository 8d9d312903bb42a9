/**
 * Why a TCP operation failed. The codes that start with `E` mean what they mean to the system.
 *
 * - `"CLOSED"`: this side closed the port, connection or listener.
 * - `"LIMIT"`: a read would return more than its `limit`.
 * - `"UNEXPECTED_EOF"`: the input ended before the bytes or the delimiter that a read asked for,
 *   or a TLS peer closed its socket without ending TLS.
 * - `"TLS"`: a handshake failed, a record was damaged, or `startTls` refused to start.
 * - `"OTHER"`: anything else; see the error's `cause`.
 */
export type TcpErrorCode =
  | "EACCES"
  | "EADDRINUSE"
  | "EADDRNOTAVAIL"
  | "ECONNREFUSED"
  | "ECONNRESET"
  | "EHOSTUNREACH"
  | "ENOTFOUND"
  | "ETIMEDOUT"
  | "CLOSED"
  | "LIMIT"
  | "UNEXPECTED_EOF"
  | "TLS"
  | "OTHER";

/**
 * A failure of the network or of the peer. The message names the address, and `cause` holds the
 * runtime's error when there is one.
 *
 * @example
 * ```ts
 * import { listen, TcpError } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using listener = await listen({ host: "127.0.0.1" });
 * await assert.rejects(
 *   listen({ host: "127.0.0.1", port: listener.port }),
 *   (error) => error instanceof TcpError && error.code === "EADDRINUSE",
 * );
 * ```
 */
export class TcpError extends Error {
  /** Always `"TcpError"`. */
  override readonly name: "TcpError" = "TcpError";
  /** The kind of failure. Unlike the message, it is stable. */
  readonly code: TcpErrorCode;

  /** Makes an error of the given kind. */
  constructor(code: TcpErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
