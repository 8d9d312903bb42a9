// What can be said about a value when its parameter's type may have changed since it was learnt.

import { formatTemporal, isInstant } from "../values/_temporal.ts";
import type { PostgresType } from "./_catalog.ts";
import { AloneInList } from "./_encode.ts";

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
/** The server drops the zeros at the end of a fraction, and writes distant years in its own way. */
const AS_SERVER_WRITES = /^(?!0000)\d(?!.*\.\d*0$)/;
const MAY_BE_JSON = /^\s*(?:["[{]|(?:true|false|null|-?\d[\d.eE+-]*)\s*$)/;

/**
 * Whether the old type takes the value and keeps all of it, so that any cast from there gives what
 * the value itself would. A statement that `writes` may cast anything to text, so there the
 * spelling counts too. Any other statement fails unless the two types are of one family.
 */
export function survivesOldType(
  value: unknown,
  type: PostgresType | undefined,
  writes: boolean,
  inUtc: boolean,
): boolean {
  if (value === null || value instanceof Uint8Array) return true;
  if (!type || value instanceof AloneInList) return false;
  if (!type.array) return scalarSurvives(value, type, writes, inUtc);
  if (!Array.isArray(value)) return !writes;
  return writes
    ? value.length === 0
    : value.every((element) => element === null || scalarSurvives(element, type, false, inUtc));
}

function scalarSurvives(
  value: unknown,
  { kind, name }: PostgresType,
  writes: boolean,
  inUtc: boolean,
): boolean {
  switch (name) {
    case "text":
    case "varchar":
    case "enum":
      return true;
    case "boolean":
      return typeof value === "boolean";
    case "smallint":
      return isIntegerBelow(value, 2 ** 15);
    case "integer":
      return isIntegerBelow(value, 2 ** 31);
    case "bigint":
      return isIntegerBelow(value, 2 ** 63);
    // A cast would round a fraction, and a float is written with an exponent from these sizes on.
    case "real":
      return isIntegerBelow(value, 1e6);
    case "double precision":
      return isIntegerBelow(value, 1e15);
    case "numeric":
      return !writes || isIntegerBelow(value, 1e21);
    case "uuid":
      return !writes || (typeof value === "string" && UUID.test(value));
    case "date":
    case "time":
    case "timestamp":
    case "timestamptz":
      if (!writes && (kind === "timestamp" || kind === "timestamptz")) return true;
      if (!isOwnTemporal(value, name)) return false;
      return !writes || (inUtc && AS_SERVER_WRITES.test(formatTemporal(value, kind)!));
    default:
      return !writes;
  }
}

function isIntegerBelow(value: unknown, limit: number): boolean {
  const isInteger = typeof value === "number"
    ? Number.isSafeInteger(value) && !Object.is(value, -0)
    : typeof value === "bigint" || (typeof value === "string" && INTEGER.test(value));
  return isInteger && Math.abs(Number(value)) < limit;
}

function isOwnTemporal(value: unknown, name: string): boolean {
  if (name === "timestamptz") return isInstant(value);
  if (name === "timestamp") return value instanceof Temporal.PlainDateTime;
  return value instanceof (name === "date" ? Temporal.PlainDate : Temporal.PlainTime);
}

/**
 * Whether one text for the value is right whichever type the server now chooses. JSON spells most
 * values differently, so the old type serves as a guess that it is not JSON. If it has become JSON,
 * the server refuses the text.
 */
export function needsNoType(
  value: unknown,
  old: PostgresType | undefined,
  inUtc: boolean,
): boolean {
  if (value === null || typeof value === "boolean") return true;
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (isPlainObject(value)) return true;
  if (!old || old.kind === "json" || value instanceof AloneInList) return false;
  if (Array.isArray(value)) {
    // An empty array is written "{}", which is also JSON.
    return old.array && value.length > 0 && value.every((each) => needsNoType(each, old, inUtc));
  }
  // A JSON column would not refuse "1.50", but take it for a number.
  if (typeof value === "string") return !MAY_BE_JSON.test(value);
  if (typeof value === "bigint" || isInstant(value)) return true;
  // Without an offset, the server would read a date in the session's zone.
  return inUtc && formatTemporal(value, "other") !== undefined;
}

function isPlainObject(value: unknown): boolean {
  return Object.getPrototypeOf(value) === Object.prototype && !("toJSON" in (value as object));
}
