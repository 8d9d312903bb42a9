import {
  checkInteger,
  checkSignal,
  MAX_DELAY,
  wrongNumber,
  wrongType,
} from "../../internal/check.ts";
import { optionsReader, unsupportedOption } from "../../internal/options.ts";
import { show } from "../../internal/show.ts";
import { abortable } from "../../internal/wait.ts";
import { WsyncError } from "../errors.ts";
import { Alarms } from "./_alarms.ts";
import { Estimate, type Exchange } from "./_estimate.ts";
import { Link } from "./_link.ts";
import { LocalClock } from "./_local_clock.ts";
import type { Clock, ClockSample, EveryOptions, ServerTime, WaitOptions } from "./clock.ts";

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
const readEveryOptions = optionsReader<EveryOptions>({
  known: ["offset", "signal"],
  refused: USE_SIGNAL,
});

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

function toMilliseconds(given: ServerTime): number {
  const time = given instanceof Date ? given.getTime() : given;
  if (typeof time !== "object" || time === null) {
    if (Number.isFinite(time)) return time;
    throw wrongNumber("serverTime", "finite epoch milliseconds or a valid Date", time);
  }
  const nanoseconds = time.epochNanoseconds;
  if (typeof nanoseconds === "bigint") {
    return Number(nanoseconds / 1_000_000n) + Number(nanoseconds % 1_000_000n) / 1e6;
  }
  throw wrongType("serverTime", "epoch milliseconds, a Date or a Temporal.Instant", time);
}

/** How often the clock looks whether the machine has slept. */
const WATCH_INTERVAL = 1000;

/** A leap of the wall clock by more than this may be a sleep that the connection did not survive. */
const SHORTEST_SLEEP = 1000;

const FIRST_BACKOFF = 250;
const LONGEST_BACKOFF = 15_000;

