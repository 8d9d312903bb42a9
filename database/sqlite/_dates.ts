// SQLite has no date type, so each program spells dates in its own way, and a comparison is between
// two spellings. This file knows the common ones.

import { isInstant, parseTemporal } from "../values/_temporal.ts";
import type { Stored } from "./_handle.ts";

/** A count of `unit` nanoseconds since 1970. */
interface EpochSpelling {
  readonly unit: bigint;
}

/** The date, `separator`, the time in UTC and `suffix`. */
interface TextSpelling {
  readonly separator: string;
  /** The lengths that the fraction may have. The first that holds it is used, or else the last. */
  readonly digits: readonly number[];
  readonly suffix: string;
}

export type Spelling = EpochSpelling | TextSpelling;

/** What a column holds, when no one value can be compared with all of its rows. */
export interface Mixture {
  /** The unit of its numbers, or `JULIAN_DAYS`. */
  readonly mixedUnit: bigint;
}

const MICROSECOND = 1000n;
const MILLISECOND = 1_000_000n;
const SECOND = 1_000_000_000n;
const JULIAN_DAYS = 0n;
/** The Julian days of 1970-01-01, and of the first and last dates that SQLite's functions take. */
const JULIAN = { epoch: 2440587.5, first: 1721059, last: 5373485 };

const DEFAULT_DIGITS = [0, 3, 6];
const WITHOUT_TRAILING_ZEROS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];

/** The values of the `dateFormat` parameter. Files in use hold these, so none may change. */
export const DATE_FORMATS: Readonly<Record<string, Spelling>> = {
  "prisma": { unit: MILLISECOND },
  "django": { separator: " ", digits: [0, 6], suffix: "" },
  "rails": { separator: " ", digits: [0, 6], suffix: "" },
  "sequelize": { separator: " ", digits: [3], suffix: " +00:00" },
  "sqlalchemy": { separator: " ", digits: [6], suffix: "" },
  "iso": { separator: "T", digits: [3], suffix: "Z" },
  "iso-offset": { separator: "T", digits: [3], suffix: "+00:00" },
  "unixepoch": { unit: SECOND },
  "unixepoch-ms": { unit: MILLISECOND },
};

export function isDate(value: unknown): boolean {
  return typeof value === "object" && value !== null &&
    (isInstant(value) || value instanceof Temporal.PlainDateTime ||
      value instanceof Temporal.PlainDate);
}

/** The nanoseconds since 1970 of a value that {@linkcode isDate}. One without a zone is in UTC. */
export function nanosecondsOf(value: unknown): bigint {
  if (value instanceof Date) return BigInt(value.getTime()) * MILLISECOND;
  const exact = isInstant(value) ? value : (value as Temporal.PlainDate).toZonedDateTime("UTC");
  return (exact as Temporal.Instant).epochNanoseconds;
}

/** Writes a time, and drops what is finer than the spelling can hold. */
export function spell(time: bigint, spelling: Spelling): Stored {
  if ("unit" in spelling) return floorTo(time, spelling.unit) / spelling.unit;
  return spellText(textOf(floorTo(time, MICROSECOND)), spelling, spelling.digits);
}

/** Reads a number as a time, or returns `undefined` if it is too large for one. */
export function readEpoch(count: number | bigint, unit: bigint): Temporal.Instant | undefined {
  try {
    if (unit === JULIAN_DAYS) {
      const milliseconds = Math.round((Number(count) - JULIAN.epoch) * 86_400_000);
      return Temporal.Instant.fromEpochMilliseconds(milliseconds);
    }
    if (typeof count === "bigint") return new Temporal.Instant(count * unit);
    return new Temporal.Instant(BigInt(Math.round(count * Number(unit) / 1000)) * MICROSECOND);
  } catch {
    return undefined;
  }
}

const TEXT =
  /^\d{4}-\d\d-\d\d(?:([ T])\d\d:\d\d(:\d\d)?(?:\.(\d{1,9}))?( ?(?:Z|[+-][\d:]{2,5}))?)?$/;

/**
 * Infers a column's spelling from a few of its values. Returns `undefined` if none of them has a
 * time. `format` is the URL's, and settles the unit of numbers.
 */
export function spellingOf(
  samples: readonly Stored[],
  format: Spelling | undefined,
): Spelling | Mixture | undefined {
  const numbers = samples.filter((value) => typeof value === "bigint" || typeof value === "number");
  const texts = samples.flatMap((value) => {
    const match = typeof value === "string" && TEXT.exec(value);
    return match ? [match] : [];
  });
  const unit = format && "unit" in format ? format.unit : unitOf(numbers);
  const mixture = { mixedUnit: unit };
  if (numbers.length > 0) return texts.length > 0 || unit === JULIAN_DAYS ? mixture : { unit };

  const timed = texts.filter((match) => match[1]);
  if (timed.length === 0) return undefined;
  const [, separator = "", , , suffix = ""] = timed[0]!;
  const uniform = timed.every((match) =>
    match[1] === separator && match[2] && (match[4] ?? "") === suffix
  );
  const fractions = timed.map((match) => match[3] ?? "");
  const lengths = [...new Set(fractions.map(({ length }) => length))].sort();
  // An offset changes with summer time. And "Z" sorts after ".", so 09Z would come after 09.5Z.
  if (!uniform || /[1-9]/.test(suffix) || (suffix.endsWith("Z") && lengths.length > 1)) {
    return mixture;
  }
  const isDefault = separator === " " && suffix === "" &&
    fractions.every((digits) => /^(\d{3}){0,2}$/.test(digits) && !digits.endsWith("000"));
  return { separator, suffix, digits: isDefault ? DEFAULT_DIGITS : lengths };
}

