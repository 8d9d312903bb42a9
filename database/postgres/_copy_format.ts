import type { SessionBatch } from "../connector.ts";
import { epochDay, isInstant, microsecondOf } from "../values/_temporal.ts";
import type { ValueType } from "../values/_types.ts";
import { encode } from "./_encode.ts";

/** Small enough that the server starts early, and large enough to make few system calls. */
const TEXT_CHUNK = 32 * 1024;
const SPECIAL = /[\\\t\n\r]/g;
const ESCAPES: Record<string, string> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };
const utf8 = new TextEncoder();

/** Writes rows in COPY's text format, a chunk at a time. */
export function* copyText(rows: SessionBatch["rows"], types: ValueType[]): Generator<Uint8Array> {
  const last = types.length - 1;
  let text = "";
  for (const row of rows) {
    for (let i = 0; i <= last; i++) {
      const value = row[i];
      text += value === null
        ? "\\N"
        : encode(value, types[i]!).replace(SPECIAL, (c) => ESCAPES[c]!);
      text += i === last ? "\n" : "\t";
    }
    if (text.length < TEXT_CHUNK) continue;
    yield utf8.encode(text);
    text = "";
  }
  if (text) yield utf8.encode(text);
}

// A fast path: the server reads COPY's binary format three times as fast as its text format. It is
// taken only when every value already has its column's type, so the server has nothing to convert.

interface Format {
  /** Absent where any value will do. */
  accepts?(value: unknown): boolean;
  write(out: ByteWriter, value: never, type: ValueType): void;
}

/** Small enough that the server starts early, and large enough to make few system calls. */
const BINARY_CHUNK = 32 * 1024;
/** PostgreSQL counts from 2000-01-01. */
const EPOCH_DAY = 10_957;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DECIMAL = /^-?\d{1,1000}(\.\d{1,1000})?$/;

const TEXT: Format = {
  write: (out, value: unknown, type) => out.text(encode(value, type)),
};

/** By the OID of the column's type. */
const FORMATS: Record<number, Format> = {
  16: {
    accepts: (value) => typeof value === "boolean",
    write: (out, value: boolean) => out.int8(value ? 1 : 0),
  },
  17: {
    accepts: (value) => value instanceof Uint8Array,
    write: (out, value: Uint8Array) => out.bytes(value),
  },
  20: {
    accepts: (value) =>
      typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value),
    write: (out, value: number | bigint) => out.int64(BigInt(value)),
  },
  21: {
    accepts: (value) => typeof value === "number" && value << 16 >> 16 === value,
    write: (out, value: number) => out.int16(value),
  },
  23: {
    accepts: (value) => typeof value === "number" && (value | 0) === value,
    write: (out, value: number) => out.int32(value),
  },
  25: TEXT,
  114: TEXT, // json
  701: {
    accepts: (value) => typeof value === "number",
    write: (out, value: number) => out.float64(value),
  },
  1042: TEXT, // char
  1043: TEXT, // varchar
  1082: {
    accepts: (value) => value instanceof Temporal.PlainDate && value.calendarId === "iso8601",
    write: (out, value: Temporal.PlainDate) => out.int32(dayOf(value)),
  },
  1114: { accepts: isTimestamp, write: writeTimestamp },
  1184: { accepts: isTimestamp, write: writeTimestamp }, // timestamptz
  1700: {
    accepts: (value) => typeof value !== "object" && DECIMAL.test(String(value)),
    write: writeNumeric,
  },
  2950: {
    accepts: (value) => typeof value === "string" && UUID.test(value),
    write: (out, value: string) => out.bytes(Uint8Array.fromHex(value.replaceAll("-", ""))),
  },
  3802: { // jsonb: a version number, then text
    write(out, value: unknown, type) {
      out.int8(1);
      out.text(encode(value, type));
    },
  },
};

/** Writes rows in chunks, or returns `undefined` if any value needs the text format. */
export function copyBinary(
  rows: SessionBatch["rows"],
  oids: number[],
  types: ValueType[],
): Iterable<Uint8Array> | undefined {
  const formats = oids.map((oid) => FORMATS[oid]);
  const suits = (format: Format | undefined, column: number) => {
    if (!format?.accepts) return format !== undefined;
    for (let i = 0; i < rows.length; i++) {
      const value = rows[i]![column];
      if (value !== null && !format.accepts(value)) return false;
    }
    return true;
  };
  return formats.every(suits) ? chunks(rows, formats as Format[], types) : undefined;
}