/** After a sleep the network takes a while to come back, so for that long the back-off stays short. */
const WAKING_TIME = 30_000;
const LONGEST_BACKOFF_WHILE_WAKING = 1000;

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
  /** `#local.leaps` when the last good sync began, and when the clock last looked for a sleep. */
  #leapsAtSync = 0;
  #leapsSeen = 0;
  /** The monotonic times of the last waking and of the next sync. */
  #wokeAt = -Infinity;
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
    return this.#estimate.skewAt(performance.now()) - this.#local.origin;
  }

  get uncertainty(): number {
    const local = this.#local;
    local.check();
    // If a leap was a sleep, the monotonic clock stood still and now() is behind by as much.
    const possibleSleep = local.leaps - this.#leapsAtSync;
    return this.#estimate.error(performance.now(), possibleSleep) + local.error;
  }

  get drift(): number {
    return this.#estimate.drift * 1e6;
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
    this.#syncing ??= this.#measure().then(
      (measured) => this.#synced(measured),
      (error) => {
        this.#syncing = undefined;
        this.#lost(error);
        throw error;
      },
    );
    await abortable(this.#syncing, signal);
  }

  async at(serverTime: ServerTime, options: WaitOptions = {}): Promise<void> {
    const time = toMilliseconds(serverTime);
    const { signal } = readWaitOptions(options);
    checkSignal(signal)?.throwIfAborted();
    if (this.#closing) throw closedError();
    await this.#alarms.add(time, signal);
  }

  every(period: number, options: EveryOptions = {}): AsyncIterableIterator<number> {
    const { offset = 0, signal } = readEveryOptions(options);
    if (!Number.isFinite(period) || period < 1) {
      throw wrongNumber("period", "a finite number of milliseconds, at least 1", period);
    }
    if (!Number.isFinite(offset)) {
      throw wrongNumber("offset", "a finite number of milliseconds", offset);
    }
    return this.#ticks(period, offset, checkSignal(signal));
  }

  toPerformanceTime(serverTime: ServerTime): number {
    return this.#estimate.monotonicTime(toMilliseconds(serverTime));
  }

  close(): Promise<void> {
    this.#connected = false;
    clearTimeout(this.#timer);
    this.#alarms.releaseRepeating();
    this.#alarms.rejectAll(closedError());
    return this.#closing ??= this.#link?.close(closedError()) ?? Promise.resolve();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async *#ticks(period: number, offset: number, signal?: AbortSignal): AsyncGenerator<number> {
    const timeOf = (tick: number) => tick * period + offset;
    const latestTick = () => {
      const now = this.now();
      // The division may round either way, so the times themselves decide.
      const nearest = Math.round((now - offset) / period);
      return timeOf(nearest) <= now ? nearest : nearest - 1;
    };
    while (true) {
      signal?.throwIfAborted();
      if (this.#closing) return;
      const awaited = latestTick() + 1;
      await this.#alarms.add(timeOf(awaited), signal, true);
      const reached = latestTick();
      if (reached >= awaited && !this.#closing) yield timeOf(reached);
    }
  }

  async #measure(): Promise<{ exchanges: Exchange[]; leaps: number }> {
    const { url, samples, timeout } = this.#settings;
    this.#schedule(Infinity);
    while (true) {
      this.#noticeSleep();
      const { leaps } = this.#local;
      const link = this.#link ??= new Link(url, timeout, (error) => this.#lost(error));
      try {
        return { exchanges: await link.measure(samples), leaps };
      } catch (error) {
        // If the link was dropped because the machine slept, the same sync goes on with a new one.
        if (link === this.#link || this.#closing) throw error;
      }
    }
  }

  #synced({ exchanges, leaps }: { exchanges: Exchange[]; leaps: number }): void {
    this.#syncing = undefined;
    if (this.#closing) throw closedError();
    const local = this.#local;
    local.check();
    local.calibrate();
    if (local.leaps > this.#leapsAtSync) this.#estimate.forgetSyncs();
    this.#leapsAtSync = leaps;
    const jumpedBack = this.#estimate.update(exchanges, local.resolution, performance.now());
    this.#samples = exchanges.map(({ sent, server, received }) => ({
      offset: server - (sent + received) / 2 - local.origin,
      roundTrip: received - sent,
    }));
    this.#roundTrip = this.#samples.reduce(
      (least, { roundTrip }) => Math.min(least, roundTrip),
      Infinity,
    );
    if (jumpedBack) this.#alarms.releaseRepeating();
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
    const isWaking = performance.now() - this.#wokeAt < WAKING_TIME;
    const longest = isWaking ? LONGEST_BACKOFF_WHILE_WAKING : LONGEST_BACKOFF;
    this.#backoff = Math.min(this.#backoff * 2, longest);
    if (!this.#connected) return;
    this.#connected = false;
    this.dispatchEvent(new CustomEvent("disconnect", { detail: error }));
  }

  /**
   * A connection that died in a sleep gives no sign of it, and finding out would take a whole
   * `timeout`. A new one costs only a handshake, so the old one is dropped untried.
   */
  #noticeSleep(): boolean {
    this.#local.check();
    const leap = this.#local.leaps - this.#leapsSeen;
    this.#leapsSeen = this.#local.leaps;
    if (leap <= SHORTEST_SLEEP) return false;
    this.#link?.drop(new WsyncError("disconnected", "The machine has slept"));
    this.#link = undefined;
    this.#wokeAt = performance.now();
    this.#backoff = FIRST_BACKOFF;
    return true;
  }

  #schedule(delay: number): void {
    this.#due = performance.now() + delay;
    this.#watch();
  }

  /** Wakes when the next sync is due, and meanwhile often enough to notice a sleep. */
  #watch(): void {
    clearTimeout(this.#timer);
    const delay = Math.ceil(this.#due - performance.now());
    this.#timer = setTimeout(() => {
      const hasSlept = this.#noticeSleep();
      const hasLeapt = this.#connected && this.#local.leaps > this.#leapsAtSync;
      if (this.#syncing || !(hasSlept || hasLeapt || performance.now() >= this.#due)) this.#watch();
      // A failure is told by the disconnect event, and schedules the next try.
      else this.sync().catch(() => {});
    }, Math.max(0, Math.min(delay, WATCH_INTERVAL)));
  }
}

function closedError(): WsyncError {
  return new WsyncError("closed", "The clock is closed");
}
