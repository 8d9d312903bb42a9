import { CookieJar } from "@plinth/kit/cookie";

export const KEY = "a key for tests, thirty-two bytes or more";

/** A jar for a request with this `Cookie` header. */
export function jarWith(cookie = "", keys = [KEY]) {
  return new CookieJar(new Headers({ cookie }), { keys });
}

export function sent(jar) {
  return jar.apply(new Response()).headers.getSetCookie();
}

/** The `Cookie` header that a browser would answer the jar's changes with. */
export function returned(jar) {
  return sent(jar).map((header) => header.split(";")[0]).join("; ");
}
