// deno-lint-ignore-file no-control-regex -- control characters are what is looked for

// Reads `Cookie` and `Set-Cookie` headers. No header makes it throw.

import {
  type Attributes,
  findChoice,
  NO_ATTRIBUTES,
  PRIORITIES,
  SAME_SITES,
  unmetRequirement,
} from "./_attributes.ts";
import { fromBinary, toBinary } from "./_encoding.ts";
import { MONTHS } from "./_fast_paths.ts";
import {
  isCookieName,
  isCookieValue,
  isPathOrExtension,
  MAX_ATTRIBUTE_BYTES,
  MAX_PAIR_BYTES,
} from "./grammar.ts";

export type Pair = [name: string, value: string];

const CONTROL = /[\x00-\x1f\x7f]/;
const CONTROL_OR_SPACE = /[\x00-\x20\x7f]/;

/** The valid pairs of a `Cookie` header in order, duplicates included. */
export function readPairs(header: string, strict = false): Pair[] {
  const pairs: Pair[] = [];
  for (const pair of header.split(";")) {
    const [name, value] = splitPair(pair);
    const valid = strict
      ? isCookieName(name) && isCookieValue(value)
      : name !== "" && !CONTROL_OR_SPACE.test(name) && !CONTROL.test(value ?? "");
    if (valid) pairs.push([name, value ?? ""]);
  }
  return pairs;
}

/** Reads any `Cookie` header into a map. Of duplicates the first wins. */
export function readHeader(
  header: string | Uint8Array,
  strict: boolean | undefined,
  decode: (part: string | Uint8Array) => unknown = (part) => part,
): Map<unknown, unknown> {
  const pairs = typeof header === "string"
    ? readPairs(header, strict)
    : readPairs(toBinary(header), strict).map((pair) => pair.map(fromBinary));
  const cookies = new Map<unknown, unknown>();
  for (const [name, value] of pairs) {
    try {
      const key = toKey(decode(name));
      if (!cookies.has(key)) cookies.set(key, decode(value));
    } catch {
      // One pair that `decode` refuses must not hide the others.
    }
  }
  return cookies;
}

/** A `Map` tells byte arrays apart by identity, so such a key could never be looked up. */
function toKey(name: unknown): unknown {
  if (!(name instanceof Uint8Array)) return name;
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(name);
}

const CONTROL_BUT_TAB = /[\x00-\x08\x0a-\x1f\x7f]/;

/** Reads a `Set-Cookie` value as a browser does (RFC 6265bis, section 5.6). */
export function parseSetCookie(
  header: string,
): { name: string; value: string; attributes: Attributes } | undefined {
  if (CONTROL_BUT_TAB.test(header)) return undefined;
  const [pair = "", ...rest] = header.split(";");
  const [name, value] = splitPair(pair);
  if (name === "" || value === undefined) return undefined;
  if (byteLength(name + value) > MAX_PAIR_BYTES) return undefined;

  const attributes = { ...NO_ATTRIBUTES };
  for (const attribute of rest) applyAttribute(attributes, attribute);
  return unmetRequirement(name, attributes) ? undefined : { name, value, attributes };
}

function applyAttribute(attributes: Attributes, text: string): void {
  const [name, value = ""] = splitPair(text);
  if (byteLength(value) > MAX_ATTRIBUTE_BYTES) return;
  switch (name.toLowerCase()) {
    case "expires":
      attributes.expires = parseDate(value) ?? attributes.expires;
      break;
    case "max-age":
      if (!/^-?\d+$/.test(value)) break;
      attributes.maxAge = Math.min(Math.max(Number(value), 0), Number.MAX_SAFE_INTEGER);
      break;
    case "domain":
      attributes.domain = value.replace(/^\./, "").toLowerCase() || undefined;
      break;
    case "path":
      attributes.path = value.startsWith("/") ? value : undefined;
      break;
    case "secure":
      attributes.secure = true;
      break;
    case "httponly":
      attributes.httpOnly = true;
      break;
    case "samesite":
      attributes.sameSite = findChoice(SAME_SITES, value);
      break;
    case "partitioned":
      attributes.partitioned = true;
      break;
    case "priority":
      attributes.priority = findChoice(PRIORITIES, value);
      break;
    default:
      if (isPathOrExtension(trim(text))) attributes.extension = trim(text);
  }
}

/** `Headers` holds one character per byte. Text with wider characters goes out as UTF-8. */
function byteLength(text: string): number {
  return /[^\x00-\xff]/.test(text) ? new TextEncoder().encode(text).length : text.length;
}

const DELIMITERS = /[\t\x20-\x2f\x3b-\x40\x5b-\x60\x7b-\x7e]+/;
const TIME = /^(\d\d?):(\d\d?):(\d\d?)(?!\d)/;
const DAY_OF_MONTH = /^\d\d?(?!\d)/;
const YEAR = /^\d{2,4}(?!\d)/;

/** Reads a date in any spelling that browsers take (RFC 6265bis, section 5.1.1). */
function parseDate(text: string): number | undefined {
  let clock: RegExpExecArray | null = null;
  let day: number | undefined;
  let month: number | undefined;
  let year: number | undefined;
  for (const token of text.split(DELIMITERS)) {
    const named = MONTHS.findIndex((name) => token.toLowerCase().startsWith(name.toLowerCase()));
    if (clock === null && TIME.test(token)) clock = TIME.exec(token);
    else if (day === undefined && DAY_OF_MONTH.test(token)) day = parseInt(token, 10);
    else if (month === undefined && named >= 0) month = named;
    else if (year === undefined && YEAR.test(token)) year = parseInt(token, 10);
  }
  if (clock === null || day === undefined || month === undefined || year === undefined) {
    return undefined;
  }
  if (year < 100) year += year < 70 ? 2000 : 1900;
  const [hour, minute, second] = clock.slice(1).map(Number) as [number, number, number];
  if (year < 1601 || hour > 23 || minute > 59 || second > 59) return undefined;
  const time = Date.UTC(year, month, day, hour, minute, second);
  return new Date(time).getUTCDate() === day ? time : undefined;
}

/** Splits at the first `=` and trims both sides. The value is `undefined` when there is none. */
export function splitPair(pair: string): [name: string, value: string | undefined] {
  const equals = pair.indexOf("=");
  if (equals < 0) return [trim(pair), undefined];
  return [trim(pair.slice(0, equals)), trim(pair.slice(equals + 1))];
}

/** Only spaces and tabs go: `String.prototype.trim` would also eat the UTF-8 byte 0xA0. */
function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && (text[start] === " " || text[start] === "\t")) start++;
  while (end > start && (text[end - 1] === " " || text[end - 1] === "\t")) end--;
  return text.slice(start, end);
}
