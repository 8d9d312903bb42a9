// How values are stored, which no release may change.

import type { ConnectOptions } from "../connector.ts";
import { objectText, toJson } from "../values/_parameters.ts";
import type { Decoder } from "../values/_rows.ts";
import { formatTemporal, parseTemporal } from "../values/_temporal.ts";
import { declaredType, type Kind, type ValueType } from "../values/_types.ts";
import { isDate, nanosecondsOf, readEpoch, spell, type Spelling } from "./_dates.ts";
import type { Stored } from "./_handle.ts";

/** The options of a connection that concern values. */
export interface Conversion extends Pick<ConnectOptions, "bigints" | "rowKey"> {
  /** How times are written and numbers in their columns read, if not in the default way. */
  readonly dateFormat: Spelling | undefined;
}

export type Encoder = (value: unknown) => Stored;

/** Returns the encoder for a value that is `stored` in a column, or only compared with it. */
export function encoderFor(
  declaration: string | undefined,
  stored: boolean,
  dateFormat: Spelling | undefined,
): Encoder {
  const { kind, array } = declaredType(declaration);
  if (array) {
    return (value) => Array.isArray(value) ? encodeArray(value, kind) : encode(value, kind);
  }
  if (kind === "json") return encodeJson;
  if (kind === "numeric" && stored && !/text/i.test(declaration!)) return encodeNumeric;
  // A text column would turn a number into digits, which nothing reads as a time.
  const keepsDefault = kind === "date" || kind === "time" ||
    (kind === "text" && dateFormat !== undefined && "unit" in dateFormat);
  if (dateFormat === undefined || keepsDefault) return (value) => encode(value, kind);
  return (value) =>
    isDate(value) && (isDated(kind) || !(value instanceof Temporal.PlainDate))
      ? spell(nanosecondsOf(value), dateFormat)
      : encode(value, kind);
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
    (Array.isArray(value) ? encodeArray(value, "other") : objectText(value));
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

// SQLite lets any column hold any value. One that does not suit its column is returned as stored.

/** Returns the decoder for a declared type. An expression has none. */
export function decoderFor(declaration: string | null, conversion: Conversion): Decoder<unknown> {
  const type = declaredType(declaration);
  const decode = scalarDecoder(type, conversion);
  if (type.kind === "json") return decodeJson;
  return type.array ? (raw) => decodeArray(raw, type, decode) : decode;
}

function scalarDecoder(
  { kind, scale }: ValueType,
  { bigints, dateFormat }: Conversion,
): Decoder<unknown> {
  switch (kind) {
    case "boolean":
      return (raw) => raw === 1n ? true : raw === 0n ? false : narrow(raw);
    case "float":
      return (raw) => NON_FINITE.has(raw) || typeof raw === "bigint" ? Number(raw) : raw;
    case "numeric":
      return (raw) =>
        typeof raw === "number" || typeof raw === "bigint"
          ? plainDecimal(String(raw), scale) ?? String(raw)
          : raw;
    case "date":
    case "time":
    case "timestamp":
    case "timestamptz": {
      const unit = kind !== "time" && dateFormat && "unit" in dateFormat && dateFormat.unit;
      return (raw) =>
        typeof raw === "string"
          ? parseTemporal(raw, kind)
          : (unit ? decodeEpoch(raw, unit, kind) : undefined) ?? narrow(raw);
    }
    case "bigint":
    case "other":
      return bigints === "always" ? (raw) => raw : narrow;
    default:
      return narrow;
  }
}

function decodeEpoch(raw: unknown, unit: bigint, kind: Kind): unknown {
  const instant = typeof raw === "object" ? undefined : readEpoch(raw as number | bigint, unit);
  if (kind === "timestamptz") return instant;
  const utc = instant?.toZonedDateTimeISO("UTC");
  return kind === "date" ? utc?.toPlainDate() : utc?.toPlainDateTime();
}

const NON_FINITE: ReadonlySet<unknown> = new Set(["NaN", "Infinity", "-Infinity"]);

/** Turns a bigint into a number when that is exact. */
function narrow(raw: unknown): unknown {
  if (typeof raw !== "bigint") return raw;
  const number = Number(raw);
  return Number.isSafeInteger(number) ? number : raw;
}

function decodeJson(raw: unknown): unknown {
  if (typeof raw !== "string") return typeof raw === "bigint" ? Number(raw) : raw;
  try {
    return JSON.parse(raw);
  } catch {
    return raw;
  }
}

function decodeArray(raw: unknown, { kind }: ValueType, decode: Decoder<unknown>): unknown {
  if (typeof raw !== "string" || !raw.startsWith("[")) return narrow(raw);
  const element = (_key: string, value: unknown, { source = "" }: { source?: string } = {}) => {
    if (typeof value === "object") return value;
    if (typeof value === "number" && /^(0|-?[1-9]\d*)$/.test(source)) return decode(BigInt(source));
    return kind === "bytes" && typeof value === "string" && value.startsWith("\\x")
      ? Uint8Array.fromHex(value.slice(2))
      : decode(value);
  };
  try {
    return JSON.parse(raw, element);
  } catch {
    return raw;
  }
}

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?$/i;

/**
 * Writes a decimal number without an exponent or needless zeros, but with at least `scale` digits
 * after the point. Text that is not a number gives `undefined`.
 */
function plainDecimal(text: string, scale = 0): string | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(-point, 0)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(point, 0)).replace(/^0+/, "") || "0";
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  const after = digits.slice(Math.max(point, 0), end);
  const minus = sign === "-" && end > 0 ? "-" : "";
  return minus + before + (after || scale > 0 ? `.${after.padEnd(scale, "0")}` : "");
}
