// This file and _decode.ts define how values are stored, which no release may change.
import { formatTemporal } from "../_format_temporal.ts";
import { toJson } from "../_to_json.ts";
import { declaredType, type Kind } from "../_value_type.ts";
import { plainDecimal } from "./_decimal.ts";
import type { Stored } from "./_handle.ts";
import type { ParameterColumn } from "./_parameter_columns.ts";

export type Encoder = (value: unknown) => Stored;

/** Returns the encoder for a column, or for a parameter whose column is not known. */
export function encoderFor(column: ParameterColumn | undefined): Encoder {
  const { kind, array } = declaredType(column?.type);
  if (array) {
    return (value) => Array.isArray(value) ? encodeArray(value, kind) : encode(value, kind);
  }
  if (kind === "json") return encodeJson;
  if (kind === "numeric" && column?.stored && !/text/i.test(column.type)) return encodeNumeric;
  return (value) => encode(value, kind);
}

function encode(value: unknown, kind: Kind): Stored {
  switch (typeof value) {
    case "string":
      return value;
    case "number":
      if (kind === "text") return String(value);
      // A number is bound as REAL, and would become "1.0" wherever it is made text.
      if (Number.isSafeInteger(value)) return BigInt(value);
      return Number.isFinite(value) ? value : encodeNonFinite(value, kind);
    case "boolean":
      return kind === "text" ? String(value) : value ? 1n : 0n;
    case "bigint":
      if (isInt64(value)) return value;
      if (kind === "text" || kind === "numeric") return String(value);
      throw new RangeError("A bigint must fit in 64 bits to be stored in SQLite");
  }
  if (value === null || value instanceof Uint8Array) return value;
  return formatTemporal(value, kind) ??
    (Array.isArray(value) ? encodeArray(value, "other") : toJson(value));
}

/** SQLite would store NaN as NULL, and sort the number Infinity before every date. */
function encodeNonFinite(value: number, kind: Kind): Stored {
  if (Number.isNaN(value) || kind === "text" || kind === "numeric") return String(value);
  return isDated(kind) ? String(value).toLowerCase() : value;
}

/** A number is bound as one, since the column's affinity would convert its text anyway. */
function encodeJson(value: unknown): Stored {
  if (value === null) return null;
  return Number.isFinite(value) ? encode(value, "json") : toJson(value);
}

/** A NUMERIC column silently turns decimal text into the nearest 64-bit integer or float. */
function encodeNumeric(value: unknown): Stored {
  const exact = typeof value === "string" || typeof value === "bigint"
    ? plainDecimal(String(value).trim())
    : undefined;
  if (exact === undefined) return encode(value, "numeric");
  if (!exact.includes(".") && isInt64(BigInt(exact))) return BigInt(exact);
  const nearest = Number(exact);
  const fits = Math.abs(nearest) < 2 ** 53 || Math.abs(nearest) > 2 ** 63;
  if (fits && plainDecimal(String(nearest)) === exact) return nearest;
  throw new RangeError(
    "A value for a SQLite numeric column must have at most 15 significant digits or be a 64-bit " +
      'integer; declare the column as "numeric text" to keep more',
  );
}

/** An array is JSON text, so that `json_each()` can read it. */
function encodeArray(values: readonly unknown[], kind: Kind): string {
  return `[${values.map((value) => encodeElement(value, kind)).join(",")}]`;
}

function encodeElement(value: unknown, kind: Kind): string {
  if (kind === "json") return toJson(value);
  if (Array.isArray(value)) return encodeArray(value, kind);
  if (value instanceof Uint8Array) return `"\\\\x${value.toHex()}"`;
  if (typeof value === "number" && !Number.isFinite(value)) {
    return `"${encodeNonFinite(value, kind)}"`;
  }
  if (typeof value === "number" || typeof value === "bigint") {
    return Object.is(value, -0) ? "-0" : String(value);
  }
  return toJson(formatTemporal(value, kind) ?? value);
}

function isInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

function isDated(kind: Kind): boolean {
  return kind === "date" || kind === "timestamp" || kind === "timestamptz";
}
