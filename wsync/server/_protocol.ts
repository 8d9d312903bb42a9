// The messages of the wsync protocol, whichever WebSocket implementation carries them, and the clock
// that they are answered from.

/** RFC 6455 section 7.4.1. */
export const CloseCode = {
  goingAway: 1001,
  protocolError: 1002,
  invalidText: 1007,
  policyViolation: 1008,
  tooBig: 1009,
} as const;

const JSON_NUMBER = /^[\t\n\r ]*(-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)[\t\n\r ]*$/;

/** The answer to a text message, or `undefined` for a message that gets none. */
export function answer(message: string): string | undefined {
  const written = JSON_NUMBER.exec(message)?.[1];
  if (written === undefined) return undefined;
  const value = Number(written);
  if (!Number.isFinite(value)) return undefined;
  if (!written.includes(".") && Number.isInteger(value)) {
    serverTime.readWhole();
    return `[${written},${serverTime.milliseconds}]`;
  }
  serverTime.readPrecise();
  const fraction = String(serverTime.microseconds).padStart(3, "0");
  return `[${written},${serverTime.milliseconds}.${fraction}]`;
}

/**
 * A reading of the clock that took longer than this many milliseconds was interrupted. It is not
 * known when in that time it was taken, so later readings cannot be counted from it.
 */
const LONGEST_READING = 0.005;

/** The system's clock, as the digits that answers are made of. */
class SystemClock {
  /** Epoch milliseconds, rounded down. */
  milliseconds = "";
  /** The microseconds past them, after a precise reading. */
  microseconds = 0;
  #millisecond = NaN;
  /** The monotonic time at which that millisecond began, if it is known. */
  #start = -Infinity;

  readWhole(): void {
    this.#setMillisecond(Date.now());
  }

  /**
   * `Temporal` has microseconds and follows clock steps, but is slow. So it is read once in each
   * millisecond, and the monotonic clock counts off the rest of that one.
   */
  readPrecise(): void {
    const before = performance.now();
    const elapsed = before - this.#start;
    if (elapsed < 1) {
      this.microseconds = Math.floor(elapsed * 1000);
      return;
    }
    const instant = Temporal.Now.instant();
    const after = performance.now();
    this.#setMillisecond(instant.epochMilliseconds);
    this.microseconds = Number(instant.epochNanoseconds / 1000n % 1000n);
    if (after - before > LONGEST_READING) return;
    this.#start = (before + after) / 2 - this.microseconds / 1000;
  }

  #setMillisecond(millisecond: number): void {
    if (millisecond === this.#millisecond) return;
    this.#millisecond = millisecond;
    this.milliseconds = String(millisecond);
    this.#start = -Infinity;
  }
}

export const serverTime: SystemClock = new SystemClock();
