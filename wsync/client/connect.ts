import { checkInteger, checkSignal, MAX_DELAY, wrongNumber } from "../../internal/check.ts";
import { optionsReader, unsupportedOption } from "../../internal/options.ts";
import { show } from "../../internal/show.ts";
import { abortable } from "../../internal/wait.ts";
import { WsyncError } from "../errors.ts";
import { Alarms } from "./_alarms.ts";
import { Estimate, type Exchange } from "./_estimate.ts";
import { Link } from "./_link.ts";
import { LocalClock } from "./_local_clock.ts";
import type { Clock, ClockSample, WaitOptions } from "./clock.ts";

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

const RUNTIME_TRUST = "the runtime decides whom to trust, so set DENO_CERT or NODE_EXTRA_CA_CERTS";
const NO_CLIENT_CERT = "the standard WebSocket cannot present a client certificate";

const readConnectOptions = optionsReader<ConnectOptions & { tls?: unknown }>({
  known: ["samples", "interval", "timeout", "signal", "tls"],
  synonyms: { connectTimeout: "timeout", handshakeTimeout: "timeout", secure: "tls", ssl: "tls" },
  refused: {
    ca: RUNTIME_TRUST,
    caCerts: RUNTIME_TRUST,
    checkServerIdentity: RUNTIME_TRUST,
    cert: NO_CLIENT_CERT,
    clientCert: NO_CLIENT_CERT,
    pfx: NO_CLIENT_CERT,
  },
});

const USE_SIGNAL = { timeout: "use signal: AbortSignal.timeout(milliseconds)" };
const readWaitOptions = optionsReader<WaitOptions>({ known: ["signal"], refused: USE_SIGNAL });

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
  const { samples = 16, interval = 30_000, timeout = 5000, signal, tls } = readConnectOptions(
    options,
  );
  const settings = {
    url: toWebSocketUrl(url),
    samples: checkInteger("samples", samples, 1),
    interval: interval === Infinity ? interval : checkDelay("interval", interval),
    timeout: checkDelay("timeout", timeout),
  };
  if (tls && (tls !== true || settings.url.protocol !== "wss:")) {
    throw unsupportedOption("tls", `a wss:// URL turns TLS on, and ${RUNTIME_TRUST}`);
  }
  if (typeof WebSocket === "undefined") {
    throw new TypeError("WebSocket is missing: use Node 22, or pass --experimental-websocket");
  }
  checkSignal(signal)?.throwIfAborted();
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
    throw new TypeError(`url must look like ws://host:port or wss://host, got ${show(shown)}`);
  }
  url.protocol = url.protocol.replace("http", "ws");
  url.hash = "";
  return url;
}

/** Unlike other durations, these cannot be 0: the clock would do nothing but sync, or fail to. */
function checkDelay(name: string, value: number): number {
  if (typeof value === "number" && value >= 1 && value <= MAX_DELAY) return value;
  throw wrongNumber(name, `a number of milliseconds from 1 to ${MAX_DELAY}`, value);
}

function checkTime(name: string, value: number | Date): number {
  const time = value instanceof Date ? value.getTime() : value;
  if (Number.isFinite(time)) return time;
  throw wrongNumber(name, "finite epoch milliseconds or a valid Date", time);
}

/** How often the clock looks whether the machine has slept. */
const WATCH_INTERVAL = 1000;

const FIRST_BACKOFF = 250;
const LONGEST_BACKOFF = 15_000;

interface Settings {
  url: URL;
  samples: number;
  interval: number;
  timeout: number;
}

