// What a database and a connection both do. Each call finds the scope that it belongs to and runs
// there, or, if there is none, goes to the pool.

import type { AsyncLocalStorage } from "node:async_hooks";
import { checkFunction, wrongKind } from "../../internal/check.ts";
import type { Rules } from "../_rules.ts";
import type { Dialect, SessionResult } from "../connector.ts";
import type {
  AcquiredConnection,
  Connection,
  CopySource,
  ExtendedQueryable,
  QueryOptions,
  TransactionOptions,
} from "../database.ts";
import { unsupported } from "../dialects.ts";
import { DatabaseError } from "../errors.ts";
import { checkName, type Spelling, type Sql } from "../sql.ts";
import type * as Connected from "./_connected.ts";
import type { Pool } from "./_pool.ts";
import type { RowLoop } from "./_rows.ts";
import type { Scope } from "./_scope.ts";
import type { Slot } from "./_slot.ts";
import {
  inCamelCase,
  readCommand,
  readStatement,
  readTransactionOptions,
  type Statement,
} from "./_statement.ts";

type Signal = AbortSignal | undefined;
export type Callback<T> = (conn: Connection) => T | Promise<T>;

/** What a database and all its connections have in common. */
export interface Shared {
  readonly spelling: Spelling;
  readonly pool: Pool;
  /** Holds the scope that the running task is in. Like `code`, it comes with the first connection. */
  ambient?: AsyncLocalStorage<Scope | undefined>;
  code?: typeof Connected;
}

/** How much of a `copyTo()` is read ahead of its consumer. */
const COPY_READ_AHEAD_BYTES = 256 * 1024;

/** The methods that a database and a connection share. */
export class QueryMethods implements ExtendedQueryable {
  readonly #db: Shared;
  /** The scope that a connection is tied to. A database has none. */
  readonly #root: Scope | undefined;

  constructor(db: Shared, root: Scope | undefined) {
    this.#db = db;
    this.#root = root;
  }

  /** The rules of a database or a connection, and `undefined` for anything else. */
  static rulesOf(value: unknown): Rules | undefined {
    if (typeof value === "object" && value && #db in value) return value.#db.spelling.rules;
  }

  static scopeOf(target: QueryMethods): Scope | Promise<void> | undefined {
    return findScope(target.#db, target.#root);
  }

  static run<T>(target: QueryMethods, statement: Statement<T>): T | Promise<T> {
    return target.#run(statement);
  }

  get dialect(): Dialect {
    return this.#db.spelling.rules.dialect;
  }

  query<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): Promise<T[]> {
    return this.#query("query", "objects", allRows, sql, params, options) as Promise<T[]>;
  }

  queryRow<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): Promise<T | undefined> {
    return this.#query("queryRow", "first", firstRow, sql, params, options) as Promise<T>;
  }

