// The constructor's checks. A message never repeats a cookie's value, which may be a secret.

import { checkBoolean, checkOneOf, wrongNumber } from "../internal/check.ts";
import { show } from "../internal/show.ts";
import {
  type Attributes,
  findChoice,
  PRIORITIES,
  SAME_SITES,
  unmetRequirement,
} from "./_attributes.ts";
import { type CharacterSet, TOKEN } from "./_fast_paths.ts";
import { readPlainOptions } from "./_options.ts";
import { splitPair } from "./_parse.ts";
import {
  ATTRIBUTE_OCTETS,
  COOKIE_OCTETS,
  DOMAIN_CHARACTERS,
  isCookieDomain,
  isCookieName,
  isCookieValue,
  isPathOrExtension,
  isQuoted,
  MAX_ATTRIBUTE_BYTES,
  MAX_PAIR_BYTES,
} from "./grammar.ts";
import type { CookieOptions } from "./types.ts";

/** Browsers ignore a date before 1601, and the format has four digits for the year. */
const EARLIEST_DATE = Date.UTC(1601, 0);
const LATEST_DATE = Date.UTC(10_000, 0) - 1;

const HAS_OWN_OPTION =
  /^(?:expires|max-age|domain|path|secure|httponly|samesite|partitioned|priority)$/i;

export function checkPair(name: string, value: string): void {
  if (!isCookieName(name)) refuseName(name);
  if (!isCookieValue(value)) refuseValue(value);
  if (name.length + value.length > MAX_PAIR_BYTES) {
    throw new RangeError(
      `name and value must be at most ${MAX_PAIR_BYTES} bytes together, ` +
        `got ${name.length + value.length}`,
    );
  }
}

/** Browsers keep names that are not tokens, such as `panel:open`, and those must be clearable. */
export function checkStoredName(name: string): void {
  if (typeof name !== "string" || !/^[!-:<>-~\x80-\xff]+$/.test(name)) refuseName(name);
  if (name.length > MAX_PAIR_BYTES) {
    throw new RangeError(`name must be at most ${MAX_PAIR_BYTES} bytes, got ${name.length}`);
  }
}

function refuseName(name: unknown): never {
  refuse("name", "one or more ASCII letters, digits or !#$%&'*+-.^_`|~", name, TOKEN);
}

export function checkOptions(given: CookieOptions): Attributes {
  const options = readPlainOptions(given);
  const { expires, maxAge, domain, path, sameSite, priority, extension } = options;
  const { secure = false, httpOnly = false, partitioned = false } = options;
  if (maxAge !== undefined) checkMaxAge(maxAge);
  if (domain !== undefined && !isCookieDomain(domain)) {
    const allowed = "an ASCII host name (punycode if need be) with no dot at its end";
    refuse("domain", allowed, domain, DOMAIN_CHARACTERS);
  }
  if (path !== undefined) checkPath(path);
  checkBoolean("secure", secure);
  checkBoolean("httpOnly", httpOnly);
  checkBoolean("partitioned", partitioned);
  if (extension !== undefined) checkExtension(extension);
  return {
    expires: expires === undefined ? undefined : checkExpires(expires),
    maxAge,
    domain: domain?.[0] === "." ? domain.slice(1) : domain,
    path,
    secure,
    httpOnly,
    sameSite: checkChoice("sameSite", sameSite, SAME_SITES),
    partitioned,
    priority: checkChoice("priority", priority, PRIORITIES),
    extension,
  };
}

function checkChoice<T extends string>(
  name: string,
  value: unknown,
  choices: readonly T[],
): T | undefined {
  if (value === undefined) return undefined;
  return findChoice(choices, value) ?? checkOneOf(name, value, choices);
}

/** Throws if browsers would drop the cookie. */
export function checkRequirements(name: string, attributes: Attributes): void {
  const unmet = unmetRequirement(name, attributes);
  if (unmet !== undefined) throw new TypeError(`Browsers would drop cookie "${name}": ${unmet}`);
}

function checkExpires(expires: NonNullable<CookieOptions["expires"]>): number {
  const time = expires instanceof Date ? expires.getTime() : expires?.epochMilliseconds;
  if (typeof time !== "number") {
    refuse("expires", "a Date, Temporal.Instant or Temporal.ZonedDateTime", expires);
  }
  if (!(time >= EARLIEST_DATE && time <= LATEST_DATE)) {
    const got = new Date(time).toUTCString();
    throw new RangeError(`expires must be in the years 1601 to 9999, got ${got}`);
  }
  return time;
}

function checkMaxAge(maxAge: number): void {
  if (Number.isSafeInteger(maxAge) && maxAge >= 0) return;
  throw wrongNumber("maxAge", "whole seconds, zero or more", maxAge);
}

function checkPath(path: string): void {
  checkAttributeText("path", path);
  if (path[0] !== "/") refuse("path", 'absolute, starting with "/"', path);
  checkAttributeLength("path", path);
}

function checkExtension(extension: string): void {
  checkAttributeText("extension", extension);
  const [name, value = name] = splitPair(extension);
  if (HAS_OWN_OPTION.test(name)) {
    refuse("extension", "an attribute that has no option of its own", extension);
  }
  checkAttributeLength("extension", value);
}

function checkAttributeText(field: string, text: string): void {
  if (isPathOrExtension(text)) return;
  refuse(
    field,
    'printable ASCII with no ";" and no space at either end',
    text,
    ATTRIBUTE_OCTETS,
  );
}

function checkAttributeLength(field: string, text: string): void {
  if (text.length <= MAX_ATTRIBUTE_BYTES) return;
  throw new RangeError(`${field} must be at most ${MAX_ATTRIBUTE_BYTES} bytes, got ${text.length}`);
}

function refuseValue(value: unknown): never {
  if (typeof value !== "string") throw new TypeError(`value must be a string, got ${typeof value}`);
  const start = isQuoted(value) ? 1 : 0;
  const stray = describeCharacter(value, start + COOKIE_OCTETS.indexOfStray(value.slice(start)));
  throw new TypeError(
    "value must be printable ASCII with no space, quote, comma, semicolon or backslash, " +
      `got ${stray}; encode it, or use a CookieJar`,
  );
}

function refuse(field: string, allowed: string, value: unknown, characters?: CharacterSet): never {
  let got = show(value);
  if (typeof value === "string" && characters?.covers(value) === false) {
    got += ` with ${describeCharacter(value, characters.indexOfStray(value))}`;
  }
  throw new TypeError(`${field} must be ${allowed}, got ${got}`);
}

function describeCharacter(text: string, index: number): string {
  const code = text.codePointAt(index)!;
  const hex = code.toString(16).toUpperCase().padStart(4, "0");
  return `${JSON.stringify(String.fromCodePoint(code))} (U+${hex}) at index ${index}`;
}
