// Fast paths that read common values straight from the socket's buffer, which saves a string and,
// for dates, a regular expression each. Anything unusual goes to the text decoder.
import { epochDay } from "../_parse_temporal.ts";
import type { Decoder } from "../_row_maker.ts";
import type { ValueType } from "../_value_type.ts";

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
