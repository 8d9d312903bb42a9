import type { Kind } from "./_types.ts";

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

export type TemporalKind = "date" | "time" | "timestamp" | "timestamptz";

const TIME = String.raw`(\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?`;
const TIME_ONLY = new RegExp(`^${TIME}$`);
const DATE_TIME = new RegExp(
  String.raw`^([+-]?\d{4,})-(\d\d)-(\d\d)(?:[ T]${TIME} ?` +
    String.raw`(?:Z|([+-])(\d\d)(?::?(\d\d)(?::(\d\d))?)?)?)?( BC)?$`,
);

/**
 * Reads the ISO-like text of either database. A missing offset means UTC. Text that Temporal cannot
 * hold, such as `24:00:00`, is returned as it is, so that it can still be sent back.
 */
export function parseTemporal(text: string, kind: TemporalKind): unknown {
  if (text === "infinity") return Infinity;
  if (text === "-infinity") return -Infinity;
  try {
    return (kind === "time" ? parseTime(text) : parseDateTime(text, kind)) ?? text;
  } catch (error) {
    if (error instanceof RangeError) return text;
    throw error;
  }
}

function parseTime(text: string): Temporal.PlainTime | undefined {
  const match = TIME_ONLY.exec(text);
  return match ? new Temporal.PlainTime(...clock(match, 1)) : undefined;
}

function parseDateTime(text: string, kind: TemporalKind): unknown {
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const year = match[12] ? 1 - Number(match[1]) : Number(match[1]);
  const [month, day] = [Number(match[2]), Number(match[3])];
  if (kind === "date") return new Temporal.PlainDate(year, month, day);

  const time = clock(match, 4);
  const local = new Temporal.PlainDateTime(year, month, day, ...time);
  const offset = (match[8] === "-" ? -1 : 1) *
    (Number(match[9] ?? 0) * 3600 + Number(match[10] ?? 0) * 60 + Number(match[11] ?? 0));
  if (kind === "timestamp") return offset === 0 ? local : local.subtract({ seconds: offset });

  const [hour, minute, second, millis, micros, nanos] = time;
  const seconds = epochDay(year, month, day) * 86_400 + hour * 3600 + minute * 60 + second - offset;
  return new Temporal.Instant(
    BigInt(seconds) * 1_000_000_000n + BigInt(millis * 1e6 + micros * 1000 + nanos),
  );
}

function clock(match: string[], at: number): [number, number, number, number, number, number] {
  const fraction = Number((match[at + 3] ?? "").slice(0, 9).padEnd(9, "0"));
  return [
    Number(match[at] ?? 0),
    Number(match[at + 1] ?? 0),
    Number(match[at + 2] ?? 0),
    Math.floor(fraction / 1e6),
    Math.floor(fraction / 1000) % 1000,
    fraction % 1000,
  ];
}

/** Days since 1970-01-01. Years are counted from March, which puts the leap day last. */
export function epochDay(year: number, month: number, day: number): number {
  const y = month <= 2 ? year - 1 : year;
  const leapDays = Math.floor(y / 4) - Math.floor(y / 100) + Math.floor(y / 400);
  return y * 365 + leapDays + Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 719_469;
}
