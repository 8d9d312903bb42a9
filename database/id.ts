/** A row's key: a positive safe integer or a positive bigint. */
export type Id = number | bigint;

/** A row's key, or `null`. */
export type MaybeId = Id | null;

/**
 * Checks for a positive safe integer or a positive bigint.
 *
 * @example
 * ```ts
 * import { isId } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * assert.deepEqual([1, 2n ** 60n, 0, 1.5, "1"].map(isId), [true, true, false, false, false]);
 * ```
 */
export function isId(value: unknown): value is Id {
  return (typeof value === "bigint" || Number.isSafeInteger(value)) && (value as Id) > 0;
}

/**
 * Checks for an {@linkcode Id} or `null`.
 *
 * @example
 * ```ts
 * import { isMaybeId } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * assert.deepEqual([1, null, undefined].map(isMaybeId), [true, true, false]);
 * ```
 */
export function isMaybeId(value: unknown): value is MaybeId {
  return value === null || isId(value);
}
