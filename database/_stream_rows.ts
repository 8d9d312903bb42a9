import type { CursorHost } from "./_cursor_host.ts";
import type { Job } from "./_job.ts";
import type { Log } from "./_log.ts";
import type { Statement } from "./_statement.ts";
import type { SessionCursor } from "./connector.ts";

const FIRST_READ = 32;
const MAX_READ = 1024;
/** Reads are sized to hold about this much data, so that wide rows stay bounded too. */
const READ_BYTES = 256 * 1024;

/** The loop behind `rows()`. Even its checks wait until the first row is asked for. */
export async function* streamRows<T>(
  prepare: () => Statement,
  findHost: (signal: AbortSignal | undefined) => Promise<CursorHost>,
  log: Log | undefined,
): AsyncGenerator<T, undefined, undefined> {
  const statement = prepare();
  const { sql, params, hasValues, signal } = statement;
  const host = await findHost(signal);
  let duration = 0;
  const job = <R>(run: Job<R>["run"]): Job<R> => ({
    sql,
    method: "rows",
    hasValues,
    signal,
    async run(session, signal) {
      const start = performance.now();
      try {
        return await run(session, signal);
      } finally {
        duration += performance.now() - start;
      }
    },
  });

  let finished = false;
  /** The last read closes the cursor in its own turn, so nobody meets it spent or failed. */
  const read = async (cursor: SessionCursor, count: number) => {
    const rows = await cursor.read(count).catch(async (error) => {
      finished = true;
      await Promise.try(() => cursor.close()).catch(() => {});
      throw error;
    });
    if ((finished = rows.length < count)) await cursor.close();
    return rows;
  };

  let failure: unknown;
  try {
    const cursor = await host.open(
      job((session, signal) => session.cursor({ sql, params, want: "objects", signal })),
    );
    for (let count = FIRST_READ; !finished;) {
      const rows = await host.read(job(() => read(cursor, count)));
      if (finished) await host.forget();
      else count = nextCount(count, rows);
      for (let i = 0; i < rows.length; i++) {
        signal?.throwIfAborted();
        yield rows[i] as T;
      }
    }
  } catch (error) {
    throw failure = error;
  } finally {
    await (finished ? host.forget() : host.close());
    log?.record(statement, host.connectionId, host.scopeId, duration, failure);
  }
}

/** A power of two, so that a long loop settles on one statement for its reads. */
function nextCount(count: number, rows: unknown[]): number {
  const fitting = 2 ** Math.floor(Math.log2(Math.max(READ_BYTES / rowSize(rows), 1)));
  return Math.min(count * 4, MAX_READ, fitting);
}

/** The mean size of a few rows, roughly in bytes. */
function rowSize(rows: unknown[]): number {
  const step = Math.ceil(rows.length / 8);
  let total = 0;
  for (let i = 0; i < rows.length; i += step) total += size(rows[i]);
  return total / Math.ceil(rows.length / step);
}

function size(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return 16 + value.length;
  if (typeof value !== "object" || value === null) return 8;
  return Object.values(value).reduce((sum: number, item) => sum + size(item), 32);
}