/** The `Clock` that `connect` gives. It decides when to sync and when to reconnect. */
class SyncedClock extends EventTarget {
  readonly #settings: Settings;
  readonly #local = new LocalClock();
  readonly #estimate = new Estimate();
  readonly #alarms = new Alarms(() => this.now());
  #link: Link | undefined;
  #samples: readonly ClockSample[] = [];
  #roundTrip = 0;
  #connected = false;
  /** `#local.leaps` when the last good sync began. */
  #leapsAtSync = 0;
  /** The monotonic time of the next sync. */
  #due = 0;
  #backoff = FIRST_BACKOFF;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #syncing: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(settings: Settings) {
    super();
    this.#settings = settings;
  }

  now(): number {
    return this.#estimate.time(performance.now());
  }

  get offset(): number {
    this.#local.check();
    return this.#estimate.skew - this.#local.origin;
  }

  get uncertainty(): number {
    const local = this.#local;
    local.check();
    // If a leap was a sleep, the monotonic clock stood still and now() is behind by as much.
    const possibleSleep = local.leaps - this.#leapsAtSync;
    return this.#estimate.error(performance.now(), possibleSleep) + local.error;
  }

  get roundTrip(): number {
    return this.#roundTrip;
  }

  get samples(): readonly ClockSample[] {
    return this.#samples;
  }

  get connected(): boolean {
    return this.#connected;
  }

  async sync(options: WaitOptions = {}): Promise<void> {
    const { signal } = readWaitOptions(options);
    checkSignal(signal)?.throwIfAborted();
    if (this.#closing) throw closedError();
    const syncing = this.#syncing ??= this.#measure().then(
      (exchanges) => this.#synced(exchanges),
      (error) => {
        this.#syncing = undefined;
        this.#lost(error);
        throw error;
      },
    );
    await abortable(syncing, signal);
  }

  async at(serverTime: number | Date, options: WaitOptions = {}): Promise<void> {
    const { signal } = readWaitOptions(options);
    const time = checkTime("serverTime", serverTime);
    checkSignal(signal)?.throwIfAborted();
    if (this.#closing) throw closedError();
    await this.#alarms.add(time, signal);
  }

  close(): Promise<void> {
    this.#connected = false;
    clearTimeout(this.#timer);
    this.#alarms.rejectAll(closedError());
    return this.#closing ??= this.#link?.close(closedError()) ?? Promise.resolve();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #measure(): Promise<{ exchanges: Exchange[]; leaps: number }> {
    const { url, samples, timeout } = this.#settings;
    clearTimeout(this.#timer);
    this.#local.check();
    const { leaps } = this.#local;
    this.#link ??= new Link(url, timeout, (error) => this.#lost(error));
    return { exchanges: await this.#link.measure(samples), leaps };
  }

  #synced({ exchanges, leaps }: { exchanges: Exchange[]; leaps: number }): void {
    this.#syncing = undefined;
    if (this.#closing) throw closedError();
    const local = this.#local;
    local.check();
    local.calibrate();
    this.#leapsAtSync = leaps;
    this.#estimate.update(exchanges, local.resolution, performance.now());
    this.#samples = exchanges.map(({ sent, server, received }) => ({
      offset: server - (sent + received) / 2 - local.origin,
      roundTrip: received - sent,
    }));
    this.#roundTrip = this.#samples.reduce(
      (least, { roundTrip }) => Math.min(least, roundTrip),
      Infinity,
    );
    this.#alarms.arm();
    // A close that came right behind the last answer has already scheduled the reconnection.
    if (!this.#link) return;
    this.#connected = true;
    this.#backoff = FIRST_BACKOFF;
    this.#schedule(this.#settings.interval);
    this.dispatchEvent(new Event("sync"));
  }

  #lost(error: unknown): void {
    this.#link = undefined;
    if (this.#closing) return;
    // The random part spreads out the clients of a server that has restarted.
    this.#schedule(this.#backoff * (1 + Math.random()) / 2);
    this.#backoff = Math.min(this.#backoff * 2, LONGEST_BACKOFF);
    if (!this.#connected) return;
    this.#connected = false;
    this.dispatchEvent(new CustomEvent("disconnect", { detail: error }));
  }

  #schedule(delay: number): void {
    this.#due = performance.now() + delay;
    this.#wait();
  }

  #wait(): void {
    clearTimeout(this.#timer);
    const delay = Math.ceil(this.#due - performance.now());
    this.#timer = setTimeout(() => {
      this.#local.check();
      const mayHaveSlept = this.#connected && this.#local.leaps > this.#leapsAtSync;
      if (!mayHaveSlept && performance.now() < this.#due) return this.#wait();
      // A failure is told by the disconnect event, and schedules the next try.
      this.sync().catch(() => {});
    }, Math.max(0, Math.min(delay, WATCH_INTERVAL)));
  }
}

function closedError(): WsyncError {
  return new WsyncError("closed", "The clock is closed");
}
