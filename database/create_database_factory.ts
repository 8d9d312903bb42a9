import { Ambient } from "./_ambient.ts";
import { checkDuration, checkInteger, checkOneOf, typeName } from "./_check.ts";
import { Log } from "./_log.ts";
import { Pool } from "./_pool.ts";
import { PooledDatabase } from "./_pooled_database.ts";
import type { ConnectOptions, Connector } from "./connector.ts";
import type { Database, DatabaseOptions } from "./database.ts";
import { parseDatabaseUrl } from "./parse_database_url.ts";

/**
 * Checks a source and options now, and returns a function that opens a new, separate pool each
 * time it is called.
 *
 * @example
 * ```ts
 * import { createDatabaseFactory } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * const open = createDatabaseFactory("sqlite3:///:memory:");
 * await using first = open();
 * await using second = open();
 * await first.execute("create table users (name text)");
 * assert.equal(await second.queryValue("select count(*) from sqlite_schema"), 0);
 * ```
 *
 * @param source A database URL or a connector.
 * @param options The options of each pool.
 */
export function createDatabaseFactory(
  source: string | Connector,
  options: DatabaseOptions = {},
): () => Database {
  const connect = typeof source === "string" ? parseDatabaseUrl(source).connect : source;
  if (typeof connect !== "function") {
    throw new TypeError(`source must be a URL string or a Connector, got ${typeName(source)}`);
  }
  const dialect = checkOneOf("source.dialect", connect.dialect, ["postgresql", "sqlite"]);
  const { logStatements = false } = options;
  if (typeof logStatements !== "boolean" && typeof logStatements !== "function") {
    throw new TypeError(
      `logStatements must be a boolean or a function, got ${typeName(logStatements)}`,
    );
  }
  const log = logStatements ? new Log(logStatements) : undefined;
  const limits = {
    maxConnections: checkInteger("maxConnections", options.maxConnections ?? 16, 1),
    maxIdleConnections: checkInteger("maxIdleConnections", options.maxIdleConnections ?? 2, 0),
    idleTimeout: checkDuration("idleTimeout", options.idleTimeout ?? 10_000),
    acquireTimeout: checkDuration("acquireTimeout", options.acquireTimeout ?? 30_000),
  };
  if (connect.singleConnection) limits.maxConnections = limits.maxIdleConnections = 1;
  const connectOptions: ConnectOptions = {
    bigints: checkOneOf("bigints", options.bigints ?? "auto", ["auto", "always"]),
    prepare: checkOneOf("prepare", options.prepare ?? true, [true, false]),
    lockTimeout: limits.acquireTimeout,
  };
  return () => {
    const ambient = new Ambient();
    const pool = new Pool(() => ambient.load().then(() => connect(connectOptions)), limits);
    return new PooledDatabase(dialect, pool, ambient, log);
  };
}