/** 10^11 is the year 5138 in seconds and 1973 in milliseconds, and so on for the finer units. */
function unitOf(numbers: readonly (number | bigint)[]): bigint {
  const largest = Math.max(0, ...numbers.map((value) => Math.abs(Number(value))));
  if (largest >= JULIAN.first && largest <= JULIAN.last) return JULIAN_DAYS;
  return largest < 1e11 ? SECOND : largest < 1e14 ? MILLISECOND : largest < 1e17 ? MICROSECOND : 1n;
}

/**
 * What to compare a column with, so that it sorts on the right side of each spelling of `time`.
 * Programs disagree on trailing zeros, so a "low" bound has none and a "high" one has them all.
 */
export function bound(time: bigint, spelling: Spelling, side: "low" | "high" | "near"): Stored {
  time = atPrecisionOf(spelling, time);
  if ("unit" in spelling) {
    const { unit } = spelling;
    const whole = time / unit;
    if (time % unit !== 0n) return Number(time / MICROSECOND) / Number(unit / MICROSECOND);
    return BigInt.asIntN(64, whole) === whole ? whole : Number(whole);
  }
  const { digits, suffix } = spelling;
  if (suffix.endsWith("Z")) {
    // Nothing sorts between two neighbours here, so the bound moves to one of them.
    const step = 10n ** BigInt(9 - digits[0]!);
    const moved = side === "low" ? -floorTo(-time, step) : floorTo(time, step);
    return spellText(textOf(moved), spelling, digits);
  }
  const text = textOf(time);
  if (side === "high") return spellText(text, spelling, [9]);
  if (side === "near") return spellText(text, spelling, [...digits, 6, 9]);
  return spellText(text, { ...spelling, suffix: "" }, WITHOUT_TRAILING_ZEROS)
    .replace(/[ T]00:00:00$/, "");
}

/** How many values {@linkcode equals} returns. */
export const EQUAL_SPELLINGS = 5;

/** The ways in which a column may hold `time`. */
export function equals(time: bigint, spelling: Spelling): Stored[] {
  if ("unit" in spelling) return Array(EQUAL_SPELLINGS).fill(bound(time, spelling, "near"));
  const text = textOf(atPrecisionOf(spelling, time));
  const all = [spelling.digits, DEFAULT_DIGITS, [0, 6], WITHOUT_TRAILING_ZEROS]
    .map((digits) => spellText(text, spelling, [...digits, 9]));
  return [...all, text.endsWith("T00:00:00.000000000") ? text.slice(0, -19) : all[0]!];
}

/**
 * The SQL function that compares with a {@linkcode Mixture}, one row at a time. It returns a value
 * that is below, equal to or above the stored one, as the time in `microseconds` is.
 */
export function comparableWith(
  stored: Stored,
  microseconds: Stored,
  mixedUnit: Stored,
  plain: Stored,
): Stored {
  const held = typeof stored === "string"
    ? parseTemporal(stored, "timestamptz")
    : typeof stored !== "object" && readEpoch(stored, mixedUnit as bigint);
  if (!(held instanceof Temporal.Instant)) return plain;
  const difference = (microseconds as bigint) - inMicroseconds(held.epochNanoseconds);
  // SQLite sorts numbers before text, and text before bytes.
  if (difference > 0n) return Uint8Array.of(0);
  return difference === 0n ? stored : typeof stored === "string" ? "" : -Number.MAX_VALUE;
}

export function inMicroseconds(time: bigint): bigint {
  return floorTo(time, MICROSECOND) / MICROSECOND;
}

/** Nanoseconds are dropped, as they are when a time is stored, unless the column has them. */
function atPrecisionOf(spelling: Spelling, time: bigint): bigint {
  const finer = "unit" in spelling ? spelling.unit < MICROSECOND : spelling.digits.at(-1)! > 6;
  return finer ? time : floorTo(time, MICROSECOND);
}

function floorTo(time: bigint, step: bigint): bigint {
  return time - (time % step + step) % step;
}

/** `2024-02-29T07:08:09.000000000` */
function textOf(time: bigint): string {
  const seconds = floorTo(time, SECOND);
  return new Date(Number(seconds / MILLISECOND)).toISOString().slice(0, -4) +
    String(time - seconds).padStart(9, "0");
}

function spellText(text: string, spelling: TextSpelling, digits: readonly number[]): string {
  const fraction = text.slice(-9);
  const needed = fraction.replace(/0+$/, "").length;
  const length = digits.find((length) => length >= needed) ?? digits.at(-1)!;
  return text.slice(0, -10).replace("T", spelling.separator) +
    (length > 0 ? `.${fraction.slice(0, length)}` : "") + spelling.suffix;
}
