/** The kind of SQL that a database speaks. */
export type Dialect = "postgresql" | "sqlite" | "mysql";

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
  /** What the URL asks of the pool. An option given to `openDatabase()` wins. */
  readonly defaults?: ConnectorDefaults | undefined;
  /** Serves `listen()`. A pool calls this once, on first use, and closes the result with itself. */
  listener?(options: ConnectOptions): Listener | Promise<Listener>;
}

/** The options of a pool that a {@linkcode Connector} may give defaults for. */
export interface ConnectorDefaults {
  /** The most connections open at once. */
  readonly maxConnections?: number | undefined;
  /** How long a surplus idle connection stays open. */
  readonly idleTimeout?: number | undefined;
  /** How long to wait for a connection. */
  readonly acquireTimeout?: number | undefined;
  /** How long a connection is used before it is replaced. */
  readonly maxLifetime?: number | undefined;
  /** Whether statements stay prepared. */
  readonly prepare?: boolean | undefined;
}

/** The pool's options that concern a connection. */
export interface ConnectOptions {
  /** When a 64-bit integer is read as a bigint. */
  readonly bigints: "auto" | "always";
  /** Whether the server may keep state, such as prepared statements, between transactions. */
  readonly prepare: boolean;
  /** How long to wait for a lock that the database does not queue for, in milliseconds. */
  readonly lockTimeout: number;
  /** Gives the key in a row object for a column's name. By default it is the name itself. */
  readonly rowKey?: ((column: string) => string) | undefined;
  /** Gives the password for one attempt to connect. It wins over the URL's. */
  readonly password?: (() => Promise<string>) | undefined;
  /** Authorities, as PEM text, one of which must have signed the server's certificate. */
  readonly caCerts?: readonly string[] | undefined;
  /** Receives the server's notices. It never throws. */
  readonly onNotice?: ((notice: Notice) => void) | undefined;
  /**
   * Runs `onConnect`, and closes the session if that fails. The pool calls it unless the connector
   * has. A session that replaces its own connection calls it for each one, before any other use.
   */
  readonly setUp?: ((session: Session) => Promise<void>) | undefined;
  /**
   * Aborts when nobody waits for this connection any more, and never once it is open. An attempt
   * that is under way may finish, and the pool keeps its session, but no other should follow it.
   */
  readonly signal?: AbortSignal | undefined;
}

/** A message from the server that is not an error. */
export interface Notice {
  /** Such as `"NOTICE"` or `"WARNING"`. */
  readonly severity: string;
  /** The database's own code. */
  readonly code: string;
  /** The message itself. */
  readonly message: string;
  /** More about it. */
  readonly detail?: string | undefined;
  /** What to do about it. */
  readonly hint?: string | undefined;
}

/** Receives the notifications of all of a pool's channels. */
export interface Listener {
  /** Resolves once the server is sending the channel's notifications. */
  listen(channel: string, options: ListenOptions): Promise<Subscription>;
  /** Ends every subscription. */
  close(): Promise<void>;
}

/** Options of `listen()`. */
export interface ListenOptions {
  /** Stops the wait for the server, and later ends the subscription. */
  signal?: AbortSignal | undefined;
  /** Called when listening has resumed after a lost connection. Messages may have been missed. */
  onReconnect?: (() => void) | undefined;
}

/** The notifications of one channel. Leaving a loop over it closes it. */
export interface Subscription extends AsyncIterable<Notification>, AsyncDisposable {
  /** Stops listening, and ends a loop that waits. */
  close(): Promise<void>;
}

/** One message on a channel. */
export interface Notification {
  /** The channel's name. */
  readonly channel: string;
  /** The text that was sent, which may be empty. */
  readonly payload: string;
}

/**
 * One open connection. The pool makes one call at a time, cursor calls included. A session converts
 * values both ways and throws a `DatabaseError` for what the database reports. Where a method may
 * return without a promise, doing so saves its caller a turn of the microtask queue.
 */
export interface Session {
  /** Whether the connection has ended. A session never reconnects in the middle of a lease. */
  readonly closed: boolean;
  /** Why the server ended the connection, if it said so. It becomes the `cause` of later errors. */
  readonly closeReason?: unknown;
  /** Whether the pool should close the connection, and not use it again, when its lease ends. */
  readonly retired?: boolean | undefined;
  /** Whether a transaction is open, however it began. It is false once the server has ended it. */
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
  /**
   * Commits, and throws unless the database did so. The signal cancels a commit that waits. Its
   * reason is thrown only when it is certain that nothing was committed.
   */
  commit(signal?: AbortSignal | undefined): void | Promise<void>;
  /** Rolls back, if a transaction is open. */
  rollback(): void | Promise<void>;
  /** Ends a lease: rolls back what was left open. If this throws, the pool closes the session. */
  reset(): void | Promise<void>;
  /** Closes the connection. */
  close(): void | Promise<void>;
  /**
   * Drops the connection at once, even in the middle of a call. The pool does so when a call has
   * not ended a few seconds after its signal aborted. Without this method it calls `close()`.
   */
  destroy?(): void;
  /**
   * Whether `query(request)` may be called now, before earlier statements that this method accepted
   * have finished, and be followed by more. Each must still commit or fail alone. The pool asks only
   * about statements outside any scope that have no signal, and calls `reset()` after the last.
   */
  canPipeline?(request: SessionRequest): boolean;
  /**
   * Runs `COPY … TO STDOUT`. A promise from `write` holds back the next chunk, and never rejects.
   * Chunks belong to the receiver.
   */
  copyTo?(
    sql: string,
    write: (chunk: Uint8Array) => void | Promise<void>,
    signal: AbortSignal,
  ): Promise<void>;
  /** Runs `COPY … FROM STDIN`. If the source throws, nothing is stored and that error is thrown. */
  copyFrom?(
    sql: string,
    source: AsyncIterable<Uint8Array>,
    signal: AbortSignal | undefined,
  ): Promise<{ rowCount: number }>;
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
