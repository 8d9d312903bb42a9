import type { DatabaseSync, StatementSync } from "node:sqlite";

/** Compiles a statement that returns rows as arrays, which is faster, and integers exactly. */
export function prepareRaw(db: DatabaseSync, sql: string): StatementSync {
  const statement = db.prepare(sql) as StatementSync & { setReturnArrays(on: boolean): void };
  statement.setReturnArrays(true);
  statement.setReadBigInts(true);
  return statement;
}
