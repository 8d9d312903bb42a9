import type { SessionCursor } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { Lending } from "./_lending.ts";
import type { Pool } from "./_pool.ts";
import { closeCursor, connectionLost, type Scope } from "./_scope.ts";
import type { Slot } from "./_slot.ts";
import type { Statement } from "./_statement.ts";

type Signal = AbortSignal | undefined;

const FIRST_READ = 32;
const MAX_READ = 1024;
/** Reads are sized to hold about this much data, so that wide rows stay bounded too. */
const READ_BYTES = 256 * 1024;

/** Reads the rows of one `rows()` loop in batches. Each step takes its own turn on the connection. */
export abstract class RowLoop {
  finished = false;
  protected readonly statement: Statement;
  protected readonly slot: Slot;
  protected cursor: SessionCursor | undefined;
  readonly #scopeId: number;
  #count = FIRST_READ;
  /** The time that the database has taken, without the loop's body. */
  #durationMs = 0;

  constructor(statement: Statement, slot: Slot, scopeId: number) {
    this.statement = statement;
    this.slot = slot;
    this.#scopeId = scopeId;
  }

  abstract open(): Promise<void>;
  /** The next batch. After the last one, `finished` is true. */
  abstract read(): Promise<unknown[]>;
  /** Closes a cursor that is still open. It never fails, and never waits for someone else's turn. */
  protected abstract close(): Promise<void>;

  async end(failure: unknown): Promise<void> {
    if (this.cursor) await this.close();
    this.slot.log(this.statement, this.#scopeId, this.#durationMs, failure);
  }

  protected async openCursor(signal: Signal): Promise<SessionCursor> {
    const { sql, params } = this.statement;
    const request = { sql, params, want: "objects", signal } as const;
    return this.cursor = await this.#timed(() => this.slot.session.cursor(request), signal);
  }

  /** The last read closes the cursor in its own turn, so nobody meets it spent or failed. */
  protected async readCursor(signal: Signal): Promise<unknown[]> {
    const cursor = this.cursor!;
    let rows;
    try {
      rows = await this.#timed(() => cursor.read(this.#count), signal);
    } catch (error) {
      this.cursor = undefined;
      await closeCursor(this.slot, cursor, signal);
      throw error;
    }
    if (rows.length >= this.#count) this.#count = nextCount(this.#count, rows);
    else {
      this.finished = true;
      this.cursor = undefined;
      await this.#timed(() => cursor.close(), signal);
    }
    return rows;
  }

  async #timed<T>(step: () => T | Promise<T>, signal: Signal): Promise<T> {
    const start = performance.now();
    try {
      return await this.slot.bound(step(), signal);
    } finally {
      this.#durationMs += performance.now() - start;
    }
  }
}

/** A loop outside any scope. Between its reads, the pool may borrow its connection. */
export class PoolLoop extends RowLoop {
  readonly #pool: Pool;
  readonly #lending: Lending;

  /** The caller has acquired `slot`. */
  constructor(statement: Statement, slot: Slot, pool: Pool) {
    super(statement, slot, pool.newScopeId());
    this.#pool = pool;
    this.#lending = Lending.of(pool);
  }

  async open(): Promise<void> {
    this.#lending.addLoop(this.slot);
    try {
      await this.openCursor(this.statement.signal);
    } finally {
      await this.#release();
    }
  }

  async read(): Promise<unknown[]> {
    const { signal } = this.statement;
    await this.#lending.reclaim(this.slot, signal, this.#pool.limits.acquireTimeout);
    try {
      if (this.slot.closed) throw connectionLost(this.slot);
      return await this.readCursor(signal);
    } finally {
      await this.#release();
    }
  }

  protected async close(): Promise<void> {
    const finish = async () => {
      if (!this.slot.closed) await closeCursor(this.slot, this.cursor!, this.statement.signal);
      this.cursor = undefined;
      await this.#release();
    };
    // The borrower may be the code that is leaving the loop, so that code must not wait for it.
    const returned = this.#lending.reclaim(this.slot, undefined, Infinity);
    if (returned) returned.then(finish);
    else await finish();
  }

  #release(): void | Promise<void> {
    if (!this.cursor) this.#lending.removeLoop(this.slot);
    return this.#pool.release(this.slot, this.statement.signal);
  }
}

/**
 * A loop inside a scope, which lasts no longer than that scope does. Each turn belongs to the scope
 * that asks for it, because a loop may be read on from within a nested transaction.
 */
export class ScopeLoop extends RowLoop {
  readonly #inCurrentScope: <T>(use: (scope: Scope) => T | Promise<T>) => Promise<T>;
  /** The scope whose end frees the cursor. */
  #owner: Scope | undefined;

  constructor(
    statement: Statement,
    scope: Scope,
    inCurrentScope: <T>(use: (scope: Scope) => T | Promise<T>) => Promise<T>,
  ) {
    super(statement, scope.slot, scope.id);
    this.#inCurrentScope = inCurrentScope;
  }

  open(): Promise<void> {
    return this.#inTurn(async (signal, scope) => {
      this.#owner = scope;
      const cursor = await this.openCursor(signal);
      // If the owner has failed meanwhile, an outer scope is about to clean up after it.
      (scope.innermost.cursors ??= new Set()).add(cursor);
    });
  }

  read(): Promise<unknown[]> {
    return this.#inTurn(async (signal) => {
      const cursor = this.cursor!;
      if (!this.#owner!.cursors?.has(cursor)) {
        throw new DatabaseError("The rows cannot be read after their scope has ended");
      }
      try {
        return await this.readCursor(signal);
      } finally {
        if (!this.cursor) this.#forget(cursor);
      }
    });
  }

  protected async close(): Promise<void> {
    const cursor = this.cursor!;
    if (!this.#owner!.cursors?.has(cursor)) return;
    // If the turn is refused, the end of the scope frees the cursor.
    await this.#inCurrentScope((scope) => {
      const mustWait = scope.isBusy;
      const close = () =>
        this.#forget(cursor) &&
        closeCursor(this.slot, cursor, scope.signalWith(this.statement.signal));
      const closed = Promise.try(() => scope.inTurn<unknown>(undefined, close)).catch(() => {});
      if (!mustWait) return closed;
    }).catch(() => {});
  }

  #forget(cursor: SessionCursor): boolean {
    return this.#owner!.cursors?.delete(cursor) ?? false;
  }

  #inTurn<T>(step: (signal: Signal, scope: Scope) => Promise<T>): Promise<T> {
    return this.#inCurrentScope((scope) => {
      const signal = scope.signalWith(this.statement.signal);
      return scope.inTurn(signal, () => step(signal, scope));
    });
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
