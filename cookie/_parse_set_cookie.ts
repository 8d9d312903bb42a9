// deno-lint-ignore-file no-control-regex -- control characters are what is looked for
import { type Attributes, NO_ATTRIBUTES, PRIORITIES, SAME_SITES } from "./_attributes.ts";
import { MAX_ATTRIBUTE_BYTES, MAX_PAIR_BYTES, splitPair, trim } from "./_characters.ts";
import { parseDate } from "./_date.ts";
import { unmetRequirement } from "./_requirements.ts";
import { isPathOrExtension } from "./grammar.ts";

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
  const matchesValue = (choice: string): boolean => choice.toLowerCase() === value.toLowerCase();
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
      attributes.sameSite = SAME_SITES.find(matchesValue);
      break;
    case "partitioned":
      attributes.partitioned = true;
      break;
    case "priority":
      attributes.priority = PRIORITIES.find(matchesValue);
      break;
    default:
      if (isPathOrExtension(trim(text))) attributes.extension = trim(text);
  }
}

/** `Headers` holds one character per byte. Text with wider characters goes out as UTF-8. */
function byteLength(text: string): number {
  return /[^\x00-\xff]/.test(text) ? new TextEncoder().encode(text).length : text.length;
}
