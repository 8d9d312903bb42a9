// deno-lint-ignore-file no-control-regex -- control characters are what is looked for
import { fromBinary, toBinary } from "./_binary.ts";
import { splitPair } from "./_characters.ts";
import { isCookieName, isCookieValue } from "./grammar.ts";

const CONTROL = /[\x00-\x1f\x7f]/;
const CONTROL_OR_SPACE = /[\x00-\x20\x7f]/;

/** The valid pairs of a `Cookie` header in order, duplicates included. */
export function readPairs(header: string, strict = false): [name: string, value: string][] {
  const pairs: [string, string][] = [];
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
