import type { SessionCursor } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import type { Log } from "./_log.ts";
import type { Pool, Slot } from "./_pool.ts";
import type { Lease, Scope } from "./_scope.ts";
import type { Job, Statement } from "./_statement.ts";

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

/** Gives one `rows()` loop turns on the connection that holds its cursor. */
export interface CursorHost {
  readonly connectionId: number;
  readonly scopeId: number;
  open(job: Job<SessionCursor>): Promise<SessionCursor>;
  read(job: Job<unknown[]>): Promise<unknown[]>;
  /** Closes the cursor if there still is one. Never fails. */
  close(): Promise<void>;
  /** Lets go of a cursor that is closed already. Never fails. */
  forget(): void | Promise<void>;
}

/** Hosts a loop outside any scope. Its connection is parked in the pool between turns. */
export function poolHost(pool: Pool, slot: Slot, scopeId: number): CursorHost {
  let cursor: SessionCursor | undefined;
  return {
    connectionId: slot.id,
    scopeId,
    async open(job) {
      try {
        cursor = await job.run(slot.session, job.signal);
        slot.cursors++;
        return cursor;
      } finally {
        await pool.release(slot);
      }
    },
    async read(job) {
      await pool.reclaim(slot, job.signal);
      try {
        if (!slot.discarded) return await job.run(slot.session, job.signal);
        throw new DatabaseError("The connection to the database was lost", { kind: "connection" });
      } finally {
        await pool.release(slot);
      }
    },
    async close() {
      if (!cursor) return;
      const finish = async () => {
        if (!slot.discarded) await Promise.try(() => cursor?.close()).catch(() => {});
        slot.cursors--;
        await pool.release(slot);
      };
      // The borrower may be the code that is leaving the loop, so that code must not wait for it.
      if (pool.unpark(slot)) await finish();
      else slot.readers.wait(undefined).then(finish);
    },
    forget() {
      if (!cursor) return;
      cursor = undefined;
      slot.cursors--;
      if (pool.unpark(slot)) return pool.release(slot);
    },
  };
}

/**
 * Hosts a loop inside a scope, and no longer than that scope lasts. Each turn belongs to the scope
 * that asks for it, because a loop may be read on from within a nested transaction.
 */
export function scopeHost(
  lease: Lease,
  inCurrentScope: <T>(use: (scope: Scope) => T | Promise<T>) => T | Promise<T>,
): CursorHost {
  let owner: Scope | undefined;
  let cursor: SessionCursor;
  const turn = async <T>(job: Job<T>) => await inCurrentScope((scope) => scope.run(job, false));
  return {
    connectionId: lease.slot.id,
    scopeId: lease.id,
    open: (job) =>
      turn({
        ...job,
        async run(session, signal) {
          owner = lease.innermost;
          cursor = await job.run(session, signal);
          // If the owner has failed meanwhile, an outer scope is about to clean up after it.
          (lease.innermost.cursors ??= new Set()).add(cursor);
          return cursor;
        },
      }),
    read: (job) =>
      turn({
        ...job,
        run(session, signal) {
          if (owner?.cursors?.has(cursor)) return job.run(session, signal);
          throw new DatabaseError("The rows cannot be read after their scope has ended");
        },
      }),
    async close() {
      if (!owner?.cursors?.has(cursor)) return;
      const run = () => owner?.cursors?.delete(cursor) ? cursor.close() : undefined;
      // If this is refused, the end of the scope frees the cursor.
      await turn({ sql: "", method: "rows", hasValues: false, signal: undefined, run })
        .catch(() => {});
    },
    forget: () => void owner?.cursors?.delete(cursor),
  };
}
