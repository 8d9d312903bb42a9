import type { Connector } from "./connector.ts";
import { createDatabaseFactory } from "./create_database_factory.ts";
import type { Database, DatabaseOptions } from "./database.ts";

/**
 * Opens a pool. It connects when it is first used.
 *
 * @example
 * ```ts
 * import { openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:", { acquireTimeout: 5000 });
 * assert.deepEqual(await db.queryRow("select $1 as name", ["Ada"]), { name: "Ada" });
 * ```
 *
 * @param source A `postgres://` or `sqlite3://` URL, or a connector.
 * @param options Limits, the log and how values are read.
 */
export function openDatabase(source: string | Connector, options?: DatabaseOptions): Database {
  return createDatabaseFactory(source, options)();
}
