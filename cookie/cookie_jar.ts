import { requiredAttributes } from "./_attributes.ts";
import { percentDecode, percentEncode } from "./_encoding.ts";
import { type Format, SEALED, SIGNED, unwrap, wrap } from "./_envelope.ts";
import { type Secret, toSecrets } from "./_keys.ts";
import { readPairs } from "./_parse.ts";
import { Cookie } from "./cookie.ts";
import type { ClearOptions, CookieOptions } from "./types.ts";

/** Options for a {@linkcode CookieJar}. */
export interface CookieJarOptions {
  /** Random secrets of at least 32 bytes each. The first signs and seals; any of them verifies. */
  keys?: readonly (string | Uint8Array)[] | undefined;
  /** Whether cookies default to `Secure`. Default: on an https request. Set it behind a proxy. */
  secure?: boolean | undefined;
}

/**
 * The cookies of one request, and the changes to send with its response.
 *
 * @example
 * ```ts
 * import { CookieJar } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * const keys = [crypto.getRandomValues(new Uint8Array(32))];
 * const jar = new CookieJar(new Request("https://example.com/login"), { keys });
 * await jar.setSealed("session", "user 42", { maxAge: 3600 });
 * assert.equal(await jar.getSealed("session"), "user 42");
 *
 * const response = jar.apply(Response.redirect("https://example.com/", 303));
 * assert.match(response.headers.get("set-cookie")!, /^session=e1\./);
 * ```
 */
export class CookieJar {
  readonly #received: [name: string, value: string][];
  readonly #secrets: Secret[];
  readonly #secure: boolean;
  /** In call order. A write that awaits its signature holds its place with no cookie yet. */
  readonly #writes = new Set<{ cookie?: Cookie }>();

  /** Reads the request's cookies. No header makes it throw. */
  constructor(request: Request | Headers, { keys = [], secure }: CookieJarOptions = {}) {
    const { headers = request as Headers, url = "" } = (request ?? {}) as Partial<Request>;
    if (typeof headers?.get !== "function") {
      throw new TypeError(`request must be a Request or Headers, got ${typeof request}`);
    }
    this.#received = readPairs(headers.get("cookie") ?? "");
    this.#secrets = toSecrets(keys);
    this.#secure = secure ?? url.startsWith("https:");
  }

  /** The decoded value of a cookie, or `undefined`. Of several with the name, the first. */
  get(name: string): string | undefined {
    return this.getAll(name)[0];
  }

  /** The decoded values of all cookies with this name: there can be one per domain and path. */
  getAll(name: string): string[] {
    return this.#values(name).map(percentDecode);
  }

  /** Whether there is a cookie with this name. */
  has(name: string): boolean {
    return this.#values(name).length > 0;
  }

  /** Sets a cookie to any string. The defaults are `Path=/; HttpOnly; SameSite=Lax`. */
  set(name: string, value: string, options: CookieOptions = {}): void {
    this.#writes.add({ cookie: this.#cookie(name, percentEncode(checkText(value)), options) });
  }

