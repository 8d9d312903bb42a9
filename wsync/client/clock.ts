import type { WsyncError } from "../errors.ts";

/** One request and its answer. The true offset was within `offset ± roundTrip / 2` of it. */
export interface ClockSample {
  /** Server time minus local time in milliseconds, if both directions took equally long. */
  readonly offset: number;
  /** Milliseconds from the request to its answer. */
  readonly roundTrip: number;
}

/** Options of the methods of a {@linkcode Clock} that wait. */
export interface WaitOptions {
  /** Ends this wait, which then rejects with `signal.reason`. The clock carries on. */
  signal?: AbortSignal | undefined;
}

/** Options of {@linkcode Clock.every}. */
export interface EveryOptions extends WaitOptions {
  /** Milliseconds by which each tick follows a multiple of the period. Default 0. */
  offset?: number | undefined;
}

/**
 * A moment on the server's clock: epoch milliseconds, a `Date`, or a `Temporal.Instant` or
 * `ZonedDateTime`. The last two are given by their shape, since not every runtime has their types.
 */
export type ServerTime = number | Date | { readonly epochNanoseconds: bigint };

/** The events of a {@linkcode Clock}. */
export interface ClockEventMap {
  /** The clock has new figures. The first sync, which `connect` awaits, fires none. */
  sync: Event;
  /** The connection is lost, and `detail` says why. It fires once per outage. */
  disconnect: CustomEvent<WsyncError>;
}

/**
 * A clock that follows a wsync server. Times are milliseconds. It holds a connection, and so
 * keeps the process alive, until it is closed.
 */
export interface Clock extends EventTarget, AsyncDisposable {
  /**
   * The server's epoch time, with a fraction. Changing the local clock does not move it. It runs
   * backwards only to follow a correction of more than a second.
   */
  now(): number;
  /** Server time minus local time: what to add to `Date.now()`. */
  readonly offset: number;
  /**
   * The most that `now()` and `offset` can be wrong, on two conditions: the server's clock has not
   * been stepped since the last sync began, and the true drift is within 100 ppm of zero or of
   * `drift`. Between syncs it grows by 0.1 ms a second, plus the size of `drift`.
   */
  readonly uncertainty: number;
  /**
   * How much faster the server's clock runs than the local one, in parts per million, as estimated
   * from the syncs so far. It is 0 until the second sync. `now()` and `offset` are corrected for it.
   */
  readonly drift: number;
  /** The shortest round trip of the last sync. */
  readonly roundTrip: number;
  /** The samples of the last sync, oldest first. */
  readonly samples: readonly ClockSample[];
  /** `false` from a `disconnect` event to the next `sync` event, and once closed. */
  readonly connected: boolean;
  /**
   * Syncs now, reconnecting first if need be, or joins the sync under way. If it fails it rejects
   * with a {@linkcode WsyncError}, and the clock keeps running and retrying.
   */
  sync(options?: WaitOptions): Promise<void>;
  /**
   * Resolves when `now()` reaches `serverTime`, and never earlier. It follows corrections made
   * while it waits, and rejects with a {@linkcode WsyncError} if the clock is closed first.
   */
  at(serverTime: ServerTime, options?: WaitOptions): Promise<void>;
  /**
   * Yields each server time that is a multiple of `period`, plus `offset`, when `now()` reaches it.
   * Ticks that pass while the loop's body runs, or while the machine sleeps, are skipped. The loop
   * ends when the clock is closed, and throws the reason of an aborted `signal`.
   */
  every(period: number, options?: EveryOptions): AsyncIterableIterator<number>;
  /**
   * What `performance.now()` reads at `serverTime`, by the present estimate. Use it to hand a time
   * to a scheduler of its own, such as Web Audio's.
   */
  toPerformanceTime(serverTime: ServerTime): number;
  /** Stops syncing and hangs up. `now()` keeps running, ever less certain. */
  close(): Promise<void>;

  /** Listens for `sync` or `disconnect`. */
  addEventListener<Type extends keyof ClockEventMap>(
    type: Type,
    listener: (event: ClockEventMap[Type]) => void,
    options?: Parameters<EventTarget["addEventListener"]>[2],
  ): void;
  /** Listens for any event. */
  addEventListener(...args: Parameters<EventTarget["addEventListener"]>): void;
  /** Stops listening for `sync` or `disconnect`. */
  removeEventListener<Type extends keyof ClockEventMap>(
    type: Type,
    listener: (event: ClockEventMap[Type]) => void,
    options?: Parameters<EventTarget["removeEventListener"]>[2],
  ): void;
  /** Stops listening for any event. */
  removeEventListener(...args: Parameters<EventTarget["removeEventListener"]>): void;
}
