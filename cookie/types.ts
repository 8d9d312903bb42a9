/** When a browser sends a cookie with a request that comes from another site. */
export type SameSite = "Strict" | "Lax" | "None";

/** Which cookies Chromium evicts last. */
export type Priority = "Low" | "Medium" | "High";

/** The attributes of a cookie. */
export interface CookieOptions {
  /** When it ends: a `Date`, `Temporal.Instant` or `Temporal.ZonedDateTime`. */
  expires?: Date | { readonly epochMilliseconds: number } | undefined;
  /** How many whole seconds it lasts. Overrides `expires`. */
  maxAge?: number | undefined;
  /**
   * The domain that gets it, subdomains included. A leading dot means nothing and is dropped.
   * Default: only the host that set it.
   */
  domain?: string | undefined;
  /** The path at and below which it is sent. Starts with `/`. */
  path?: string | undefined;
  /** One further attribute that has no option of its own, written as given. */
  extension?: string | undefined;
  /** Whether it is sent over HTTPS only. */
  secure?: boolean | undefined;
  /** Whether it is hidden from scripts. */
  httpOnly?: boolean | undefined;
  /** Whether other sites' requests carry it. `"None"` needs `secure`. */
  sameSite?: SameSite | Lowercase<SameSite> | Uppercase<SameSite> | undefined;
  /** Whether it is stored apart for each top-level site. Needs `secure`. */
  partitioned?: boolean | undefined;
  /** How late it is evicted. */
  priority?: Priority | Lowercase<Priority> | Uppercase<Priority> | undefined;
}

/** The options of a jar's `set`, `setSigned` and `setSealed`. */
export interface SetOptions extends CookieOptions {
  /** Spreads a value that is too large for one cookie over up to three. The getters join them. */
  chunked?: boolean | undefined;
}

/** Options for a `CookieJar`. */
export interface CookieJarOptions {
  /** Random secrets of at least 32 bytes each. The first signs and seals; any of them verifies. */
  keys?: readonly (string | Uint8Array)[] | undefined;
  /** Whether cookies default to `Secure`. Default: on an https request. Set it behind a proxy. */
  secure?: boolean | undefined;
}

/** What a jar needs of a request: a `Request` has it, and so do Oak's and Node's. */
export interface CookieRequest {
  /** `Headers`, or an object of names and values. */
  readonly headers: Pick<Headers, "get"> | Readonly<Record<string, string | string[] | undefined>>;
  /** An https URL makes cookies `Secure`. */
  readonly url?: string | URL | undefined;
  /** So does Node's socket, when it is `encrypted`. */
  readonly socket?: unknown;
}

/** The attributes that a cookie was set with, as far as clearing it depends on them. */
export type ClearOptions = Pick<
  CookieOptions,
  "domain" | "path" | "secure" | "partitioned" | "sameSite"
>;

/** How to read a `Cookie` header. */
export interface HeaderOptions {
  /** Leave out pairs that browsers send but RFC 6265bis forbids, such as values with spaces. */
  strict?: boolean | undefined;
}

/** A cookie in the shape that `setCookie` of `@std/http` takes. */
export interface CookieHandle {
  /** The name. */
  name: string;
  /** The value. */
  value: string;
  /** The `Expires` attribute. */
  expires?: Date;
  /** The `Max-Age` attribute. */
  maxAge?: number;
  /** The `Domain` attribute. */
  domain?: string;
  /** The `Path` attribute. */
  path?: string;
  /** The `Secure` attribute. */
  secure: boolean;
  /** The `HttpOnly` attribute. */
  httpOnly: boolean;
  /** The `SameSite` attribute. */
  sameSite?: SameSite;
  /** The `Partitioned` attribute. */
  partitioned?: boolean;
  /** `Priority` and the extension, for which `@std/http` has no field. */
  unparsed?: string[];
}