function* chunks(
  rows: SessionBatch["rows"],
  formats: Format[],
  types: ValueType[],
): Generator<Uint8Array> {
  const out = new ByteWriter(BINARY_CHUNK + 1024);
  for (let at = 0; at < rows.length;) {
    out.length = 0;
    if (at === 0) {
      for (const char of "PGCOPY\n\xff\r\n\0") out.int8(char.charCodeAt(0));
      out.int64(0n); // No flags and no extension.
    }
    while (at < rows.length && out.length < BINARY_CHUNK) {
      writeRow(out, rows[at++]!, formats, types);
    }
    if (at === rows.length) out.int16(-1);
    yield out.written;
  }
}

function writeRow(
  out: ByteWriter,
  row: readonly unknown[],
  formats: Format[],
  types: ValueType[],
): void {
  out.int16(row.length);
  for (let i = 0; i < row.length; i++) {
    out.int32(-1); // The length of NULL.
    if (row[i] === null) continue;
    const start = out.length;
    formats[i]!.write(out, row[i] as never, types[i]!);
    out.setLengthBefore(start);
  }
}

function dayOf({ year, month, day }: Temporal.PlainDate | Temporal.PlainDateTime): number {
  return epochDay(year, month, day) - EPOCH_DAY;
}

function isTimestamp(value: unknown): boolean {
  return isInstant(value) ||
    (value instanceof Temporal.PlainDateTime && value.calendarId === "iso8601");
}

function writeTimestamp(out: ByteWriter, value: Temporal.PlainDateTime | Temporal.Instant): void {
  let millis, micros;
  if (isInstant(value)) {
    millis = (value instanceof Date ? value.getTime() : value.epochMilliseconds) -
      EPOCH_DAY * 86_400_000;
    micros = microsecondOf(value);
  } else {
    const seconds = dayOf(value) * 86_400 + value.hour * 3600 + value.minute * 60 + value.second;
    millis = seconds * 1000 + value.millisecond;
    micros = value.microsecond;
  }
  out.int64(BigInt(millis) * 1000n + BigInt(micros));
}

/** A count, a weight, a sign and a scale, then digits in base 10,000. The server trims zeros. */
function writeNumeric(out: ByteWriter, value: string | number | bigint): void {
  const text = String(value);
  const start = text[0] === "-" ? 1 : 0;
  const point = text.includes(".") ? text.indexOf(".") : text.length;
  const scale = Math.max(text.length - point - 1, 0);
  const [before, after] = [Math.ceil((point - start) / 4), Math.ceil(scale / 4)];
  out.int16(before + after);
  out.int16(before - 1);
  out.int16(start * 0x4000);
  out.int16(scale);
  for (let group = -before; group < after; group++) {
    const from = point + group * 4 + (group < 0 ? 0 : 1);
    let digits = 0;
    for (let i = from; i < from + 4; i++) {
      digits = digits * 10 + (i >= start && i < text.length ? text.charCodeAt(i) - 0x30 : 0);
    }
    out.int16(digits);
  }
}

/** Collects big-endian integers, text and bytes. */
class ByteWriter {
  length = 0;
  #bytes: Uint8Array;
  #view: DataView;

  constructor(capacity: number) {
    this.#bytes = new Uint8Array(capacity);
    this.#view = new DataView(this.#bytes.buffer);
  }

  get written(): Uint8Array {
    return this.#bytes.subarray(0, this.length);
  }

  int8(value: number): void {
    const at = this.#advance(1);
    this.#bytes[at] = value;
  }

  int16(value: number): void {
    const at = this.#advance(2);
    this.#view.setInt16(at, value);
  }

  int32(value: number): void {
    const at = this.#advance(4);
    this.#view.setInt32(at, value);
  }

  int64(value: bigint): void {
    const at = this.#advance(8);
    this.#view.setBigInt64(at, value);
  }

  float64(value: number): void {
    const at = this.#advance(8);
    this.#view.setFloat64(at, value);
  }

  bytes(value: Uint8Array): void {
    const at = this.#advance(value.length);
    this.#bytes.set(value, at);
  }

  /** Short ASCII is copied by hand, which saves a call into the runtime. */
  text(value: string): void {
    const at = this.#advance(value.length * 3);
    const bytes = this.#bytes;
    let i = 0;
    if (value.length <= 128) {
      for (let code; i < value.length && (code = value.charCodeAt(i)) < 0x80; i++) {
        bytes[at + i] = code;
      }
    }
    if (i < value.length) i = utf8.encodeInto(value, bytes.subarray(at)).written;
    this.length = at + i;
  }

  /** Fills in the four bytes before `start` with the number of bytes written since. */
  setLengthBefore(start: number): void {
    this.#view.setInt32(start - 4, this.length - start);
  }

  #advance(count: number): number {
    const at = this.length;
    if (at + count > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(this.#bytes.length * 2, at + count));
      larger.set(this.written);
      this.#bytes = larger;
      this.#view = new DataView(larger.buffer);
    }
    this.length += count;
    return at;
  }
}
