/** Shows a wrong argument in a message. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  return value === null || !["object", "function"].includes(typeof value)
    ? String(value)
    : typeName(value);
}

/** Names the type of a value that may be a secret. */
export function typeName(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const name = typeof value === "object" ? value.constructor?.name || "object" : typeof value;
  return `${/^[aeio]/i.test(name) ? "an" : "a"} ${name}`;
}

export function checkInteger(name: string, value: unknown, least: number): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  const Failure = typeof value === "number" ? RangeError : TypeError;
  throw new Failure(`${name} must be an integer of at least ${least}, got ${show(value)}`);
}

/** The longest delay that `setTimeout` honours. */
export const MAX_DELAY = 2 ** 31 - 1;

export function checkDuration(name: string, value: unknown): number {
  if (typeof value === "number" && value >= 0 && (value <= MAX_DELAY || value === Infinity)) {
    return value;
  }
  const Failure = typeof value === "number" ? RangeError : TypeError;
  throw new Failure(
    `${name} must be from 0 to ${MAX_DELAY} milliseconds or Infinity, got ${show(value)}`,
  );
}

export function checkOneOf<const T>(name: string, value: unknown, allowed: readonly T[]): T {
  if (allowed.includes(value as T)) return value as T;
  throw new TypeError(`${name} must be one of ${allowed.map(show).join(", ")}, got ${show(value)}`);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`${name} must be a function, got ${typeName(value)}`);
}

/** Returns the `signal` of an options argument. */
export function checkSignal(options: unknown): AbortSignal | undefined {
  if (options === undefined) return undefined;
  if (
    typeof options !== "object" || options === null || Array.isArray(options) ||
    options instanceof AbortSignal
  ) {
    throw new TypeError(`options must be an object such as { signal }, got ${typeName(options)}`);
  }
  const { signal } = options as { signal?: unknown };
  if (signal === undefined || signal instanceof AbortSignal) return signal;
  throw new TypeError(`signal must be an AbortSignal, got ${typeName(signal)}`);
}

export function checkParameterCount(expected: number, given: number): void {
  if (expected === given) return;
  throw new TypeError(
    `params must hold ${expected} value${expected === 1 ? "" : "s"} for this statement, ` +
      `got ${given}`,
  );
}
