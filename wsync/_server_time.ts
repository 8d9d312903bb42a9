/** A reading that took longer than this many milliseconds was interrupted, and is not built on. */
const LONGEST_READING = 0.005;

let millisecond = NaN;
let millisecondText = "";
/** The monotonic time at which the millisecond in `preciseText` began. */
let preciseStart = -Infinity;
let preciseText = "";

/** Epoch milliseconds, rounded down. */
export function wholeTime(): string {
  const now = Date.now();
  if (now !== millisecond) millisecondText = String(millisecond = now);
  return millisecondText;
}

/**
 * Epoch milliseconds with three decimals.
 *
 * `Temporal` has microseconds and follows clock steps, but costs a tenth of a whole message. So it
 * is read once in each millisecond, and the monotonic clock counts off the rest of that one.
 */
export function preciseTime(): string {
  const before = performance.now();
  let microseconds = Math.floor((before - preciseStart) * 1000);
  if (microseconds >= 1000) {
    const instant = Temporal.Now.instant();
    const after = performance.now();
    microseconds = Number(instant.epochNanoseconds / 1000n % 1000n);
    preciseText = `${instant.epochMilliseconds}.`;
    preciseStart = after - before > LONGEST_READING ? -Infinity : after - microseconds / 1000;
  }
  return preciseText + String(microseconds).padStart(3, "0");
}
