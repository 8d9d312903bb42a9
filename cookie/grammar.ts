// What RFC 6265bis, section 4.1.1, allows in each part of a cookie.

import { CharacterSet, TOKEN } from "./_fast_paths.ts";

export const COOKIE_OCTETS: CharacterSet = new CharacterSet(/^[!#-+\--:<-[\]-~]*$/);
export const ATTRIBUTE_OCTETS: CharacterSet = new CharacterSet(/^[ -:<-~]*$/);
export const DOMAIN_CHARACTERS: CharacterSet = new CharacterSet(/^[\w.-]*$/);

/** Browsers drop a cookie whose name and value together are longer than this. */
export const MAX_PAIR_BYTES = 4096;
/** Browsers drop an attribute whose value is longer than this. */
export const MAX_ATTRIBUTE_BYTES = 1024;

export function isQuoted(value: string): boolean {
  return value.length >= 2 && value[0] === '"' && value.at(-1) === '"';
}

const DOMAIN = /^\.?\w(?:[\w-]{0,61}\w)?(?:\.\w(?:[\w-]{0,61}\w)?)*$/;

/**
 * Whether a value can be a cookie's name: an HTTP token.
 *
 * @example
 * ```ts
 * import { isCookieName } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * assert(isCookieName("session_id"));
 * assert(!isCookieName("session id"));
 * ```
 */
export function isCookieName(value: unknown): boolean {
  return typeof value === "string" && value !== "" && TOKEN.covers(value);
}

/**
 * Whether a value can be a cookie's value as it is: printable ASCII without space, quote, comma,
 * semicolon or backslash, optionally inside one pair of double quotes.
 *
 * @example
 * ```ts
 * import { isCookieValue } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * assert(isCookieValue("en-US"));
 * assert(!isCookieValue("a, b"));
 * ```
 */
export function isCookieValue(value: unknown): boolean {
  if (typeof value !== "string") return false;
  return COOKIE_OCTETS.covers(value) ||
    (isQuoted(value) && COOKIE_OCTETS.covers(value.slice(1, -1)));
}

/**
 * Whether a value can be a cookie's domain: an ASCII host name, perhaps after a dot.
 *
 * @example
 * ```ts
 * import { isCookieDomain } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * assert(isCookieDomain("example.com"));
 * assert(!isCookieDomain("example.com:8080"));
 * ```
 */
export function isCookieDomain(value: unknown): boolean {
  return typeof value === "string" && value.length <= 253 && DOMAIN.test(value);
}

/**
 * Whether a value can be the text of a path or an extension: printable ASCII, not empty, with no
 * semicolon and no space at either end.
 *
 * @example
 * ```ts
 * import { isPathOrExtension } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * assert(isPathOrExtension("/main"));
 * assert(!isPathOrExtension("/; Secure"));
 * ```
 */
export function isPathOrExtension(value: unknown): boolean {
  return typeof value === "string" && value !== "" && ATTRIBUTE_OCTETS.covers(value) &&
    value[0] !== " " && value[value.length - 1] !== " ";
}
