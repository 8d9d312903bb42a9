import { checkBoolean } from "../internal/check.ts";
import { requiredAttributes } from "./_attributes.ts";
import { continuedName, joinValue, splitValue } from "./_chunks.ts";
import { percentDecode, percentEncode } from "./_encoding.ts";
import { type Format, SEALED, SIGNED, unwrap, wrap } from "./_envelope.ts";
import { headersOf, readRequest, withSetCookie } from "./_exchange.ts";
import { type Secret, toSecrets } from "./_keys.ts";
import {
  readClearOptions,
  readJarOptions,
  readPlainOptions,
  readSealedOptions,
  readSignedOptions,
  refuseVerifying,
} from "./_options.ts";
import { type Pair, readPairs, splitPair } from "./_parse.ts";
import { Cookie } from "./cookie.ts";
import type { ClearOptions, CookieJarOptions, CookieRequest, SetOptions } from "./types.ts";

/** One call that sets or deletes a cookie. */
interface Write {
  /** The name and the attributes. */
  readonly cookie: Cookie;
  /** The encoded value, whole even if it is sent in chunks. */
  value: string;
  /** The `Set-Cookie` values, which are missing while the write awaits its signature. */
  headers?: string[];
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
  readonly #header: string;
  readonly #received: Pair[];
  readonly #secrets: Secret[];
  readonly #secure: boolean;
  /** In call order, so a write that awaits its signature holds its place. */
  readonly #writes = new Set<Write>();

  /** Reads the cookies of a `Request`, `Headers`, or Oak's or Node's request. No header makes it throw. */
  constructor(request: Request | Headers | CookieRequest, options: CookieJarOptions = {}) {
    const { header, https } = readRequest(request);
    const { keys = [], secure } = readJarOptions(options);
    this.#header = header;
    this.#received = readPairs(header);
    this.#secrets = toSecrets(keys);
    this.#secure = secure ?? https;
  }

  /** The decoded value of a cookie, or `undefined`. Of several with the name, the first. */
  get(name: string): string | undefined {
    refuseVerifying(arguments[1]);
    return this.getAll(name)[0];
  }

  /** The decoded values of all cookies with this name: there can be one per domain and path. */
  getAll(name: string): string[] {
    refuseVerifying(arguments[1]);
    return this.#values(name).map(percentDecode);
  }

  /** Whether there is a cookie with this name. */
  has(name: string): boolean {
    refuseVerifying(arguments[1]);
    return this.#values(name).length > 0;
  }

