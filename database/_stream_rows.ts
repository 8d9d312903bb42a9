import type { Job } from "./_job.ts";
import type { Log } from "./_log.ts";
import type { Pool, Slot } from "./_pool.ts";
import type { Scope } from "./_scope.ts";
import type { Statement } from "./_statement.ts";
import type { Session, SessionCursor } from "./connector.ts";
import { DatabaseError } from "./errors.ts";

/** Gives a `rows()` loop turns on the connection that holds its cursor. */
export interface CursorHost {
  readonly connectionId: number;
  readonly scopeId: number;
  /** Takes the first turn. */
  open(job: Job<SessionCursor>): Promise<SessionCursor>;
  read(job: Job<unknown[]>, cursor: SessionCursor): Promise<unknown[]>;
  /** Never fails. */
  close(job: Job<void>, cursor: SessionCursor): Promise<void>;
}

const FIRST_READ = 32;
const MAX_READ = 2000;
/** Reads are sized to hold about this much data, so that wide rows stay bounded too. */
const READ_BYTES = 256 * 1024;

export async function* streamRows<T>(
  prepare: () => Statement,
  findHost: (signal: AbortSignal | undefined) => Promise<CursorHost>,
  log: Log | undefined,
): AsyncGenerator<T, undefined, undefined> {
  const statement = prepare();
  const { sql, params, hasValues, signal } = statement;
  const host = await findHost(signal);
  let duration = 0;
  let failure: unknown;
  const job = <R>(run: (session: Session, signal?: AbortSignal) => R | Promise<R>): Job<R> => ({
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

  let cursor: SessionCursor | undefined;
  const close = async () => {
    const open = cursor;
    cursor = undefined;
    if (open) await host.close({ ...job(() => open.close()), signal: undefined }, open);
  };
  try {
    cursor = await host.open(
      job((session, signal) => session.cursor({ sql, params, want: "objects", signal })),
    );
    for (let count = FIRST_READ; cursor;) {
      const open: SessionCursor = cursor;
      const rows = await host.read(job(() => open.read(count)), open);
      if (rows.length < count) await close();
      else count = Math.min(count * 4, MAX_READ, Math.ceil(READ_BYTES / rowSize(rows)));
      for (let i = 0; i < rows.length; i++) {
        signal?.throwIfAborted();
        yield rows[i] as T;
      }
    }
  } catch (error) {
    throw failure = error;
  } finally {
    await close();
    log?.record(statement, host.connectionId, host.scopeId, duration, failure);
  }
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

/** Hosts a loop outside any scope. Its connection is parked in the pool between turns. */
export function poolHost(pool: Pool, slot: Slot, scopeId: number): CursorHost {
  return {
    connectionId: slot.id,
    scopeId,
    async open(job) {
      try {
        const cursor = await job.run(slot.session, job.signal);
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
    async close(job) {
      const finish = async () => {
        if (!slot.discarded) await Promise.try(job.run, slot.session, undefined).catch(() => {});
        slot.cursors--;
        await pool.release(slot);
      };
      // The borrower may be the code that is leaving the loop, so that code must not wait for it.
      if (pool.unpark(slot)) await finish();
      else slot.readers.wait(undefined).then(finish);
    },
  };
}

/**
 * Hosts a loop inside `owner`. Each turn belongs to the scope that asks for it, because a loop may
 * be read on from within a nested transaction.
 */
export function scopeHost(
  owner: Scope,
  inCurrentScope: <T>(use: (scope: Scope) => T | Promise<T>) => T | Promise<T>,
): CursorHost {
  const { lease } = owner;
  return {
    connectionId: lease.slot.id,
    scopeId: lease.id,
    async open(job) {
      const run: typeof job.run = async (session, signal) => {
        const cursor = await job.run(session, signal);
        (owner.cursors ??= new Set()).add(cursor);
        return cursor;
      };
      return await inCurrentScope((scope) => scope.run({ ...job, run }, false));
    },
    async read(job, cursor) {
      const run: typeof job.run = (session, signal) => {
        if (owner.cursors?.has(cursor)) return job.run(session, signal);
        throw new DatabaseError("The rows cannot be read after their scope has ended");
      };
      return await inCurrentScope((scope) => scope.run({ ...job, run }, false));
    },
    async close(job, cursor) {
      if (!owner.cursors?.has(cursor)) return;
      const run: typeof job.run = (session, signal) =>
        owner.cursors?.delete(cursor) ? job.run(session, signal) : undefined;
      // If this is refused, the end of the scope frees the cursor.
      await Promise.try(inCurrentScope<void>, (scope) => scope.run({ ...job, run }, false))
        .catch(() => {});
    },
  };
}
