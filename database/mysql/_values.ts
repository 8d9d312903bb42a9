import mysql, { type FieldPacket } from "mysql2";
import { objectText, toJson } from "../values/_parameters.ts";
import type { Decoder } from "../values/_rows.ts";
import { formatTemporal, parseTemporal } from "../values/_temporal.ts";
import type { Kind } from "../values/_types.ts";

const { Types, TypedParameter } = mysql;

/** The character set of bytes, which is all that tells a blob from text. */
const BINARY = 63;

/** How the values of a column are converted. "single" is a float of four bytes. */
export type ColumnKind = Kind | "single";

export function kindOfField(field: FieldPacket): ColumnKind {
  // MariaDB's JSON is text with a check, and is marked only here.
  if (field.extendedFormat === "json") return "json";
  switch (field.columnType) {
    case Types.TINY:
      return field.columnLength === 1 ? "boolean" : "integer";
    case Types.SHORT:
    case Types.INT24:
    case Types.LONG:
      return "integer";
    case Types.LONGLONG:
      return "bigint";
    case Types.FLOAT:
      return "single";
    case Types.DOUBLE:
      return "float";
    case Types.DECIMAL:
    case Types.NEWDECIMAL:
      return "numeric";
    case Types.JSON:
      return "json";
    case Types.DATE:
    case Types.NEWDATE:
      return "date";
    case Types.TIME:
      return "time";
    case Types.DATETIME:
      return "timestamp";
    case Types.TIMESTAMP:
      return "timestamptz";
    case Types.YEAR:
    case Types.BIT:
    case Types.GEOMETRY:
    case Types.VECTOR:
    case Types.NULL:
      return "other";
  }
  return field.characterSet === BINARY ? "bytes" : "text";
}

/** mysql2 is set up to give dates, JSON and integers past 2^53 as text. */
export function decoderFor(kind: ColumnKind, alwaysBigint: boolean): Decoder<unknown> {
  switch (kind) {
    case "boolean":
      return (raw) => raw === 1 ? true : raw === 0 ? false : raw;
    case "bigint":
      return alwaysBigint ? (raw) => BigInt(raw as number | string) : decodeInteger;
    case "single":
      return (raw) => shortestSingle(raw as number);
    case "json":
      return decodeJson;
    case "date":
    case "time":
    case "timestamp":
    case "timestamptz":
      return (raw) => parseTemporal(raw as string, kind);
    case "bytes":
    case "other":
      // A Buffer is a view of all that was read with it.
      return (raw) => raw instanceof Uint8Array ? new Uint8Array(raw) : raw;
    default:
      return (raw) => raw;
  }
}

function decodeInteger(raw: unknown): number | bigint {
  const number = Number(raw);
  return Number.isSafeInteger(number) ? number : BigInt(raw as number | string);
}

/** 0.1 and not 0.10000000149011612: the fewest digits that give the same four bytes. */
function shortestSingle(value: number): number {
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

/** MariaDB does not check the text of an expression, or of a table loaded with checks off. */
function decodeJson(raw: unknown): unknown {
  try {
    return JSON.parse(raw as string);
  } catch {
    return raw;
  }
}

/** Turns a value into what mysql2 sends for a column of `kind`, which is "other" if unknown. */
export function encode(value: unknown, kind: ColumnKind, stored: boolean): unknown {
  if (value === null) return null;
  if (kind === "json") return toJson(value);
  switch (typeof value) {
    case "string":
      // Compared with text, a decimal or a big integer may be rounded to a float first.
      return !stored && (kind === "numeric" || kind === "bigint") && DECIMAL.test(value)
        ? TypedParameter.NEWDECIMAL(value)
        : value;
    case "number":
      return encodeNumber(value, kind);
    case "boolean":
      return isString(kind) ? String(value) : value;
    case "bigint":
      if (isString(kind)) return String(value);
      return BigInt.asIntN(64, value) === value
        ? TypedParameter.LONGLONG(value)
        : TypedParameter.NEWDECIMAL(String(value));
  }
  if (value instanceof Uint8Array) return value;
  // mysql2 sends a Date in binary, which is quicker than text at both ends.
  if (value instanceof Date && (kind === "timestamp" || kind === "timestamptz")) {
    if (value.getTime() >= 0 && value.getTime() < YEAR_10000) return value;
  }
  const temporal = formatTemporal(value, kind as Kind);
  if (temporal === undefined) return objectText(value);
  // In a comparison the server would only warn, and take such a date for zero.
  if (temporal.charCodeAt(0) >= 0x30 || kind === "text") return temporal;
  throw new RangeError("A date must be in the years 0 to 9999 to be sent to MySQL");
}

const YEAR_10000 = Date.UTC(10_000, 0);
const DECIMAL = /^-?\d{1,65}(\.\d{1,38})?$/;

function encodeNumber(value: number, kind: ColumnKind): unknown {
  // Sent as a number, 0 would equal every text that does not start with a digit.
  if (isString(kind)) return String(value);
  if (!Number.isFinite(value)) {
    throw new RangeError("A number must be finite to be sent to MySQL, got NaN or Infinity");
  }
  // mysql2 sends a number as a double, which is exact for these columns and quickest.
  if (kind === "integer" || kind === "bigint" || kind === "float") return value;
  if (kind === "single") return Number.isFinite(Math.fround(value)) ? Math.fround(value) : value;
  if (Number.isSafeInteger(value)) return TypedParameter.LONGLONG(value);
  return kind === "numeric" && DECIMAL.test(String(value))
    ? TypedParameter.NEWDECIMAL(String(value))
    : value;
}

function isString(kind: ColumnKind): boolean {
  return kind === "text" || kind === "bytes";
}

/**
 * Whether writing `value` for a column of `kind` adds to it or takes from it, so that the wrong
 * thing would be stored if the column had changed since its kind was looked up.
 */
export function isReshaped(value: unknown, kind: ColumnKind): boolean {
  if (value === null) return false;
  switch (kind) {
    case "json":
      return typeof value === "string" || "toJSON" in Object(value);
    case "date":
      return typeof value === "object" && !(value instanceof Temporal.PlainDate);
    case "time":
      return typeof value === "object" && !(value instanceof Temporal.PlainTime);
    case "single":
      return typeof value === "number" && Math.fround(value) !== value;
    default:
      return false;
  }
}
