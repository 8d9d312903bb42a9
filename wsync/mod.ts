/**
 * A WebSocket time server and its client, so that separate computers act at the same instant.
 *
 * {@linkcode serve} runs a server of its own, {@linkcode handle} mounts one in a `Deno.serve` app,
 * and {@linkcode connect} gives a clock that follows either.
 *
 * ```ts
 * import { connect, serve } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "127.0.0.1", port: 0 });
 * await using clock = await connect(server.url);
 *
 * // Every client that is given this time wakes together.
 * const start = Math.ceil(clock.now() / 50) * 50;
 * await clock.at(start);
 * assert.ok(clock.now() >= start);
 * ```
 *
 * @module
 */

export { connect, WsyncError } from "./client.ts";
export type {
  Clock,
  ClockEventMap,
  ClockSample,
  ConnectOptions,
  EveryOptions,
  ServerTime,
  WaitOptions,
  WsyncErrorCode,
} from "./client.ts";
export { handle, type HandleOptions } from "./handle.ts";
export type { WsyncLimits } from "./limits.ts";
export { serve, type ServeOptions, type WsyncServer, type WsyncStats } from "./serve.ts";
