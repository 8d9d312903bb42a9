import { checkFunction } from "../../internal/check.ts";
import type { ConnectOptions, Connector } from "../connector.ts";
import { cut, type DatabaseUrl, decode, parseQuery, poolDefaults } from "../url.ts";
import type { DenoSqliteDatabase } from "./_deno_sqlite_handle.ts";

export function parseSqliteUrl(url: string): DatabaseUrl {
  const [scheme, rest] = cut(url.replace(/^jdbc:(?:sqlite:(?=file:))?/i, ""), ":");
  const [path, query] = cut(rest, "?");
  const params = parseQuery(query);
  const file = scheme.toLowerCase() === "file" ? filePath(path) : sqlitePath(path);
  const database = params.mode === "memory" ? ":memory:" : decode(file, "path");
  const connect = sqliteConnector(database, { ...params });
  const absent = { host: null, port: null, user: null, password: null };
  return { dialect: "sqlite", connect, database, ...absent, params };
}

/** After two slashes, a name could be meant as a file or as a directory at the root. */
function sqlitePath(path: string): string {
  const file = path.startsWith("//")
    ? /^\/\/(?:\/(.+)|(:\w+:))$/s.exec(path)?.findLast(Boolean)
    : path;
  if (file) return file;
  throw new TypeError(
    "url must be sqlite3:///relative/path, sqlite3:////absolute/path or sqlite3:///:memory:",
  );
}

/** As SQLite itself reads `file:` URLs, in which three slashes start an absolute path. */
function filePath(path: string): string {
  const file = path.startsWith("//") ? /^\/\/(?:localhost)?(\/.+)$/is.exec(path)?.[1] : path;
  if (!file) throw new TypeError("url must be file:relative/path or file:///absolute/path");
  return Deno.build.os === "windows" ? file.replace(/^\/(?=[a-z]:)/i, "") : file;
}

/** Connects through `node:sqlite` to a file, `:memory:` or `:temporary:`. */
function sqliteConnector(database: string, params: Record<string, string>): Connector {
  const isPrivate = database === ":memory:" || database === ":temporary:";
  const connect = async (options: ConnectOptions) => {
    const { openNodeSession } = await import("./_node_handle.ts");
    return await openNodeSession(database, params, options, isPrivate);
  };
  return Object.assign(connect, {
    dialect: "sqlite" as const,
    singleConnection: isPrivate,
    defaults: poolDefaults(params),
  });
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
