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

/**
 * Returns `null` when `value` is deeply equal to `sentinel`, and otherwise `value`.
 *
 * @example
 * ```ts
 * import { nullIf } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * assert.equal(nullIf({ tags: [] }, { tags: [] }), null);
 * assert.equal(nullIf("Ada", ""), "Ada");
 * ```
 */
export function nullIf<T>(value: T, sentinel: unknown): T | null {
  return equal(value, sentinel, new Map()) ? null : value;
}

/** `node:util` cannot serve here: it finds no fields on Temporal values, so it calls all equal. */
function equal(a: unknown, b: unknown, comparing: Map<object, object>): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  const tag = Object.prototype.toString.call(a);
  if (tag !== Object.prototype.toString.call(b)) return false;
  if (comparing.get(a) === b) return true;
  comparing.set(a, b);
  const same = (x: unknown, y: unknown) => equal(x, y, comparing);

  let result: boolean;
  if (a instanceof Date) result = same(a.getTime(), (b as Date).getTime());
  else if (a instanceof ArrayBuffer) result = same(new Uint8Array(a), new Uint8Array(b as never));
  else if (a instanceof Map || a instanceof Set) {
    const unmatched = [...b as Iterable<unknown>];
    result = a.size === unmatched.length && [...a].every((item) => {
      const index = unmatched.findIndex((other) => same(item, other));
      return index >= 0 && unmatched.splice(index, 1);
    });
  } else if (Array.isArray(a) || (ArrayBuffer.isView(a) && "length" in a)) {
    const [x, y] = [a as unknown[], b as unknown[]];
    result = x.length === y.length && x.findIndex((item, i) => !same(item, y[i])) < 0;
  } else if (tag === "[object Object]") {
    const keys = Object.keys(a);
    result = keys.length === Object.keys(b).length &&
      keys.every((key) => Object.hasOwn(b, key) && same(Reflect.get(a, key), Reflect.get(b, key)));
  } else {
    // Temporal values, URLs and regular expressions are what they print as.
    result = String(a) !== tag && String(a) === String(b);
  }
  comparing.delete(a);
  return result;
}
