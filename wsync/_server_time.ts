/** A reading that took longer than this many milliseconds was interrupted, and is not built on. */
const LONGEST_READING = 0.005;

/** The system's clock, as the digits that answers are made of. */
class ServerTime {
  /** Epoch milliseconds, rounded down. */
  milliseconds = "";
  /** The microseconds past them, after a precise reading. */
  microseconds = 0;
  #millisecond = NaN;
  /** The monotonic time at which that millisecond began, if it is known. */
  #start = -Infinity;

  readWhole(): void {
    this.#enter(Date.now());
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
    this.#enter(instant.epochMilliseconds);
    this.microseconds = Number(instant.epochNanoseconds / 1000n % 1000n);
    if (after - before > LONGEST_READING) return;
    this.#start = (before + after) / 2 - this.microseconds / 1000;
  }

  #enter(millisecond: number): void {
    if (millisecond === this.#millisecond) return;
    this.#millisecond = millisecond;
    this.milliseconds = String(millisecond);
    this.#start = -Infinity;
  }
}

export const serverTime: ServerTime = new ServerTime();
