import { checkSignal, checkTime } from "../_check.ts";
import { WsyncError } from "../errors.ts";
import { Alarms } from "./_alarms.ts";
import { Estimate, type Exchange } from "./_estimate.ts";
import { Link } from "./_link.ts";
import { LocalClock } from "./_local_clock.ts";
import type { ClockSample, WaitOptions } from "./clock.ts";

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
export class SyncedClock extends EventTarget {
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

  async sync({ signal }: WaitOptions = {}): Promise<void> {
    checkSignal(signal);
    if (this.#closing) throw closedError();
    const syncing = this.#syncing ??= this.#measure().then(
      (exchanges) => this.#synced(exchanges),
      (error) => {
        this.#syncing = undefined;
        this.#lost(error);
        throw error;
      },
    );
    await (signal ? abortable(syncing, signal) : syncing);
  }

  async at(serverTime: number | Date, { signal }: WaitOptions = {}): Promise<void> {
    const time = checkTime("serverTime", serverTime);
    checkSignal(signal);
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

function abortable(promise: Promise<void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
