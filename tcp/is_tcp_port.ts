import { Input } from "./_input.ts";
import { Output } from "./_output.ts";
import type { TcpInput } from "./tcp_input.ts";
import type { TcpOutput } from "./tcp_output.ts";

/**
 * Whether a value is one of a connection's two ports, its `input` or its `output`, open or closed.
 * A port number is not one.
 *
 * @example
 * ```ts
 * import { connect, isTcpPort, listen } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using listener = await listen({ host: "localhost" });
 * await using conn = await connect({ host: "localhost", port: listener.port });
 * assert(isTcpPort(conn.input) && isTcpPort(conn.output));
 * assert(!isTcpPort(conn));
 * ```
 */
export function isTcpPort(value: unknown): value is TcpInput | TcpOutput {
  return value instanceof Input || value instanceof Output;
}
