import { checkCount, checkDuration, checkOptions } from "./_check.ts";

/** What {@linkcode serve} allows a client. Durations are milliseconds. */
export interface WsyncLimits {
  /** Open connections, after which new ones get 503. Default 10,000. */
  maxConnections?: number | undefined;
  /** Bytes in a request's line and headers, after which it gets 431. Default 16 KiB. */
  maxHeadBytes?: number | undefined;
  /** Time from connecting to the end of the request head, after which it gets 408. Default 10 s. */
  headTimeout?: number | undefined;
  /** Bytes in a message that may be a number. A longer one is skipped unbuffered. Default 1 KiB. */
  maxNumberBytes?: number | undefined;
  /** Bytes in any message, after which the connection closes with 1009. Default 1 MiB. */
  maxMessageBytes?: number | undefined;
  /** Silence after which a client is pinged. Default 30 s. */
  idleTimeout?: number | undefined;
  /** Further silence after which a pinged client is dropped. Default 30 s. */
  pongTimeout?: number | undefined;
  /** Time that a client has to take the server's last bytes and hang up. Default 1 s. */
  closeTimeout?: number | undefined;
}

export type Limits = Readonly<Record<keyof WsyncLimits, number>>;

export const DEFAULT_LIMITS: Limits = {
  maxConnections: 10_000,
  maxHeadBytes: 16 * 1024,
  headTimeout: 10_000,
  maxNumberBytes: 1024,
  maxMessageBytes: 1024 * 1024,
  idleTimeout: 30_000,
  pongTimeout: 30_000,
  closeTimeout: 1000,
};

/** Fills in the defaults. A misspelt name is refused, since it would leave a limit unset. */
export function resolveLimits(given: WsyncLimits = {}): Limits {
  checkOptions("limits", given);
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(limits, name)) {
      throw new TypeError(`limits may hold ${Object.keys(limits).join(", ")}, got ${name}`);
    }
    if (value === undefined) continue;
    const check = name.endsWith("Timeout") ? checkDuration : checkCount;
    limits[name as keyof Limits] = check(`limits.${name}`, value);
  }
  return limits;
}
