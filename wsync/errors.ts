/**
 * Why a client could not learn the time.
 *
 * - `"unreachable"`: the connection or its WebSocket handshake failed.
 * - `"timeout"`: the server did not answer within `timeout`.
 * - `"disconnected"`: the server or the network ended the connection.
 * - `"closed"`: the clock itself was closed.
 */
export type WsyncErrorCode = "unreachable" | "timeout" | "disconnected" | "closed";

/**
 * A client could not learn the time from its server.
 *
 * @example
 * ```ts
 * import { connect, serve, WsyncError } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * const server = await serve({ host: "127.0.0.1", port: 0 });
 * await server.stop();
 *
 * const error = await connect(server.url).catch((error) => error);
 * assert.ok(error instanceof WsyncError);
 * assert.equal(error.code, "unreachable");
 * ```
 */
export class WsyncError extends Error {
  /** The kind of failure. Codes are stable; messages are not. */
  readonly code: WsyncErrorCode;

  /** Makes an error of the kind `code`. */
  constructor(code: WsyncErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = "WsyncError";
    this.code = code;
  }
}
