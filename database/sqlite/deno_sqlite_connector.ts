import { checkFunction } from "../_check.ts";
import type { ConnectOptions, Connector } from "../connector.ts";

/** The part of x/sqlite's `DB` (version 3.9) that {@linkcode denoSqliteConnector} uses. */
export interface DenoSqliteDatabase {
  /** Whether no transaction is open. */
  readonly autoCommit: boolean;
  /** How many rows the last write changed. */
  readonly changes: number;
  /** Compiles a statement. */
  prepareQuery(sql: string): {
    all(params?: never[]): unknown[][];
    iter(params?: never[]): { next(): IteratorResult<unknown[]> };
    columns(): { name: string; originName: string; tableName: string }[];
    finalize(): void;
  };
  /** Closes the database. */
  close(force?: boolean): void;
}

/**
 * Runs a pool on x/sqlite. The pool holds a single connection, because x/sqlite blocks the thread
 * while it waits for a file's lock.
 *
 * @example
 * ```ts no-run
 * import { denoSqliteConnector, type DenoSqliteDatabase, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * declare const DB: new (path: string) => DenoSqliteDatabase; // Imported from x/sqlite.
 *
 * await using db = openDatabase(denoSqliteConnector(() => new DB("app.db")));
 * assert.equal(await db.queryValue("select 1"), 1);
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
