// Checks of arguments. Each error names the argument, what is allowed and the value. A number out
// of range is a RangeError and anything else a TypeError.

import { kindOf, show } from "./show.ts";

/** The longest delay that a timer holds. `setTimeout` fires at once when it is given more. */
export const MAX_DELAY = 2 ** 31 - 1;

export function wrongType(name: string, allowed: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${allowed}, got ${show(value)}`);
}

/** For a place where a secret is expected or likely: shows only what kind of value came. */
export function wrongKind(name: string, allowed: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${allowed}, got ${kindOf(value)}`);
}

export function wrongNumber(name: string, allowed: string, value: unknown): Error {
  return typeof value === "number"
    ? new RangeError(`${name} must be ${allowed}, got ${value}`)
    : wrongType(name, allowed, value);
}

export function checkInteger(name: string, value: unknown, least: number, most?: number): number {
  const number = value as number;
  if (Number.isSafeInteger(number) && number >= least && number <= (most ?? number)) return number;
  if (most !== undefined) throw wrongNumber(name, `an integer from ${least} to ${most}`, value);
  const allowed = least === 1 ? "a positive integer" : `an integer of at least ${least}`;
  throw wrongNumber(name, allowed, value);
}

/** A count that `Infinity` turns off. */
export function checkLimit(name: string, value: unknown, least: number): number {
  const number = value as number;
  if ((Number.isInteger(number) || number === Infinity) && number >= least) return number;
  throw wrongNumber(name, `an integer of at least ${least}, or Infinity`, value);
}

/** Milliseconds that a timer can hold, or `Infinity` for no timer. */
export function checkDuration(name: string, value: unknown): number {
  if (typeof value === "number" && value >= 0 && (value <= MAX_DELAY || value === Infinity)) {
    return value;
  }
  throw wrongNumber(name, `from 0 to ${MAX_DELAY} milliseconds, or Infinity`, value);
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw wrongType(name, "a boolean", value);
}

export function checkString(name: string, value: unknown): string {
  if (typeof value === "string") return value;
  throw wrongType(name, "a string", value);
}

export function checkOneOf<const T>(name: string, value: unknown, allowed: readonly T[]): T {
  if (allowed.includes(value as T)) return value as T;
  const shown = allowed.map(show);
  if (shown.length > 3) throw wrongType(name, `one of ${shown.join(", ")}`, value);
  const last = shown.pop()!;
  throw wrongType(name, shown.length > 0 ? `${shown.join(", ")} or ${last}` : last, value);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw wrongKind(name, "a function", value);
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value === "object" && value !== null) return;
  // A string where the options belong is often the password or the key that belongs in them.
  throw (typeof value === "string" ? wrongKind : wrongType)(name, "an object", value);
}

/** Takes a signal from another realm or a polyfill too. It does not ask whether it has aborted. */
export function checkSignal(signal: unknown): AbortSignal | undefined {
  const candidate = signal as AbortSignal | undefined;
  if (candidate === undefined || typeof candidate?.throwIfAborted === "function") return candidate;
  throw wrongType("signal", "an AbortSignal", signal);
}

/** Unlike `instanceof`, this knows arrays from other realms. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array";
}
