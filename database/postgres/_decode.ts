import { DatabaseError } from "../errors.ts";
import type { Decoder } from "../values/_rows.ts";
import { epochDay, parseTemporal, type TemporalKind } from "../values/_temporal.ts";
import type { Kind, ValueType } from "../values/_types.ts";

export const keepText: Decoder<string> = (text) => text;

const DECODERS: Record<Kind, Decoder<string>> = {
  boolean: (text) => text === "t",
  integer: Number,
  bigint(text): number | bigint {
    const number = Number(text);
    return Number.isSafeInteger(number) ? number : BigInt(text);
  },
  float: Number,
  numeric: keepText,
  text: keepText,
  other: keepText,
  bytes: decodeBytes,
  json: (text) => JSON.parse(text),
  date: (text) => decodeDated(text, "date"),
  time: (text) => parseTemporal(text, "time"),
  timestamp: (text) => decodeDated(text, "timestamp"),
  timestamptz: (text) => decodeDated(text, "timestamptz"),
};

/** Returns the decoder for the text that PostgreSQL writes for `type`. */
export function decoderFor(type: ValueType, alwaysBigint: boolean): Decoder<string> {
  const decode = alwaysBigint && type.kind === "bigint" ? BigInt : DECODERS[type.kind];
  return type.array ? (text) => decodeArray(text, decode, type.delimiter ?? ",") : decode;
}

function decodeDated(text: string, kind: TemporalKind): unknown {
  const value = parseTemporal(text, kind);
  if (typeof value !== "string" || /^\d{4,}-/.test(value)) return value;
  throw new DatabaseError("Dates cannot be read after a statement has set DateStyle away from ISO");
}

/** Reads both settings of `bytea_output`. */
function decodeBytes(text: string): Uint8Array {
  if (text.startsWith("\\x")) return Uint8Array.fromHex(text.slice(2));
  const unescaped = text.replace(
    /\\(\\|\d{3})/g,
    (_, code) => code === "\\" ? code : String.fromCharCode(parseInt(code, 8)),
  );
  return Uint8Array.from(unescaped, (char) => char.charCodeAt(0));
}

function decodeArray(text: string, decode: Decoder<string>, delimiter: string): unknown[] {
  const stack: unknown[][] = [[]];
  // An array that does not start at index 1 is written with its bounds first: `[0:1]={…}`.
  for (let at = text.indexOf("{"); at < text.length; at++) {
    const char = text[at];
    const level = stack.at(-1)!;
    if (char === "{") {
      const inner: unknown[] = [];
      level.push(inner);
      stack.push(inner);
    } else if (char === "}") stack.pop();
    else if (char === '"') {
      const start = ++at;
      while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
      level.push(decode(text.slice(start, at).replace(/\\(.)/gs, "$1")));
    } else if (char !== delimiter) {
      const start = at;
      while (text[at + 1] !== delimiter && text[at + 1] !== "}") at++;
      const element = text.slice(start, at + 1);
      level.push(element === "NULL" ? null : decode(element));
    }
  }
  return stack[0]![0] as unknown[];
}

// Fast paths that read common values straight from the socket's buffer, which saves a string and,
// for dates, a regular expression each. Anything unusual goes to the text decoder.

export type ByteDecoder = (bytes: Uint8Array, start: number, end: number) => unknown;

const [MINUS, PLUS, POINT, ZERO, NINE, LETTER_T] = [0x2d, 0x2b, 0x2e, 0x30, 0x39, 0x74];
const utf8 = new TextDecoder();

export function byteDecoderFor(
  { kind, array }: ValueType,
  decodeText: Decoder<string>,
): ByteDecoder | null {
  if (array || decodeText === BigInt) return null;
  const slow: ByteDecoder = (bytes, start, end) =>
    decodeText(utf8.decode(bytes.subarray(start, end)));
  switch (kind) {
    case "boolean":
      return (bytes, start) => bytes[start] === LETTER_T;
    case "integer":
    case "bigint":
      return (bytes, start, end) => {
        if (end - start > 15) return slow(bytes, start, end);
        return bytes[start] === MINUS ? -digits(bytes, start + 1, end) : digits(bytes, start, end);
      };
    case "date":
      return (bytes, at, end) =>
        end - at === 10 && bytes[at + 4] === MINUS
          ? new Temporal.PlainDate(
            digits(bytes, at, at + 4),
            two(bytes, at + 5),
            two(bytes, at + 8),
          )
          : slow(bytes, at, end);
    case "timestamp":
      return (bytes, at, end) =>
        isCommonEra(bytes, at, end) ? dateTime(bytes, at, end) : slow(bytes, at, end);
    case "timestamptz":
      return (bytes, at, end) =>
        isCommonEra(bytes, at, end) && bytes[end - 3] === PLUS && two(bytes, end - 2) === 0
          ? instant(bytes, at, end - 3)
          : slow(bytes, at, end);
    default:
      return null;
  }
}

