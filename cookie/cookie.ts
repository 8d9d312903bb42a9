import { checkFunction, wrongKind } from "../internal/check.ts";
import {
  type Attributes,
  formatAttributes,
  NO_ATTRIBUTES,
  requiredAttributes,
} from "./_attributes.ts";
import { checkOptions, checkPair, checkRequirements, checkStoredName } from "./_check.ts";
import { readTidyHeader } from "./_fast_paths.ts";
import { type DecodeOptions, readClearOptions, readHeaderOptions } from "./_options.ts";
import { parseSetCookie, readHeader } from "./_parse.ts";
import type {
  ClearOptions,
  CookieHandle,
  CookieOptions,
  HeaderOptions,
  Priority,
  SameSite,
} from "./types.ts";

const LONG_AGO = new Date("2015-01-01T00:00:00Z");

/**
 * An immutable cookie that browsers will keep. `String(cookie)` is its `Set-Cookie` value.
 *
 * @example
 * ```ts
 * import { Cookie } from "@plinth/kit/cookie";
 * import assert from "node:assert/strict";
 *
 * const cookie = new Cookie("rememberUser", "bob", { path: "/main" });
 * assert.equal(String(cookie), "rememberUser=bob; Path=/main");
 * ```
 */
export class Cookie {
  #name: string;
  #value: string;
  #attributes: Readonly<Attributes>;

