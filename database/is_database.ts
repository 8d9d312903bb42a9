import { PooledDatabase } from "./_pooled_database.ts";
import type { Database } from "./database.ts";

/**
 * Tells a pool from anything else, a connection included.
 *
 * @example
 * ```ts
 * import { isDatabase, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * assert.equal(isDatabase(db), true);
 * assert.equal(await db.withConnection(isDatabase), false);
 * ```
 */
export function isDatabase(value: unknown): value is Database {
  return value instanceof PooledDatabase;
}