  /** Removes a cookie. Give the `domain`, `path` and `partitioned` that it was set with. */
  delete(name: string, options: ClearOptions = {}): void {
    const { path = "/", secure = this.#secure } = options;
    const header = Cookie.clearString(name, { ...options, path, secure });
    this.#writes.add({ cookie: Cookie.parse(header)! });
  }

  /** Sets a cookie that the user can read but not change, rename or keep past its expiry. */
  setSigned(name: string, value: string, options: CookieOptions = {}): Promise<void> {
    return this.#setProtected(SIGNED, name, value, options);
  }

  /** The value of a signed cookie, or `undefined` if it is absent, forged or expired. */
  getSigned(name: string): Promise<string | undefined> {
    return this.#getProtected(SIGNED, name);
  }

  /** Sets a cookie that is protected like a signed one, and encrypted too. */
  setSealed(name: string, value: string, options: CookieOptions = {}): Promise<void> {
    return this.#setProtected(SEALED, name, value, options);
  }

  /** The value of a sealed cookie, or `undefined` if it is absent, forged or expired. */
  getSealed(name: string): Promise<string | undefined> {
    return this.#getProtected(SEALED, name);
  }

  /**
   * Adds the jar's changes to a response and returns it, or returns a copy when its headers are
   * immutable. A header that the response already has for the same cookie is replaced.
   */
  apply(response: Response): Response {
    if ([...this.#writes].some((write) => write.cookie === undefined)) {
      throw new Error("A cookie is not ready: await setSigned() and setSealed() before apply()");
    }
    const changes = this.#changes();
    if (changes.size === 0) return response;
    const kept = response.headers.getSetCookie().filter((header) => {
      const cookie = Cookie.parse(header);
      return cookie === undefined || !changes.has(identity(cookie));
    });
    try {
      response.headers.delete("set-cookie");
    } catch {
      // Trying is the only way to learn that headers are immutable.
      response = new Response(response.body, response);
      response.headers.delete("set-cookie");
    }
    for (const header of [...kept, ...changes.values()]) {
      response.headers.append("set-cookie", String(header));
    }
    return response;
  }

  /** The last write to each cookie. */
  #changes(): Map<string, Cookie> {
    const changes = new Map<string, Cookie>();
    for (const { cookie } of this.#writes) {
      if (cookie === undefined) continue;
      const key = identity(cookie);
      changes.delete(key);
      changes.set(key, cookie);
    }
    return changes;
  }

  /** A request does not say which path a cookie has, so a write hides all that came with the name. */
  #values(name: string): string[] {
    const written = [...this.#changes().values()].filter((cookie) => cookie.name === name);
    if (written.length === 0) {
      return this.#received.filter((pair) => pair[0] === name).map((pair) => pair[1]);
    }
    const now = Date.now();
    const live = written.filter((cookie) => (expiryOf(cookie, now) ?? Infinity) > now);
    return live.reverse().map((cookie) => cookie.value);
  }

  #cookie(name: string, value: string, options: CookieOptions): Cookie {
    const {
      path = "/",
      httpOnly = true,
      sameSite = "Lax",
      secure = requiredAttributes(name, options).secure || this.#secure,
    } = options;
    const given = options instanceof Cookie ? options.toJSON() : options;
    return new Cookie(name, value, { ...given, path, httpOnly, sameSite, secure });
  }

  async #setProtected(
    format: Format,
    name: string,
    text: string,
    options: CookieOptions,
  ): Promise<void> {
    const [secret] = this.#requireSecrets();
    const blank = this.#cookie(name, "", options);
    const write: { cookie?: Cookie } = {};
    this.#writes.add(write);
    try {
      const value = await wrap(format, name, checkText(text), expiryOf(blank, Date.now()), secret);
      write.cookie = new Cookie(name, value, blank);
    } catch (error) {
      this.#writes.delete(write);
      throw error;
    }
  }

  /** Tries each value, so that a cookie planted by a sibling domain cannot hide the real one. */
  async #getProtected(format: Format, name: string): Promise<string | undefined> {
    const secrets = this.#requireSecrets();
    for (const value of this.#values(name)) {
      const text = await unwrap(format, name, value, secrets);
      if (text !== undefined) return text;
    }
    return undefined;
  }

  #requireSecrets(): [Secret, ...Secret[]] {
    if (this.#secrets.length > 0) return this.#secrets as [Secret, ...Secret[]];
    throw new TypeError("keys must hold at least one key for signed and sealed cookies, got none");
  }
}

/** What makes two cookies the same one to a browser. */
function identity({ name, domain = "", path = "", partitioned }: Cookie): string {
  return `${name};${domain.toLowerCase()};${path};${partitioned}`;
}

function expiryOf({ maxAge, expires }: Cookie, now: number): number | undefined {
  return maxAge === undefined ? expires?.getTime() : now + maxAge * 1000;
}

function checkText(value: string): string {
  if (typeof value === "string") return value;
  throw new TypeError(`value must be a string, got ${typeof value}`);
}
