/**
 * The wsync client: a clock that follows a time server and knows how wrong it may be.
 *
 * It uses web APIs only, so it runs in Deno, browsers and Node 22 or later. A wsync server also
 * serves this module as JavaScript at `/client.js`.
 *
 * ```ts
 * import { connect } from "@plinth/kit/wsync/client";
 * import { serve } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "127.0.0.1", port: 0 });
 * await using clock = await connect(server.url);
 * assert.ok(Math.abs(clock.offset) <= clock.uncertainty);
 * ```
 *
 * @module
 */

export type {
  Clock,
  ClockEventMap,
  ClockSample,
  EveryOptions,
  ServerTime,
  WaitOptions,
} from "./client/clock.ts";
export { connect } from "./client/connect.ts";
export type { ConnectOptions } from "./client/connect.ts";
export { WsyncError } from "./errors.ts";
export type { WsyncErrorCode } from "./errors.ts";