  queryValue<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): Promise<T> {
    return this.#query("queryValue", "arrays", onlyValue, sql, params, options) as Promise<T>;
  }

  execute(
    sql: string | Sql,
    params?: unknown,
    options?: QueryOptions,
  ): Promise<{ rowCount: number }> {
    return this.#query("execute", "count", rowCount, sql, params, options);
  }

  /** Even its checks wait until the first row is asked for. */
  async *rows<T>(
    sql: string | Sql,
    params?: unknown,
    options?: QueryOptions,
  ): AsyncGenerator<T, undefined, undefined> {
    const { spelling } = this.#db;
    const statement = readStatement("rows", "objects", spelling, sql, params, options);
    const { signal } = statement;
    const loop = await this.#startLoop(statement);
    let failure: unknown;
    try {
      await loop.open();
      while (!loop.finished) {
        const rows = spelling.camelCase ? inCamelCase(await loop.read()) : await loop.read();
        for (let i = 0; i < rows.length; i++) {
          signal?.throwIfAborted();
          yield rows[i] as T;
        }
      }
    } catch (error) {
      throw failure = error;
    } finally {
      await loop.end(failure);
    }
  }

  script(sql: string | Sql, options?: QueryOptions): Promise<void> {
    return Promise.try(() =>
      this.#run(readCommand<void>("script", this.#db.spelling, sql, options, function (session) {
        return session.script(this.sql, this.signal);
      }))
    ).catch(rethrowAtCaller);
  }

  async withTransaction<T>(fn: Callback<T>, options: TransactionOptions = {}): Promise<T> {
    checkFunction("fn", fn);
    const checked = readTransactionOptions(options);
    const db = this.#db;
    const committed: (() => unknown)[] = [];
    let outer!: Scope;
    const value = await inScope(
      db,
      this.#root,
      checked.signal,
      (scope) => db.code!.transact(db.ambient!, outer = scope, fn, checked, committed),
    );
    // A connection that is still leased serves the callbacks, since it may be the pool's only one.
    for (const callback of committed) {
      await db.ambient!.run(outer.state === "open" ? outer : undefined, runAfterCommit, callback);
    }
    return value;
  }

  afterCommit(fn: () => unknown): void {
    checkFunction("fn", fn);
    let scope;
    try {
      scope = findScope(this.#db, this.#root);
    } catch (error) {
      // A released connection is the caller's mistake. A failed scope has nothing to commit.
      if (error instanceof DatabaseError && error.kind === "connection") throw error;
      return;
    }
    if (scope instanceof Promise) {
      scope.then(() => runAfterCommit(() => this.afterCommit(fn)));
    } else if (scope?.transaction?.afterCommit) scope.transaction.afterCommit.push(fn);
    else if (scope?.isInRawTransaction) {
      throw new TypeError("afterCommit() needs withTransaction(), not a BEGIN statement");
    } else runAfterCommit(fn);
  }

  async notify(channel: string, payload: string = "", options?: QueryOptions): Promise<void> {
    const { notify } = this.#db.spelling.rules;
    if (!notify) throw unsupported("notify()", this.dialect);
    checkName("channel", channel);
    if (typeof payload !== "string") throw wrongKind("payload", "a string", payload);
    await this.#query("notify", "count", rowCount, notify, [channel, payload], options);
  }

  copyTo(sql: string | Sql, options?: QueryOptions): ReadableStream<Uint8Array> {
    const cancelled = new AbortController();
    let wanted: PromiseWithResolvers<void> | undefined;
    let copied: Promise<void>;
    return new ReadableStream<Uint8Array>({
      start: (stream) => {
        const write = (chunk: Uint8Array) => {
          stream.enqueue(chunk);
          if (stream.desiredSize! <= 0) return (wanted ??= Promise.withResolvers()).promise;
        };
        copied = this.#copy("copyTo", sql, options, write, cancelled.signal)
          .then(() => stream.close()).catch((error) => stream.error(error));
      },
      pull() {
        wanted?.resolve();
        wanted = undefined;
      },
      cancel(reason) {
        cancelled.abort(reason);
        return copied;
      },
    }, { highWaterMark: COPY_READ_AHEAD_BYTES, size: (chunk) => chunk.length });
  }

  async copyFrom(
    sql: string | Sql,
    source: CopySource,
    options?: QueryOptions,
  ): Promise<{ rowCount: number }> {
    if (!(Symbol.asyncIterator in Object(source) || Symbol.iterator in Object(source))) {
      throw wrongKind("source", "a ReadableStream or an iterable of bytes or strings", source);
    }
    return await this.#copy("copyFrom", sql, options, source) as { rowCount: number };
  }

  #run<T>(statement: Statement<T>): T | Promise<T> {
    const scope = findScope(this.#db, this.#root);
    if (scope === undefined) return this.#db.pool.run(statement);
    return scope instanceof Promise ? scope.then(() => this.#run(statement)) : scope.run(statement);
  }

  /** Not an async function: a result that is ready at once then costs a single promise. */
  #query<T>(
    method: Statement["method"],
    want: Statement["want"],
    pick: (result: SessionResult) => T,
    sql: unknown,
    params: unknown,
    options: unknown,
  ): Promise<T> {
    try {
      const result = this.#run(
        readStatement(method, want, this.#db.spelling, sql, params, options),
      );
      if (result instanceof Promise) return result.then(pick, rethrowAtCaller);
      return Promise.resolve(pick(result));
    } catch (error) {
      return Promise.reject(error).catch(rethrowAtCaller);
    }
  }

  async #startLoop(statement: Statement): Promise<RowLoop> {
    const db = this.#db;
    const scope = findScope(db, this.#root);
    if (scope instanceof Promise) return scope.then(() => this.#startLoop(statement));
    if (scope) {
      return new db.code!.ScopeLoop(
        statement,
        scope,
        (use) => inScope(db, scope.root, undefined, use),
      );
    }
    const slot = await db.pool.acquire(statement.signal);
    return new db.code!.PoolLoop(statement, slot, db.pool);
  }

  /** `peer` is the function that takes the chunks of a `copyTo()`, or the source of a `copyFrom()`. */
  async #copy(
    method: "copyTo" | "copyFrom",
    sql: unknown,
    options: unknown,
    peer: ((chunk: Uint8Array) => void | Promise<void>) | CopySource,
    cancelled?: AbortSignal,
  ): Promise<unknown> {
    const { spelling } = this.#db;
    const scope = findScope(this.#db, this.#root);
    const timeout = this.#db.pool.limits.acquireTimeout;
    const limit = { scope: scope instanceof Promise ? undefined : scope, timeout };
    const statement = readCommand<unknown>(
      method,
      spelling,
      sql,
      options,
      async function (session) {
        if (!session[method]) throw unsupported(`${method}()`, spelling.rules.dialect);
        const { copyFrom, copyTo } = await import("./_copy.ts");
        return typeof peer === "function"
          ? copyTo(session, this, limit, peer)
          : copyFrom(session, this, limit, peer);
      },
    );
    const own = statement.signal;
    statement.signal = own && cancelled ? AbortSignal.any([own, cancelled]) : own ?? cancelled;
    return await this.#run(statement);
  }
}

/** The `Connection` that callers see. Only one from `acquire()` can end its scope. */
export class LeasedConnection extends QueryMethods implements AcquiredConnection {
  readonly id: number;
  readonly #release: (() => Promise<void>) | undefined;
  #released: Promise<void> | undefined;

  constructor(db: Shared, root: Scope, release?: () => Promise<void>) {
    super(db, root);
    this.id = root.slot.id;
    this.#release = release;
  }

  static canRelease(connection: Connection): boolean {
    return (connection as LeasedConnection).#release !== undefined;
  }

  async release(): Promise<void> {
    await (this.#released ??= this.#release?.());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }
}

/**
 * The scope that a call belongs to, or a promise to wait for before asking again. `root` is the
 * scope that a connection is tied to.
 *
 * Nested scopes share one `Connection`, so the caller's context tells them apart. A caller from
 * elsewhere, such as an event listener, joins the innermost scope, which may be waiting for it.
 */
export function findScope(db: Shared, root: Scope | undefined): Scope | Promise<void> | undefined {
  const ambient = db.ambient?.getStore();
  if (root === undefined) return ambient?.current();
  const scope = (ambient?.root === root ? ambient : root.innermost).current();
  if (scope) return scope;
  throw new DatabaseError("The connection was released and can no longer be used", {
    kind: "connection",
  });
}

/** Calls `use` with the scope that the call belongs to, or with a new one for as long as it runs. */
export async function inScope<T>(
  db: Shared,
  tiedTo: Scope | undefined,
  signal: Signal,
  use: (scope: Scope) => T | Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const scope = findScope(db, tiedTo);
  if (scope instanceof Promise) return scope.then(() => inScope(db, tiedTo, signal, use));
  if (scope) return await use(scope);
  const slot = db.pool.acquire(signal);
  const root = newRoot(db, slot instanceof Promise ? await slot : slot);
  try {
    return await use(root);
  } catch (error) {
    root.fail(error);
    throw error;
  } finally {
    await endRoot(db, root, signal);
  }
}

export function newRoot(db: Shared, slot: Slot): Scope {
  const root = new db.code!.Scope(slot, db.pool.newScopeId());
  root.connection = new LeasedConnection(db, root);
  return root;
}

export async function endRoot(db: Shared, root: Scope, signal: Signal): Promise<void> {
  await root.end(signal);
  const released = db.pool.release(root.slot, signal);
  if (released) await released;
}

async function runAfterCommit(callback: () => unknown): Promise<void> {
  try {
    await callback();
  } catch (error) {
    // The commit stands, so a fault here must not make it look as if it had failed.
    console.error("afterCommit threw:", error);
  }
}

/** V8 keeps ten frames of a stack, and this module's would crowd out the line that made the call. */
function rethrowAtCaller(error: unknown): never {
  if (error instanceof DatabaseError || error instanceof TypeError || error instanceof RangeError) {
    Error.captureStackTrace(error, rethrowAtCaller);
  }
  throw error;
}

function allRows({ rows }: SessionResult): unknown[] {
  return rows;
}

function firstRow({ rows }: SessionResult): unknown {
  return rows[0];
}

function onlyValue({ rows }: SessionResult): unknown {
  if (rows.length === 1) return (rows[0] as unknown[])[0];
  throw new DatabaseError(`queryValue() needs exactly one row, got ${rows.length}`);
}

function rowCount({ rowCount }: SessionResult): { rowCount: number } {
  return { rowCount };
}
