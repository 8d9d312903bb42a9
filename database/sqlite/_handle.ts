import type { DatabaseSync, StatementSync } from "node:sqlite";

/** A value as SQLite stores it. */
export type Stored = null | number | bigint | string | Uint8Array;

/** What a session needs from a SQLite library. Every call returns or throws at once. */
export interface Handle {
  readonly inTransaction: boolean;
  prepare(sql: string): HandleStatement;
  close(): void;
}

/** Rows are arrays, and an integer in them is a bigint. */
export interface HandleStatement {
  columns(): { name: string; type: string | null }[];
  all(params: Stored[]): Stored[][];
  /** Only for statements that write nothing. */
  first(params: Stored[]): Stored[] | undefined;
  /** Returns the number of changed rows. */
  run(params: Stored[]): number;
  /** Only for statements that write nothing. Ending the iterator frees its read lock. */
  iterate(params: Stored[]): Generator<Stored[], void>;
  finalize(): void;
}

/** Compiles a statement that returns rows as arrays, which is faster, and integers exactly. */
export function prepareRaw(db: DatabaseSync, sql: string): StatementSync {
  const statement = db.prepare(sql) as StatementSync & { setReturnArrays(on: boolean): void };
  statement.setReturnArrays(true);
  statement.setReadBigInts(true);
  return statement;
}
