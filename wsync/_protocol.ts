// The wsync protocol, whichever WebSocket implementation carries it.

const JSON_NUMBER = /^[\t\n\r ]*(-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)[\t\n\r ]*$/;

/** The answer to a text message, or `undefined` for a message that gets none. */
export function answer(message: string): string | undefined {
  const written = JSON_NUMBER.exec(message)?.[1];
  if (written === undefined) return undefined;
  const value = Number(written);
  if (!Number.isFinite(value)) return undefined;
  const hasFraction = written.includes(".") || !Number.isInteger(value);
  return `[${written},${hasFraction ? preciseTime() : wholeTime()}]`;
}

/** Epoch milliseconds, rounded down. */
export function wholeTime(): string {
  return String(Date.now());
}

/** Epoch milliseconds with three decimals. Unlike `performance.now()`, it follows clock steps. */
export function preciseTime(): string {
  const nanoseconds = String(Temporal.Now.instant().epochNanoseconds).padStart(7, "0");
  return `${nanoseconds.slice(0, -6)}.${nanoseconds.slice(-6, -3)}`;
}
