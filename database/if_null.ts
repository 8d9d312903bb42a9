/**
 * Returns `value`, or the fallback when it is `null` or `undefined`. A fallback that is a function
 * is called, and only then.
 *
 * @example
 * ```ts
 * import { ifNull } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * assert.equal(ifNull(0, 5), 0);
 * assert.equal(ifNull(null, () => 5), 5);
 * ```
 */
export function ifNull<T, F>(value: T, fallback: F | (() => F)): NonNullable<T> | F {
  return value ?? (typeof fallback === "function" ? (fallback as () => F)() : fallback);
}
