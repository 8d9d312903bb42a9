import { arrayInList } from "../_tokenize.ts";
import { objectText, toJson } from "../values/_parameters.ts";
import { formatTemporal, isInstant } from "../values/_temporal.ts";
import type { Kind, ValueType } from "../values/_types.ts";

/** An array that is all of an `IN (…)`. Whether that is a mistake shows once its type is known. */
export class AloneInList {
  constructor(readonly values: unknown[], readonly position: number) {}
}

/** Writes a value that is not null as the text that PostgreSQL reads for `type`. */
export function encode(value: unknown, type: ValueType): string {
  if (value instanceof AloneInList) {
    if (!type.array && type.kind !== "json") throw arrayInList(value.position);
    return encode(value.values, type);
  }
  if (!type.array) return encodeScalar(value, type.kind);
  return Array.isArray(value) ? encodeArray(value, type) : encodeScalar(value, "other");
}

function encodeScalar(value: unknown, kind: Kind): string {
  if (kind === "json") return toJson(value);
  switch (typeof value) {
    case "string":
      return value;
    case "number":
      return value === 0 && kind === "float" && 1 / value < 0 ? "-0" : String(value);
    case "boolean":
    case "bigint":
      return String(value);
  }
  const temporal = formatTemporal(value, kind);
  if (temporal !== undefined) {
    // With an offset, the text means the same in a session of any time zone.
    const zoned = kind === "timestamptz" ||
      (kind !== "date" && kind !== "time" && kind !== "timestamp" && isInstant(value));
    return withEra(zoned ? `${temporal}+00` : temporal);
  }
  if (value instanceof Uint8Array) return `\\x${value.toHex()}`;
  return Array.isArray(value) ? encodeArray(value, { kind, array: true }) : objectText(value);
}

/** PostgreSQL knows no signed years, and calls the year 0 "1 BC". */
function withEra(iso: string): string {
  if (iso.charCodeAt(0) > 0x30) return iso;
  const [, year, rest] = /^([+-]\d{6}|0000)(-.*)$/.exec(iso) ?? [];
  if (year === undefined) return iso;
  const number = Number(year);
  return number > 0 ? `${number}${rest}` : `${String(1 - number).padStart(4, "0")}${rest} BC`;
}

/** In an array of JSON, an inner array is a JSON value. In any other, it is a further dimension. */
function encodeArray(values: readonly unknown[], type: ValueType): string {
  const elements = values.map((value) => {
    if (value === null) return "NULL";
    if (Array.isArray(value) && type.kind !== "json") return encodeArray(value, type);
    return quoteElement(encodeScalar(value, type.kind));
  });
  return `{${elements.join(type.delimiter ?? ",")}}`;
}

export function quoteElement(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}
