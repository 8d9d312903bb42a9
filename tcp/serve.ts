import { formatAddress } from "./_address.ts";
import { checkLimit, checkObject, checkSignal, wrongType } from "./_arguments.ts";
import { Server } from "./_server.ts";
import { listen, type ListenOptions } from "./listen.ts";
import type { TcpConnection } from "./tcp_connection.ts";
import type { TcpHandler, TcpServer } from "./tcp_server.ts";

/** Options of {@linkcode serve}. */
export interface ServeOptions extends ListenOptions {
  /** How many handlers run at once. Further clients wait their turn. No limit by default. */
  maxConnections?: number | undefined;
  /** Stops the server, as `stop()` does. */
  signal?: AbortSignal | undefined;
  /** Gets what a handler throws. By default that goes to `console.error`. */
  onError?: ((error: unknown, conn: TcpConnection) => unknown) | undefined;
}

/**
 * Listens, and runs `handler` for each client. The connection is closed when its handler ends, and
 * a handler that throws disturbs no other.
 *
 * @example
 * ```ts
 * import { connect, serve } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "localhost" }, async ({ input, output }) => {
 *   for await (const line of input.lines()) await output.write(`${line.length}\n`);
 * });
 * await using conn = await connect({ host: "localhost", port: server.port });
 * await conn.output.write("four\n");
 * assert.equal(await conn.input.readLine(), "4");
 * ```
 */
export async function serve(options: ServeOptions, handler: TcpHandler): Promise<TcpServer> {
  checkObject("options", options);
  const { maxConnections = Infinity, signal, onError = logError } = options;
  if (typeof handler !== "function") throw wrongType("handler", "a function", handler);
  if (typeof onError !== "function") throw wrongType("onError", "a function", onError);
  checkLimit("maxConnections", maxConnections, 1);
  checkSignal(signal);

  const listener = await listen(options);
  if (signal?.aborted) {
    await listener.close();
    throw signal.reason;
  }
  return new Server(listener, handler, { maxConnections, signal, onError });
}

function logError(error: unknown, conn: TcpConnection): void {
  const { remoteHost, remotePort } = conn.addresses();
  console.error("The TCP handler for %s threw:", formatAddress(remoteHost, remotePort), error);
}
