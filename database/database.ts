import type { Dialect, Notice, TransactionMode } from "./connector.ts";
import type { Sql } from "./sql.ts";

/** A row, by column name. */
export type Row = Record<string, unknown>;

/** Options of a call that waits. */
export interface QueryOptions {
  /** Stops the wait, and cancels a running statement on PostgreSQL. */
  signal?: AbortSignal | undefined;
}

/** A statement: text and its parameters, or the result of the `sql` tag. Options come last. */
export type QueryArguments =
  | [sql: string | Sql, params?: readonly unknown[] | undefined, options?: QueryOptions | undefined]
  | [sql: Sql, options: QueryOptions | undefined];

/** Options of {@linkcode Queryable.withTransaction}. */
export interface TransactionOptions extends TransactionMode {
  /**
   * How many times to run an outermost transaction again after a serialization failure or a
   * deadlock. Defaults to 0.
   */
  retries?: number | undefined;
  /** Applies to the wait for a connection and to every statement, and prevents the commit. */
  signal?: AbortSignal | undefined;
}

/** What a {@linkcode Database} and a {@linkcode Connection} have in common. */
export interface Queryable {
  /** The kind of SQL that the database speaks. */
  readonly dialect: Dialect;
  /** Returns all rows. */
  query<T = Row>(...statement: QueryArguments): Promise<T[]>;
  /** Returns the first row, if there is one. */
  queryRow<T = Row>(...statement: QueryArguments): Promise<T | undefined>;
  /** Returns the first column, and throws unless there is exactly one row. */
  queryValue<T = unknown>(...statement: QueryArguments): Promise<T>;
  /** Returns how many rows were changed, or selected. */
  execute(...statement: QueryArguments): Promise<{ rowCount: number }>;
  /** Streams rows in bounded memory. Leaving the loop frees the cursor. */
  rows<T = Row>(...statement: QueryArguments): AsyncIterableIterator<T>;
  /** Runs several statements, without parameters. */
  script(sql: string | Sql, options?: QueryOptions): Promise<void>;
  /**
   * Commits when `fn` returns; rolls back and rethrows when it throws. Calls on the database inside
   * `fn` join the transaction, and a nested transaction is a savepoint.
   */
  withTransaction<T>(
    fn: (conn: Connection) => T | Promise<T>,
    options?: TransactionOptions,
  ): Promise<T>;
}

/** One connection, for as long as it is leased. After that every call rejects. */
export interface Connection extends Queryable {
  /** The `connectionId` of its log entries. */
  readonly id: number;
}

/** A connection from {@linkcode Database.acquire}. */
export interface AcquiredConnection extends Connection, AsyncDisposable {
  /** Gives the connection back, once its statements have finished. */
  release(): Promise<void>;
}

/** A pool of connections. */
export interface Database extends Queryable, AsyncDisposable {
  /** The state of the pool now. */
  readonly stats: PoolStats;
  /** Leases a connection. Calls on the database inside `fn` use it. */
  withConnection<T>(fn: (conn: Connection) => T | Promise<T>, options?: QueryOptions): Promise<T>;
  /** Leases a connection without a callback. Inside a scope it gives that scope's connection. */
  acquire(options?: QueryOptions): Promise<AcquiredConnection>;
  /** Runs `fn` outside the current scope, so that its calls take connections of their own. */
  detached<T>(fn: () => T): T;
  /** Refuses new work, waits for the work in progress and closes every connection. */
  close(): Promise<void>;
}

/** Counts of a pool's connections and callers. */
export interface PoolStats {
  /** Connections that are open: `idle + busy`. */
  open: number;
  /** Connections that nobody uses. */
  idle: number;
  /** Connections that are leased. */
  busy: number;
  /** Callers that wait for a connection. */
  waiting: number;
}

/** Options of a {@linkcode Database}. Durations are milliseconds, and may be `Infinity`. */
export interface DatabaseOptions {
  /** The most connections open at once. Defaults to 16. */
  maxConnections?: number | undefined;
  /** How many idle connections stay open for ever. Defaults to 2. */
  maxIdleConnections?: number | undefined;
  /** How long the other idle connections stay open. Defaults to 10,000. */
  idleTimeout?: number | undefined;
  /** How long to wait for a connection, or for a lock on a SQLite file. Defaults to 30,000. */
  acquireTimeout?: number | undefined;
  /** Receives an entry for each statement. `true` prints a line to stderr. */
  logStatements?: boolean | ((entry: StatementLog) => void) | undefined;
  /** A 64-bit integer is a number when that is exact (`"auto"`, the default) or always a bigint. */
  bigints?: "auto" | "always" | undefined;
  /** `false` keeps no prepared statements on PostgreSQL, for PgBouncer. Defaults to `true`. */
  prepare?: boolean | undefined;
  /** Maps `user_id` to `userId` in rows, and back in `sql.values()` and `sql.set()`. */
  camelCase?: boolean | undefined;
  /** Wins over the URL's password. A function is called for each new connection. */
  password?: string | (() => string | Promise<string>) | undefined;
  /** Authorities, as PEM text, one of which must have signed the server's certificate. */
  caCerts?: string | readonly string[] | undefined;
  /** Receives the server's notices and warnings. */
  onNotice?: ((notice: Notice) => void) | undefined;
}

/** One finished statement. It never holds a parameter's value. */
export interface StatementLog {
  /** The statement's text. */
  sql: string;
  /** The call that ran it. */
  method:
    | "query"
    | "queryRow"
    | "queryValue"
    | "execute"
    | "rows"
    | "script"
    | "withTransaction"
    | "flush";
  /** The connection that ran it, counted from 1 in each pool. */
  connectionId: number;
  /** The task that ran it: one number for an outermost scope and all that is nested in it. */
  scopeId: number;
  /** How long the database took, without the wait for a connection. */
  durationMs: number;
  /** Why it failed, or `undefined`. A `DatabaseError` is copied without what may quote a value. */
  error: unknown;
}
