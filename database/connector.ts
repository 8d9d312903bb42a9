/** The kind of SQL that a database speaks. */
export type Dialect = "postgresql" | "sqlite";

/** A transaction's isolation level. SQLite runs every transaction as `"serializable"`. */
export type Isolation = "serializable" | "repeatable-read" | "read-committed" | "read-uncommitted";

/**
 * Opens connections for a pool. The pool, scopes, savepoints, retries and the log are built on
 * this interface alone.
 */
export interface Connector {
  /** Opens one connection. */
  (options: ConnectOptions): Promise<Session>;
  /** The kind of SQL that the connections speak. */
  readonly dialect: Dialect;
  /** The data lives in one connection, so the pool opens only one and keeps it until closed. */
  readonly singleConnection?: boolean | undefined;
}

/** The pool's options that concern a connection. */
export interface ConnectOptions {
  /** When a 64-bit integer is read as a bigint. */
  readonly bigints: "auto" | "always";
  /** Whether the server may keep state, such as prepared statements, between transactions. */
  readonly prepare: boolean;
  /** How long to wait for a lock that the database does not queue for, in milliseconds. */
  readonly lockTimeout: number;
}

/**
 * One open connection. The pool makes one call at a time, cursor calls included. A session converts
 * values both ways and throws a `DatabaseError` for what the database reports. Where a method may
 * return without a promise, doing so saves its caller a turn of the microtask queue.
 */
export interface Session {
  /** Whether the connection has ended. A session never reconnects in the middle of a lease. */
  readonly closed: boolean;
  /** Whether a transaction is open, however it began. */
  readonly inTransaction: boolean;
  /** Runs one statement. */
  query(request: SessionRequest): SessionResult | Promise<SessionResult>;
  /** Runs several statements. */
  script(sql: string, signal: AbortSignal | undefined): Promise<void>;
  /** Starts reading a statement's rows. Other calls may come between two reads. */
  cursor(request: SessionRequest): Promise<SessionCursor>;
  /** Inserts rows. A transaction is always open. */
  insert(batch: SessionBatch, signal: AbortSignal | undefined): Promise<void>;
  /** Opens a transaction. It may put off telling the database until the next statement. */
  begin(mode: TransactionMode, signal: AbortSignal | undefined): void | Promise<void>;
  /** Commits, and throws unless the database did so. */
  commit(): void | Promise<void>;
  /** Rolls back, if a transaction is open. */
  rollback(): void | Promise<void>;
  /** Ends a lease: rolls back what was left open. If this throws, the pool closes the session. */
  reset(): void | Promise<void>;
  /** Closes the connection. */
  close(): void | Promise<void>;
}

/** One statement for a {@linkcode Session}. */
export interface SessionRequest {
  /** The statement, with `$1`, `$2` and so on. */
  readonly sql: string;
  /** The values of its parameters. */
  readonly params: readonly unknown[];
  /** What the caller needs: all rows as objects, only the first, rows as arrays, or the count. */
  readonly want: "objects" | "first" | "arrays" | "count";
  /** Cancels the statement, which then rejects with the signal's reason. */
  readonly signal: AbortSignal | undefined;
}

/** The outcome of a {@linkcode SessionRequest}. */
export interface SessionResult {
  /** At least the rows that were wanted, in a plain array. */
  readonly rows: unknown[];
  /** How many rows were changed or returned. */
  readonly rowCount: number;
}

/** The unread rows of a statement. */
export interface SessionCursor {
  /** Reads `count` rows as objects; fewer means that there are no more. */
  read(count: number): Promise<unknown[]>;
  /** Frees the cursor. */
  close(): void | Promise<void>;
}

/** Rows to insert. Names are not quoted yet. */
export interface SessionBatch {
  /** The table's name, after its schema's if there is one. */
  readonly table: readonly string[];
  /** Each column's name and SQL type. */
  readonly columns: readonly (readonly [name: string, type: string])[];
  /** What to do with a row that collides with another. */
  readonly onConflict: OnConflict;
  /** The condition of the partial index that `onConflict` names, as SQL. */
  readonly conflictWhere?: string | undefined;
  /** Each row has one value for each column. */
  readonly rows: readonly (readonly unknown[])[];
}

/** Fail, skip the row, or update the stored row, when it collides on the given columns. */
export type OnConflict =
  | "error"
  | { readonly doNothing: readonly string[] }
  | { readonly doUpdate: readonly string[] };

/** How a transaction sees and changes data. */
export interface TransactionMode {
  /** Defaults to the database's own default. */
  isolation?: Isolation | undefined;
  /** Refuses writes. */
  readOnly?: boolean | undefined;
}