  /**
   * Checks every field and encodes none.
   *
   * @throws {TypeError | RangeError} If RFC 6265bis forbids the cookie or browsers would drop it.
   */
  constructor(name: string, value: string, options?: CookieOptions) {
    checkPair(name, value);
    this.#name = name;
    this.#value = value;
    this.#attributes = options === undefined ? NO_ATTRIBUTES : checkOptions(options);
    checkRequirements(name, this.#attributes);
  }

  /**
   * The `Set-Cookie` value that removes a cookie. Give the `domain`, `path` and `partitioned` that
   * it was set with; what its name or partitioning demands is added. It takes any name that
   * browsers keep, also one that the constructor refuses.
   *
   * @example
   * ```ts
   * import { Cookie } from "@plinth/kit/cookie";
   * import assert from "node:assert/strict";
   *
   * assert.equal(
   *   Cookie.clearString("__Host-id"),
   *   "__Host-id=; Expires=Thu, 01 Jan 2015 00:00:00 GMT; Path=/; Secure",
   * );
   * ```
   */
  static clearString(name: string, options: ClearOptions = {}): string {
    checkStoredName(name);
    options = readClearOptions(options);
    const required = requiredAttributes(name, options);
    const { domain, path = required.path, secure, partitioned } = options;
    // Partitioned cookies live in other sites' frames, where any other SameSite is refused.
    const { sameSite = partitioned ? "None" : undefined } = options;
    const attributes = checkOptions({
      expires: LONG_AGO,
      domain,
      path,
      secure: required.secure || secure,
      httpOnly: required.httpOnly,
      sameSite,
      partitioned,
    });
    checkRequirements(name, attributes);
    return `${name}=${formatAttributes(attributes)}`;
  }

  /**
   * Reads a `Cookie` header. Invalid pairs are left out, and of duplicates the first wins.
   *
   * @example
   * ```ts
   * import { Cookie } from "@plinth/kit/cookie";
   * import assert from "node:assert/strict";
   *
   * assert.equal(Cookie.headerToMap("SID=31d4d96e407aad42; lang=en-US").get("lang"), "en-US");
   * assert.equal(Cookie.headerToMap("q=a%20b", { decode: decodeURIComponent }).get("q"), "a b");
   * ```
   */
  static headerToMap(
    header: string | null | undefined,
    options?: HeaderOptions & { decode?: undefined },
  ): Map<string, string>;
  /** Passes each name and value through `decode`. A pair on which it throws is left out. */
  static headerToMap<T>(
    header: string | null | undefined,
    options: HeaderOptions & { decode: (text: string) => T },
  ): Map<T, T>;
  /** Reads a header given as bytes. Names are read as UTF-8, and values stay bytes. */
  static headerToMap(
    header: Uint8Array | null | undefined,
    options?: HeaderOptions & { decode?: undefined },
  ): Map<string, Uint8Array>;
  /** Passes the bytes of each name and value through `decode`. */
  static headerToMap<T>(
    header: Uint8Array | null | undefined,
    options: HeaderOptions & { decode: (bytes: Uint8Array) => T },
  ): Map<T extends Uint8Array ? string : T, T>;
  static headerToMap(
    header: string | Uint8Array | null | undefined,
    options?: DecodeOptions,
  ): Map<unknown, unknown> {
    // Anything else is ignored: `headers.map(Cookie.headerToMap)` passes an index here.
    if (typeof options === "object" && options !== null) options = readHeaderOptions(options);
    const decode = options?.decode as ((part: string | Uint8Array) => unknown) | undefined;
    if (typeof header === "string" && decode === undefined && !options?.strict) {
      return readTidyHeader(header) ?? readHeader(header, false);
    }
    header ??= "";
    if (typeof header !== "string" && !(header instanceof Uint8Array)) {
      throw wrongKind("header", "a string, a Uint8Array or null", header);
    }
    if (decode !== undefined) checkFunction("decode", decode);
    return readHeader(header, options?.strict, decode);
  }

  /**
   * Reads a `Set-Cookie` value as a browser does, so it takes more than the constructor. Gives
   * `undefined` for a cookie that browsers drop or that has no name.
   *
   * @example
   * ```ts
   * import { Cookie } from "@plinth/kit/cookie";
   * import assert from "node:assert/strict";
   *
   * const cookie = Cookie.parse("id=7; expires=Sunday, 06-Nov-94 08:49:37 GMT; SECURE");
   * assert.equal(String(cookie), "id=7; Expires=Sun, 06 Nov 1994 08:49:37 GMT; Secure");
   * ```
   */
  static parse(header: string | null | undefined): Cookie | undefined {
    header ??= "";
    if (typeof header !== "string") {
      throw wrongKind("header", "a string or null", header);
    }
    const parsed = parseSetCookie(header);
    if (parsed === undefined) return undefined;
    // The fields are put in past the constructor, whose rules are for writers.
    const cookie = new Cookie("parsed", "");
    cookie.#name = parsed.name;
    cookie.#value = parsed.value;
    cookie.#attributes = parsed.attributes;
    return cookie;
  }

  /** The name. */
  get name(): string {
    return this.#name;
  }

  /** The value, exactly as it is sent. */
  get value(): string {
    return this.#value;
  }

  /** When it ends, as a new `Date` each time. */
  get expires(): Date | undefined {
    const { expires } = this.#attributes;
    return expires === undefined ? undefined : new Date(expires);
  }

  /** How many seconds it lasts. */
  get maxAge(): number | undefined {
    return this.#attributes.maxAge;
  }

  /** The domain that gets it. */
  get domain(): string | undefined {
    return this.#attributes.domain;
  }

  /** The path at and below which it is sent. */
  get path(): string | undefined {
    return this.#attributes.path;
  }

  /** Whether it is sent over HTTPS only. */
  get secure(): boolean {
    return this.#attributes.secure;
  }

  /** Whether it is hidden from scripts. */
  get httpOnly(): boolean {
    return this.#attributes.httpOnly;
  }

  /** Whether other sites' requests carry it. */
  get sameSite(): SameSite | undefined {
    return this.#attributes.sameSite;
  }

  /** Whether it is stored apart for each top-level site. */
  get partitioned(): boolean {
    return this.#attributes.partitioned;
  }

  /** How late it is evicted. */
  get priority(): Priority | undefined {
    return this.#attributes.priority;
  }

  /** The attribute that has no option of its own. */
  get extension(): string | undefined {
    return this.#attributes.extension;
  }

  /** A new plain object for `setCookie` of `@std/http`. */
  get handle(): CookieHandle {
    const { priority, extension, partitioned, ...handle } = this.toJSON();
    const unparsed = [priority && `Priority=${priority}`, extension].filter(Boolean);
    return {
      ...handle,
      ...(partitioned && { partitioned }),
      ...(unparsed.length > 0 && { unparsed }),
    } as CookieHandle;
  }

  /** The `Set-Cookie` value. */
  toString(): string {
    const pair = this.#name + "=" + this.#value;
    return this.#attributes === NO_ATTRIBUTES ? pair : pair + formatAttributes(this.#attributes);
  }

  /** The `Set-Cookie` value. Saves `String(cookie)` the search for `toString`. */
  [Symbol.toPrimitive](): string {
    return this.toString();
  }

  /** The name, the value and the options that are set, as a plain object. */
  toJSON(): CookieOptions & {
    name: string;
    value: string;
    sameSite?: SameSite | undefined;
    priority?: Priority | undefined;
  } {
    const options = Object.entries({ ...this.#attributes, expires: this.expires });
    return {
      name: this.#name,
      value: this.#value,
      ...Object.fromEntries(options.filter(([, option]) => option !== undefined)),
    };
  }

  /** What `console.log` shows in Deno, Node and Bun. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `Cookie { ${this} }`;
  }
}