  /** The name and decoded value of each cookie that the request brought, whatever was set since. */
  entries(): [name: string, value: string][] {
    return this.#received.flatMap((pair): Pair[] => {
      const value = continuedName(pair) ? undefined : joinValue(pair, this.#received);
      return value === undefined ? [] : [[pair[0], percentDecode(value)]];
    });
  }

  /**
   * Sets a cookie to any string. The defaults are `Path=/; HttpOnly; SameSite=Lax`, but
   * `SameSite=None` for a partitioned cookie, which is meant for other sites' frames.
   */
  set(name: string, value: string, options: SetOptions = {}): void {
    options = readPlainOptions(options);
    const encoded = percentEncode(checkText(value));
    const cookie = this.#blankCookie(name, options);
    this.#writes.add({ cookie, value: encoded, headers: this.#setting(cookie, encoded, options) });
  }

  /** Removes a cookie. Give the `domain`, `path` and `partitioned` that it was set with. */
  delete(name: string, options: ClearOptions = {}): void {
    const { domain, path = "/", secure = this.#secure, partitioned, sameSite } = readClearOptions(
      options,
    );
    const scope = { domain, path, secure, partitioned, sameSite };
    const header = Cookie.clearString(name, scope);
    const headers = [header, ...this.#clearingChunks(name, scope, [])];
    // A script's `document.cookie = "seen"` makes a cookie with no name. It comes as "seen" alone,
    // and only a header with no name clears it.
    if (
      this.#header.split(";").map(splitPair).some(([text, value]) =>
        text === name && value === undefined
      )
    ) {
      headers.push(header.replace(/^([^=]+)=/, "=$1"));
    }
    this.#writes.add({ cookie: Cookie.parse(header)!, value: "", headers });
  }

  /** Sets a cookie that the user can read but not change, rename or keep past its expiry. */
  setSigned(name: string, value: string, options: SetOptions = {}): Promise<void> {
    return this.#setProtected(SIGNED, name, value, options);
  }

  /** The value of a signed cookie, or `undefined` if it is absent, forged or expired. */
  getSigned(name: string): Promise<string | undefined> {
    return this.#getProtected(SIGNED, name);
  }

  /** Sets a cookie that is protected like a signed one, and encrypted too. */
  setSealed(name: string, value: string, options: SetOptions = {}): Promise<void> {
    return this.#setProtected(SEALED, name, value, options);
  }

  /** The value of a sealed cookie, or `undefined` if it is absent, forged or expired. */
  getSealed(name: string): Promise<string | undefined> {
    return this.#getProtected(SEALED, name);
  }

  /** The `Set-Cookie` values for the jar's changes, for a response that `apply` does not take. */
  setCookieHeaders(): string[] {
    if ([...this.#writes].some((write) => write.headers === undefined)) {
      throw new Error("A cookie is not ready: await setSigned() and setSealed() before responding");
    }
    return [...this.#changes().values()].flatMap((write) => write.headers!);
  }

  /** Adds the jar's changes to headers, which must not be immutable, and returns them. */
  apply(headers: Headers): Headers;
  /**
   * Adds the jar's changes to a response and returns it, or returns a copy when its headers are
   * immutable. A header that the response already has for the same cookie is replaced.
   */
  apply(response: Response): Response;
  apply(response: Response | Headers): Response | Headers {
    const added = this.setCookieHeaders();
    if (added.length === 0) return response;
    const changes = this.#changes();
    const kept = headersOf(response).getSetCookie().filter((header) => {
      const cookie = Cookie.parse(header);
      return !added.includes(header) && !(cookie && changes.has(identity(cookie)));
    });
    return withSetCookie(response, [...kept, ...added]);
  }

  /** The last write to each cookie. */
  #changes(): Map<string, Write> {
    const changes = new Map<string, Write>();
    for (const write of this.#writes) {
      if (write.headers === undefined) continue;
      const key = identity(write.cookie);
      changes.delete(key);
      changes.set(key, write);
    }
    return changes;
  }

  /** A request does not say which path a cookie has, so a write hides all that came with the name. */
  #values(name: string): string[] {
    const written = [...this.#changes().values()].filter(({ cookie }) => cookie.name === name);
    if (written.length === 0) {
      return this.#received.filter((pair) => pair[0] === name)
        .flatMap((pair) => joinValue(pair, this.#received) ?? []);
    }
    const now = Date.now();
    const live = written.filter(({ cookie }) => (expiryOf(cookie, now) ?? Infinity) > now);
    return live.reverse().map(({ value }) => value);
  }

  /** A cookie with the jar's defaults and no value yet. */
  #blankCookie(name: string, options: SetOptions): Cookie {
    const { expires, maxAge, domain, partitioned, priority, extension } = options;
    const {
      path = "/",
      httpOnly = true,
      sameSite = partitioned ? "None" : "Lax",
      secure = requiredAttributes(name, options).secure || this.#secure,
    } = options;
    return new Cookie(name, "", {
      expires,
      maxAge,
      domain,
      path,
      secure,
      httpOnly,
      sameSite,
      partitioned,
      priority,
      extension,
    });
  }

  /** The headers that give `blank` a value. */
  #setting(blank: Cookie, value: string, { chunked = false }: SetOptions): string[] {
    const { name } = blank;
    const pairs: Pair[] = checkBoolean("chunked", chunked)
      ? splitValue(name, value)
      : [[name, value]];
    const headers = pairs.map((pair) => String(new Cookie(...pair, blank)));
    return [...headers, ...this.#clearingChunks(name, blank, pairs)];
  }

  /** The headers that clear the later chunks that came for `name`, but for those written again. */
  #clearingChunks(name: string, scope: ClearOptions, rewritten: Pair[]): string[] {
    const chunks = this.#received.filter((pair) => continuedName(pair) === name);
    const stale = new Set(chunks.map(([chunkName]) => chunkName));
    for (const [chunkName] of rewritten) stale.delete(chunkName);
    return [...stale].map((chunkName) => Cookie.clearString(chunkName, scope));
  }

  async #setProtected(
    format: Format,
    name: string,
    text: string,
    options: SetOptions,
  ): Promise<void> {
    const [secret] = this.#requireSecrets();
    options = (format === SEALED ? readSealedOptions : readSignedOptions)(options);
    const cookie = this.#blankCookie(name, options);
    const write: Write = { cookie, value: "" };
    this.#writes.add(write);
    try {
      write.value = await wrap(format, name, checkText(text), expiryOf(cookie, Date.now()), secret);
      write.headers = this.#setting(cookie, write.value, options);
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

/** What makes two cookies the same one to a browser. A later chunk counts as its first. */
function identity({ name, value, domain = "", path = "", partitioned }: Cookie): string {
  return `${continuedName([name, value]) ?? name};${domain.toLowerCase()};${path};${partitioned}`;
}

function expiryOf({ maxAge, expires }: Cookie, now: number): number | undefined {
  return maxAge === undefined ? expires?.getTime() : now + maxAge * 1000;
}

function checkText(value: string): string {
  if (typeof value === "string") return value;
  throw new TypeError(`value must be a string, got ${typeof value}`);
}
