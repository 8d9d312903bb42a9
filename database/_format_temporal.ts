import type { Kind } from "./_value_type.ts";

const DAY = 86_400_000;
const TWO_DIGITS = Array.from({ length: 100 }, (_, n) => String(n).padStart(2, "0"));

/** Whether a value is a point on the time line, and not a reading of some calendar or clock. */
export function isInstant(
  value: unknown,
): value is Temporal.Instant | Temporal.ZonedDateTime | Date {
  return value instanceof Temporal.Instant || value instanceof Date ||
    value instanceof Temporal.ZonedDateTime;
}

/**
 * Writes a date or time for a column of `kind` as `YYYY-MM-DD`, `HH:MM:SS[.fff[fff]]` or both with
 * a space between. Instants are written in UTC, and nanoseconds are dropped. Any other value gives
 * `undefined`.
 *
 * This is SQLite's stored format, so it must never change. It is built from fields because
 * Temporal's own `toString()` costs five times as much.
 */
export function formatTemporal(value: unknown, kind: Kind): string | undefined {
  let date: string;
  let time: string;
  if (isInstant(value)) {
    const ms = value instanceof Date ? value.getTime() : value.epochMilliseconds;
    const day = Math.floor(ms / DAY);
    const ofDay = ms - day * DAY;
    date = formatDay(day);
    time = formatTime((ofDay / 1000) | 0, ofDay % 1000, microsecondOf(value));
  } else if (value instanceof Temporal.PlainDateTime) {
    date = formatDateOf(value);
    time = formatTimeOf(value);
  } else if (value instanceof Temporal.PlainDate) {
    date = formatDateOf(value);
    return kind === "timestamp" || kind === "timestamptz" ? `${date} 00:00:00` : date;
  } else return value instanceof Temporal.PlainTime ? formatTimeOf(value) : undefined;
  return kind === "date" ? date : kind === "time" ? time : `${date} ${time}`;
}

/** The microseconds past an instant's last whole millisecond. */
export function microsecondOf(value: Temporal.Instant | Temporal.ZonedDateTime | Date): number {
  if (value instanceof Date) return 0;
  return ((Number(value.epochNanoseconds % 1_000_000n) + 1e6) % 1e6 / 1000) | 0;
}

let lastDay = NaN;
let lastDate = "";

/** Neighbouring rows mostly fall on the same day, so the last one is remembered. */
function formatDay(day: number): string {
  if (day === lastDay) return lastDate;
  const date = new Date(day * DAY);
  lastDay = day;
  return lastDate = formatDate(date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate());
}

function formatDateOf(value: Temporal.PlainDate | Temporal.PlainDateTime): string {
  const iso = value.calendarId === "iso8601" ? value : value.withCalendar("iso8601");
  return formatDate(iso.year, iso.month, iso.day);
}

function formatDate(year: number, month: number, day: number): string {
  const digits = year >= 0 && year <= 9999
    ? String(year).padStart(4, "0")
    : (year < 0 ? "-" : "+") + String(Math.abs(year)).padStart(6, "0");
  return `${digits}-${TWO_DIGITS[month]}-${TWO_DIGITS[day]}`;
}

function formatTimeOf(value: Temporal.PlainTime | Temporal.PlainDateTime): string {
  const seconds = value.hour * 3600 + value.minute * 60 + value.second;
  return formatTime(seconds, value.millisecond, value.microsecond);
}

function formatTime(seconds: number, millis: number, micros: number): string {
  const clock = `${TWO_DIGITS[(seconds / 3600) | 0]}:${TWO_DIGITS[((seconds / 60) | 0) % 60]}:${
    TWO_DIGITS[seconds % 60]
  }`;
  if (micros !== 0) return `${clock}.${threeDigits(millis)}${threeDigits(micros)}`;
  return millis === 0 ? clock : `${clock}.${threeDigits(millis)}`;
}

function threeDigits(n: number): string {
  return TWO_DIGITS[(n / 10) | 0]! + n % 10;
}
