// SQLite lets any column hold any value. One that does not suit its column is returned as stored.
import { parseTemporal } from "../_parse_temporal.ts";
import type { Decoder } from "../_row_maker.ts";
import { declaredType, type ValueType } from "../_value_type.ts";
import { plainDecimal } from "./_decimal.ts";

/** Returns the decoder for a declared type. An expression has none. */
export function decoderFor(declaration: string | null, alwaysBigint: boolean): Decoder<unknown> {
  const type = declaredType(declaration);
  const decode = scalarDecoder(type, alwaysBigint);
  if (type.kind === "json") return decodeJson;
  return type.array ? (raw) => decodeArray(raw, type, decode) : decode;
}

function scalarDecoder({ kind, scale }: ValueType, alwaysBigint: boolean): Decoder<unknown> {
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
    case "timestamptz":
      return (raw) => typeof raw === "string" ? parseTemporal(raw, kind) : narrow(raw);
    case "bigint":
    case "other":
      return alwaysBigint ? (raw) => raw : narrow;
    default:
      return narrow;
  }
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
