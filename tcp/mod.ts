/**
 * TCP and TLS clients and servers: ports that close separately, reads that can be aborted without
 * losing a byte, whole writes with backpressure, and a server that stops gracefully. It needs the
 * net permission and no other.
 *
 * @example
 * ```ts
 * import { connect, serve } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "localhost" }, async ({ input, output }) => {
 *   for await (const line of input.lines()) await output.write(`${line.toUpperCase()}\n`);
 * });
 *
 * await using conn = await connect({ host: "localhost", port: server.port });
 * await conn.output.write("hello\n");
 * await conn.output.close();
 * assert.equal(await conn.input.readLine(), "HELLO");
 * assert.equal(await conn.input.readLine(), null);
 * ```
 *
 * @module
 */

export { connect, type ConnectOptions, isTcpPort } from "./connect.ts";
export { TcpError, type TcpErrorCode } from "./errors.ts";
export { listen, type ListenOptions } from "./listen.ts";
export { serve, type ServeOptions } from "./serve.ts";
export type * from "./types.ts";
