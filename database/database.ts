import type { Dialect, ListenOptions, Notice, Subscription, TransactionMode } from "./connector.ts";
import type { Sql } from "./sql.ts";

/** A row, by column name. */
export type Row = Record<string, unknown>;

/** Options of a call that waits. */
export interface QueryOptions {
  /** Stops the wait, and cancels a statement that a server is running. */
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
  /** Bounds every step, from the wait for a connection to the commit, which it prevents. */
  signal?: AbortSignal | undefined;
}

/** What runs statements and transactions: a {@linkcode Database} or a {@linkcode Connection}. */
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

/** The data for {@linkcode ExtendedQueryable.copyFrom}. Strings are sent as UTF-8. */
export type CopySource =
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array | string>
  | Iterable<Uint8Array | string>
  | Uint8Array;

/** All that a {@linkcode Database} and a {@linkcode Connection} have in common. */
export interface ExtendedQueryable extends Queryable {
  /**
   * Runs `fn` once the outermost transaction has committed, or at once outside a transaction. It is
   * dropped if its transaction or savepoint is rolled back. What it throws is printed to stderr.
   */
  afterCommit(fn: () => unknown): void;
  /** Sends a notification, which inside a transaction goes out with the commit. PostgreSQL only. */
  notify(channel: string, payload?: string, options?: QueryOptions): Promise<void>;
  /**
   * Runs `COPY … TO STDOUT`. It holds its connection until the stream has been read or cancelled.
   * PostgreSQL only.
   */
  copyTo(sql: string | Sql, options?: QueryOptions): ReadableStream<Uint8Array>;
  /** Runs `COPY … FROM STDIN`. A source that fails stores nothing. PostgreSQL only. */
  copyFrom(
    sql: string | Sql,
    source: CopySource,
    options?: QueryOptions,
  ): Promise<{ rowCount: number }>;
}

/** One connection, for as long as it is leased. After that every call rejects. */
export interface Connection extends ExtendedQueryable {
  /** The `connectionId` of its log entries. */
  readonly id: number;
}

/** A connection from {@linkcode Database.acquire}. */
export interface AcquiredConnection extends Connection, AsyncDisposable {
  /** Gives the connection back, once its statements have finished. */
  release(): Promise<void>;
}

/** A pool of connections. */
export interface Database extends ExtendedQueryable, AsyncDisposable {
  /** The state of the pool now. */
  readonly stats: PoolStats;
  /** Leases a connection. Calls on the database inside `fn` use it. */
  withConnection<T>(fn: (conn: Connection) => T | Promise<T>, options?: QueryOptions): Promise<T>;
  /** Leases a connection without a callback. Inside a scope it gives that scope's connection. */
  acquire(options?: QueryOptions): Promise<AcquiredConnection>;
  /** Runs `fn` outside the current scope, so that its calls take connections of their own. */
  detached<T>(fn: () => T): T;
  /** Subscribes to a channel, on a connection outside the pool. PostgreSQL only. */
  listen(channel: string, options?: ListenOptions): Promise<Subscription>;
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
  /** How long a connection is used before it is replaced. Defaults to `Infinity`. */
  maxLifetime?: number | undefined;
  /** Runs on each new connection before its first use, for `SET`, `PRAGMA` and `ATTACH`. */
  onConnect?: ((conn: Connection) => unknown) | undefined;
  /**
   * When the pool is full, lets statements with no scope and no signal share a connection. One can
   * then wait behind another that is blocked. PostgreSQL only; defaults to `false`.
   */
  pipeline?: boolean | undefined;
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
    | "flush"
    | "notify"
    | "copyTo"
    | "copyFrom";
  /** The connection that ran it, counted from 1 in each pool. */
  connectionId: number;
  /** The task that ran it: one number for an outermost scope and all that is nested in it. */
  scopeId: number;
  /** How long the database took, without the wait for a connection. */
  durationMs: number;
  /** Why it failed, or `undefined`. A `DatabaseError` is copied without what may quote a value. */
  error: unknown;
}
