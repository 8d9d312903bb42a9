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
