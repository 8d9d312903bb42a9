import type { Job } from "./_job.ts";
import type { Pool, Slot } from "./_pool.ts";
import type { Lease, Scope } from "./_scope.ts";
import type { SessionCursor } from "./connector.ts";
import { DatabaseError } from "./errors.ts";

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
