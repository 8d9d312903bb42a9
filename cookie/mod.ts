/**
 * Cookies for servers: what goes out is valid and will be kept by browsers, and what comes in never
 * throws. Uses web APIs only and needs no permission.
 *
 * ```ts
 * import { CookieJar } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * const jar = new CookieJar(new Request("https://example.com", { headers: { cookie: "visits=2" } }));
 * jar.set("visits", String(Number(jar.get("visits")) + 1));
 * const response = jar.apply(new Response("Welcome back"));
 *
 * assert.deepEqual(response.headers.getSetCookie(), [
 *   "visits=3; Path=/; Secure; HttpOnly; SameSite=Lax",
 * ]);
 * ```
 *
 * @module
 */

export { Cookie } from "./cookie.ts";
export { CookieJar } from "./cookie_jar.ts";
export { isCookieDomain, isCookieName, isCookieValue, isPathOrExtension } from "./grammar.ts";
export type {
  ClearOptions,
  CookieHandle,
  CookieJarOptions,
  CookieOptions,
  CookieRequest,
  HeaderOptions,
  Priority,
  SameSite,
  SetOptions,
} from "./types.ts";
