import {
  checkInteger,
  checkLimit,
  checkObject,
  MAX_DELAY,
  wrongNumber,
} from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";

/** What {@linkcode serve} allows a client. Durations are milliseconds. */
export interface WsyncLimits {
  /** Open connections, after which new ones get 503. Default 10,000. */
  maxConnections?: number | undefined;
  /**
   * Open connections from one IP address, after which new ones get 429. No limit by default. Behind
   * a proxy all clients have the proxy's address.
   */
  maxPerAddress?: number | undefined;
  /** Bytes in a request's line and headers, after which it gets 414 or 431. Default 16 KiB. */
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
  maxPerAddress: Infinity,
  maxHeadBytes: 16 * 1024,
  headTimeout: 10_000,
  maxNumberBytes: 1024,
  maxMessageBytes: 1024 * 1024,
  idleTimeout: 30_000,
  pongTimeout: 30_000,
  closeTimeout: 1000,
};

const NAMES = Object.keys(DEFAULT_LIMITS) as (keyof Limits)[];

/** Other servers take their limits beside `port`, so those that are given there count too. */
const readLooseLimits = optionsReader<WsyncLimits>({
  // `serve` refuses a loose `idleTimeout`, which elsewhere drops a client and here only pings it.
  known: NAMES.filter((name) => name !== "idleTimeout"),
  synonyms: {
    handshakeTimeout: "headTimeout",
    headersTimeout: "headTimeout",
    maxHeaderSize: "maxHeadBytes",
    maxPayload: "maxMessageBytes",
  },
});

/** The limits in the options of `serve`, checked, with the defaults for the rest. */
export function readLimits(options: { limits?: WsyncLimits | undefined }): Limits {
  const { limits: given = {} } = options;
  checkObject("limits", given);
  // Every key in here was meant as a limit, so a misspelt one is refused.
  const stranger = Object.keys(given).find((name) => !Object.hasOwn(DEFAULT_LIMITS, name));
  if (stranger) throw new TypeError(`limits may hold ${NAMES.join(", ")}, got ${stranger}`);
  const loose = readLooseLimits(options as WsyncLimits);
  const limits = { ...DEFAULT_LIMITS };
  for (const name of NAMES) {
    const value = given[name] === undefined ? loose[name] || undefined : given[name];
    if (value !== undefined) limits[name] = checkValue(name, value);
  }
  return limits;
}

function checkValue(name: keyof Limits, value: number): number {
  if (name === "maxPerAddress") return checkLimit(`limits.${name}`, value, 1);
  if (!name.endsWith("Timeout")) return checkInteger(`limits.${name}`, value, 1);
  if (typeof value === "number" && value >= 1 && value <= MAX_DELAY) return value;
  throw wrongNumber(`limits.${name}`, `a number of milliseconds from 1 to ${MAX_DELAY}`, value);
}
