import { wrongKind } from "../internal/check.ts";
import type { Rules } from "./_rules.ts";
import type { Dialect } from "./connector.ts";
import { mysqlRules } from "./mysql/_rules.ts";
import { parseMysqlUrl } from "./mysql/connector.ts";
import { postgresRules } from "./postgres/_rules.ts";
import { parsePostgresUrl, postgresUrlFromEnvironment } from "./postgres/connector.ts";
import { sqliteRules } from "./sqlite/_rules.ts";
import { parseSqliteUrl } from "./sqlite/connector.ts";
import { type DatabaseUrl, hidePassword } from "./url.ts";

/** The list of dialects. No other file outside their own folders imports from them, but mod.ts. */
export const DIALECTS: Record<Dialect, { rules: Rules; parseUrl(url: string): DatabaseUrl }> = {
  postgresql: { rules: postgresRules, parseUrl: parsePostgresUrl },
  sqlite: { rules: sqliteRules, parseUrl: parseSqliteUrl },
  mysql: { rules: mysqlRules, parseUrl: parseMysqlUrl },
};

export const DIALECT_NAMES = Object.keys(DIALECTS) as Dialect[];

/**
 * Splits a `postgres:`, `mysql:`, `sqlite3:` or `file:` URL, or one of libpq's keyword strings. No
 * error quotes it.
 *
 * @example
 * ```ts
 * import { parseDatabaseUrl } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * const { host, port, database } = parseDatabaseUrl("postgres:///example");
 * assert.deepEqual([host, port, database], ["127.0.0.1", 5432, "example"]);
 * assert.equal(parseDatabaseUrl("sqlite3:////var/app.db").database, "/var/app.db");
 * ```
 */
export function parseDatabaseUrl(url: string): DatabaseUrl {
  if (typeof url !== "string") throw wrongKind("url", "a string", url);
  const text = url.trim();
  const all = Object.values(DIALECTS);
  const dialect = all.find(({ rules }) => rules.url.pattern.test(text));
  if (dialect) return hidePassword(dialect.parseUrl(text));
  const schemes = all.flatMap(({ rules }) => rules.url.schemes);
  throw new TypeError(
    `url must start with ${schemes.slice(0, -1).join(", ")} or ${schemes.at(-1)}`,
  );
}

/** For a feature that the connections of a database lack. */
export function unsupported(feature: string, dialect: Dialect): TypeError {
  return new TypeError(
    `${feature} needs PostgreSQL, opened by a URL; this ${dialect} connector does not support it`,
  );
}

/**
 * Returns `DATABASE_URL`, or else a URL made of libpq's variables, such as `PGHOST` and `PGUSER`.
 * It throws if none is set, and needs `--allow-env=DATABASE_URL,PG*`.
 *
 * @example
 * ```ts no-run
 * import { openDatabase, urlFromEnvironment } from "@plinth/kit/database";
 *
 * export const open = () => openDatabase(urlFromEnvironment());
 * ```
 */
export function urlFromEnvironment(): string {
  const url = Deno.env.get("DATABASE_URL")?.trim() || postgresUrlFromEnvironment();
  if (url) return url;
  throw new Error("Neither DATABASE_URL nor any of PGHOST, PGDATABASE and their like is set");
}
