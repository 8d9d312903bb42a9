import type { SessionCursor } from "../connector.ts";

/** Converts a value that is not NULL. */
export type Decoder<Raw> = (raw: Raw) => unknown;

/** Returns a function that turns a row's raw values into an object. Of two names, the last wins. */
export function rowMaker<Raw>(
  names: readonly string[],
  decoders: readonly Decoder<Raw>[],
): (raw: readonly (Raw | null)[]) => Record<string, unknown> {
  // Copying a template gives each row its final shape at once, and makes `__proto__` a plain key.
  const template = Object.fromEntries(names.map((name) => [name, null]));
  return (raw) => {
    const row: Record<string, unknown> = { ...template };
    for (let i = 0; i < names.length; i++) {
      const value = raw[i] as Raw | null;
      row[names[i]!] = value === null ? null : decoders[i]!(value);
    }
    return row;
  };
}

/** Converts a row's raw values where they are. */
export function decodeInPlace<Raw>(raw: unknown[], decoders: readonly Decoder<Raw>[]): unknown[] {
  for (let i = 0; i < raw.length; i++) if (raw[i] !== null) raw[i] = decoders[i]!(raw[i] as Raw);
  return raw;
}

/** A cursor over rows that are in memory, for a statement that the database cannot pause. */
export function bufferedCursor(rows: unknown[]): SessionCursor {
  let at = 0;
  return { read: (count) => Promise.resolve(rows.slice(at, at += count)), close() {} };
}
