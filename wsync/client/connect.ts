import { checkCount, checkDuration, checkOptions, checkSignal, describe } from "../_check.ts";
import { SyncedClock } from "./_synced_clock.ts";
import type { Clock } from "./clock.ts";

/** Options of {@linkcode connect}. Durations are milliseconds. */
export interface ConnectOptions {
  /** Round trips in each sync. More of them give a closer estimate. Default 16. */
  samples?: number | undefined;
  /** Time from one sync to the next, or `Infinity` for no timer. Default 30 s. */
  interval?: number | undefined;
  /** How long the server may take to accept, or stay silent in a sync. Default 5 s. */
  timeout?: number | undefined;
  /** Gives up connecting. It has no effect once `connect` has resolved. */
  signal?: AbortSignal | undefined;
}

/**
 * Connects to a wsync server and resolves once the clock is synced. From then on the clock resyncs
 * and reconnects by itself until it is closed.
 *
 * @example
 * ```ts
 * import { connect, serve } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "127.0.0.1", port: 0 });
 * await using clock = await connect(server.url);
 *
 * const start = clock.now() + 20;
 * await clock.at(start);
 * assert.ok(clock.now() >= start);
 * ```
 *
 * @param url A `ws:`, `wss:`, `http:` or `https:` URL. In a page it may be a path, such as `/time`.
 * @throws {WsyncError} If the server cannot be reached or does not answer.
 */
export async function connect(url: string | URL, options: ConnectOptions = {}): Promise<Clock> {
  checkOptions("options", options);
  const { samples = 16, interval = 30_000, timeout = 5000, signal } = options;
  const settings = {
    url: toWebSocketUrl(url),
    samples: checkCount("samples", samples),
    interval: interval === Infinity ? interval : checkDuration("interval", interval),
    timeout: checkDuration("timeout", timeout),
  };
  if (typeof WebSocket === "undefined") {
    throw new TypeError("WebSocket is missing: use Node 22, or pass --experimental-websocket");
  }
  checkSignal(signal);
  const clock = new SyncedClock(settings);
  try {
    await clock.sync({ signal });
  } catch (error) {
    void clock.close();
    throw error;
  }
  return clock;
}

function toWebSocketUrl(given: string | URL): URL {
  const text = given instanceof URL ? given.href : given;
  const base = typeof text === "string" && /^\.*\//.test(text)
    ? globalThis.location?.href
    : undefined;
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined;
  if (!url || !/^(ws|http)s?:$/.test(url.protocol)) {
    const shown = typeof text === "string" ? text.replace(/[^/]*@|\?.*/g, "") : text;
    throw new TypeError(`url must look like ws://host:port or wss://host, got ${describe(shown)}`);
  }
  url.protocol = url.protocol.replace("http", "ws");
  url.hash = "";
  return url;
}
