import { checkFunction } from "../../internal/check.ts";
import type { ConnectOptions, Connector } from "../connector.ts";
import { cut, type DatabaseUrl, decode, parseQuery } from "../url.ts";
import type { DenoSqliteDatabase } from "./_deno_sqlite_handle.ts";

export function parseSqliteUrl(url: string): DatabaseUrl {
  const [, rest] = cut(url, ":");
  const [path, query] = cut(rest, "?");
  const file = path.startsWith("///") ? path.slice(3) : /^(?:\/\/)?(:\w+:)$/.exec(path)?.[1];
  if (!file) {
    throw new TypeError(
      "url must be sqlite3:///relative/path, sqlite3:////absolute/path or sqlite3:///:memory:",
    );
  }
  const database = decode(file, "path");
  const params = parseQuery(query);
  const connect = sqliteConnector(database, { ...params });
  const absent = { host: null, port: null, user: null, password: null };
  return { dialect: "sqlite", connect, database, ...absent, params };
}

/** Connects through `node:sqlite` to a file, `:memory:` or `:temporary:`. */
function sqliteConnector(database: string, params: Record<string, string>): Connector {
  const isPrivate = database === ":memory:" || database === ":temporary:";
  const connect = async (options: ConnectOptions) => {
    const { openNodeSession } = await import("./_node_handle.ts");
    return await openNodeSession(database, params, options, isPrivate);
  };
  return Object.assign(connect, { dialect: "sqlite" as const, singleConnection: isPrivate });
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
