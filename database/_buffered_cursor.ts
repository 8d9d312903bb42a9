import type { SessionCursor } from "./connector.ts";

/** A cursor over rows that are in memory, for a statement that the database cannot pause. */
export function bufferedCursor(rows: unknown[]): SessionCursor {
  let at = 0;
  return { read: (count) => Promise.resolve(rows.slice(at, at += count)), close() {} };
}
