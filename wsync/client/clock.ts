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

/** The events of a {@linkcode Clock}. */
export interface ClockEventMap {
  /** The clock has new figures. The first sync, which `connect` awaits, fires none. */
  sync: Event;
  /** The connection is lost, and `detail` says why. It fires once per outage. */
  disconnect: CustomEvent<WsyncError>;
}

/**
 * A clock that follows a wsync server. All figures are milliseconds. It holds a connection, and so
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
   * The most that `now()` and `offset` can be wrong, unless the server's clock has been stepped
   * since the last sync began. It grows by 0.1 ms a second between syncs.
   */
  readonly uncertainty: number;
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
  at(serverTime: number | Date, options?: WaitOptions): Promise<void>;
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
