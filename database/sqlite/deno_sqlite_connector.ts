import { checkFunction } from "../_check.ts";
import type { ConnectOptions, Connector } from "../connector.ts";
import type { DenoSqliteDatabase } from "./deno_sqlite_database.ts";

/**
 * Runs a pool on x/sqlite. The pool holds a single connection, because x/sqlite blocks the thread
 * while it waits for a file's lock.
 *
 * @example
 * ```ts no-run
 * import { denoSqliteConnector, type DenoSqliteDatabase, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * // Pass it `DB` from x/sqlite.
 * export async function check(DB: new (path: string) => DenoSqliteDatabase) {
 *   await using db = openDatabase(denoSqliteConnector(() => new DB("app.db")));
 *   assert.equal(await db.queryValue("select 1"), 1);
 * }
 * ```
 *
 * @param open Opens the database. The pool closes it.
 */
export function denoSqliteConnector(
  open: () => DenoSqliteDatabase | Promise<DenoSqliteDatabase>,
): Connector {
  checkFunction("open", open);
  const connect = async (options: ConnectOptions) => {
    const { openDenoSqliteSession } = await import("./_deno_sqlite_handle.ts");
    return await openDenoSqliteSession(open, options);
  };
  return Object.assign(connect, { dialect: "sqlite" as const, singleConnection: true });
}
