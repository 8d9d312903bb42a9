/** A value as SQLite stores it. */
export type Stored = null | number | bigint | string | Uint8Array;

/** What a session needs from a SQLite library. Every call returns or throws at once. */
export interface Handle {
  readonly inTransaction: boolean;
  /** Given the `effect` "read" or "write", the statement's text values must keep their NULs. */
  prepare(sql: string, effect?: string): HandleStatement;
  /** Adds a SQL function, unless it is there already. Returns true. */
  define?(name: string, compute: (...values: Stored[]) => Stored): boolean;
  /** Lets statements write the schema table and the tables behind a virtual one, or stops that. */
  allowRawWrites?(allowed: boolean): void;
  close(): void;
}

/** A column of a statement's rows. An expression has only a name. */
export interface ResultColumn {
  readonly name: string;
  /** The declared type of the table's column that it shows, and where that is. */
  readonly type: string | null;
  readonly database?: string | null;
  readonly table: string | null;
  readonly column: string | null;
}

/** Rows are arrays, and an integer in them is a bigint. */
export interface HandleStatement {
  columns(): ResultColumn[];
  all(params: Stored[]): Stored[][];
  /** Only for statements that write nothing. */
  first(params: Stored[]): Stored[] | undefined;
  /** Returns the number of changed rows. */
  run(params: Stored[]): number;
  /** Only for statements that write nothing. Ending the iterator frees its read lock. */
  iterate(params: Stored[]): Generator<Stored[], void>;
  finalize(): void;
}
