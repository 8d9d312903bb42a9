import { RowBatcher } from "./_row_batcher.ts";
import type { Dialect, OnConflict } from "./connector.ts";
import type { Queryable, QueryOptions } from "./database.ts";

/** Options of {@linkcode createInsertBatcher}. */
export interface InsertBatcherOptions {
  /** Refuses connections of another dialect. By default any is accepted. */
  dialect?: Dialect | undefined;
  /** How many rows wait before `push()` flushes them. Defaults to 10,000. */
  batchSize?: number | undefined;
  /** With `doUpdate`, the last row for a key wins. Defaults to `"error"`. */
  onConflict?: OnConflict | undefined;
}

/** Collects rows and inserts them in bulk. */
export interface InsertBatcher {
  /** How many rows have been pushed and not yet inserted. */
  readonly pending: number;
  /**
   * Adds a row, and flushes through `conn` if the batch is full. Arrays, objects and bytes are not
   * copied, so leave them unchanged until they are flushed.
   */
  push(conn: Queryable, ...values: unknown[]): Promise<void>;
  /** Inserts every pending row, or none. After a failure the rows are still pending. */
  flush(conn: Queryable, options?: QueryOptions): Promise<void>;
  /** Drops the pending rows, except any that the database is being sent now. */
  clear(): void;
}

/**
 * Creates a batcher for a table. The rows are stored as a plain `INSERT` would store them.
 *
 * @example
 * ```ts
 * import { createInsertBatcher, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * await db.execute("create table prices (ticker text primary key, cents integer)");
 *
 * const batcher = createInsertBatcher("prices", [["ticker", "text"], ["cents", "integer"]], {
 *   onConflict: { doUpdate: ["ticker"] },
 * });
 * await batcher.push(db, "ABC", 100);
 * await batcher.push(db, "ABC", 101);
 * await batcher.flush(db);
 * assert.deepEqual(await db.query("select * from prices"), [{ ticker: "ABC", cents: 101 }]);
 * ```
 *
 * @param table `name` or `schema.name`, without quotes.
 * @param columns The name and SQL type of each value in a row.
 * @param options The batch size and what to do with conflicts.
 */
export function createInsertBatcher(
  table: string,
  columns: readonly (readonly [name: string, type: string])[],
  options: InsertBatcherOptions = {},
): InsertBatcher {
  return new RowBatcher(table, columns, options);
}

/**
 * Tells a batcher from anything else.
 *
 * @example
 * ```ts
 * import { createInsertBatcher, isInsertBatcher } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * assert.equal(isInsertBatcher(createInsertBatcher("users", [["name", "text"]])), true);
 * assert.equal(isInsertBatcher({}), false);
 * ```
 */
export function isInsertBatcher(value: unknown): value is InsertBatcher {
  return value instanceof RowBatcher;
}
