/** `setTimeout` fires at once when it is given more than this. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** A value as an error message shows it. Objects may hold secrets, so only their kind is shown. */
export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

function refuse(name: string, allowed: string, value: unknown): never {
  const Refusal = typeof value === "number" ? RangeError : TypeError;
  throw new Refusal(`${name} must be ${allowed}, got ${describe(value)}`);
}

export function checkCount(name: string, value: number): number {
  if (Number.isSafeInteger(value) && value > 0) return value;
  refuse(name, "a positive integer", value);
}

export function checkDuration(name: string, value: number): number {
  if (typeof value === "number" && value >= 1 && value <= LONGEST_DELAY) return value;
  refuse(name, `a number of milliseconds from 1 to ${LONGEST_DELAY}`, value);
}

export function checkTime(name: string, value: number | Date): number {
  const time = value instanceof Date ? value.getTime() : value;
  if (Number.isFinite(time)) return time;
  refuse(name, "finite epoch milliseconds or a valid Date", time);
}

export function checkOptions(name: string, value: unknown): void {
  if (typeof value === "object" && value !== null) return;
  throw new TypeError(`${name} must be an object, got ${describe(value)}`);
}

/** Also throws the signal's reason if it is already aborted. */
export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal === undefined) return;
  if (typeof signal?.throwIfAborted === "function") return signal.throwIfAborted();
  throw new TypeError(`signal must be an AbortSignal, got ${describe(signal)}`);
}