/**
 * The types that a prepared statement receives in binary, by OID. For floats and instants that
 * saves the server from writing digits and this side from reading them.
 */
export const BINARY_DECODERS: ReadonlyMap<number, ByteDecoder> = new Map<number, ByteDecoder>([
  [17, (bytes, start, end) => new Uint8Array(bytes.subarray(start, end))],
  [701, (bytes, start) => eightBytes(bytes, start).getFloat64(0)],
  [1184, (bytes, start) => binaryInstant(eightBytes(bytes, start).getBigInt64(0))],
]);

const scratch = new DataView(new ArrayBuffer(8));

/** Copying is cheaper than making a view of each buffer. */
function eightBytes(bytes: Uint8Array, start: number): DataView {
  for (let i = 0; i < 8; i++) scratch.setUint8(i, bytes[start + i]!);
  return scratch;
}

/** In microseconds: where the server counts from, 2000-01-01, and Temporal's last instant. */
const SERVER_EPOCH = 946_684_800_000_000n;
const LAST_INSTANT = 8_640_000_000_000_000_000n - SERVER_EPOCH;
const [MINUS_INFINITY, INFINITY] = [-(2n ** 63n), 2n ** 63n - 1n];
/** The calendar repeats every 400 years, which have 146,097 days. */
const TWENTY_THOUSAND_YEARS = 50n * 146_097n * 86_400_000_000n;

function binaryInstant(micros: bigint): unknown {
  if (micros === MINUS_INFINITY) return -Infinity;
  if (micros <= LAST_INSTANT) return new Temporal.Instant((micros + SERVER_EPOCH) * 1000n);
  if (micros === INFINITY) return Infinity;
  // The server's dates go on 18,516 years longer. Those are given as the text that it would write.
  const earlier = `${binaryInstant(micros - TWENTY_THOUSAND_YEARS)}`;
  return `${Number(earlier.slice(0, 7)) + 20_000}${earlier.slice(7, -1).replace("T", " ")}+00`;
}

/** `YYYY-MM-DD HH:MM:SS…` without "BC". */
function isCommonEra(bytes: Uint8Array, at: number, end: number): boolean {
  return end - at >= 19 && bytes[at + 4] === MINUS && bytes[end - 1]! <= NINE;
}

function dateTime(bytes: Uint8Array, at: number, end: number): Temporal.PlainDateTime {
  const micros = microseconds(bytes, at + 19, end);
  return new Temporal.PlainDateTime(
    digits(bytes, at, at + 4),
    two(bytes, at + 5),
    two(bytes, at + 8),
    two(bytes, at + 11),
    two(bytes, at + 14),
    two(bytes, at + 17),
    (micros / 1000) | 0,
    micros % 1000,
  );
}

function instant(bytes: Uint8Array, at: number, end: number): Temporal.Instant {
  const day = epochDay(digits(bytes, at, at + 4), two(bytes, at + 5), two(bytes, at + 8));
  const seconds = day * 86_400 + two(bytes, at + 11) * 3600 + two(bytes, at + 14) * 60 +
    two(bytes, at + 17);
  const nanos = microseconds(bytes, at + 19, end) * 1000;
  return new Temporal.Instant(BigInt(seconds) * 1_000_000_000n + BigInt(nanos));
}

function microseconds(bytes: Uint8Array, at: number, end: number): number {
  if (at === end || bytes[at] !== POINT) return 0;
  let value = digits(bytes, at + 1, end);
  for (let length = end - at - 1; length < 6; length++) value *= 10;
  return value;
}

function two(bytes: Uint8Array, at: number): number {
  return (bytes[at]! - ZERO) * 10 + bytes[at + 1]! - ZERO;
}

function digits(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  for (let i = start; i < end; i++) value = value * 10 + bytes[i]! - ZERO;
  return value;
}
