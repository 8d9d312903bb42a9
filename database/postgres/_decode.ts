import { parseTemporal, type TemporalKind } from "../_parse_temporal.ts";
import type { Decoder } from "../_row_maker.ts";
import type { Kind, ValueType } from "../_value_type.ts";
import { DatabaseError } from "../errors.ts";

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
