import type { ValueType } from "../_value_type.ts";
import type { SessionBatch } from "../connector.ts";
import { encode } from "./_encode.ts";

/** Small enough that the server starts early, and large enough to make few system calls. */
const CHUNK = 32 * 1024;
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
    if (text.length < CHUNK) continue;
    yield utf8.encode(text);
    text = "";
  }
  if (text) yield utf8.encode(text);
}
