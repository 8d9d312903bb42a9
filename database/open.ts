import { checkDuration, checkInteger, checkOneOf } from "../internal/check.ts";
import { kindOf } from "../internal/show.ts";
import type { ConnectOptions, Connector } from "./connector.ts";
import type { Database, DatabaseOptions } from "./database.ts";
import { DIALECT_NAMES, DIALECTS, parseDatabaseUrl } from "./dialects.ts";
import { toCamelCase } from "./sql.ts";
import { PooledDatabase } from "./pool/_database.ts";
import { Log } from "./pool/_log.ts";
import { Pool } from "./pool/_pool.ts";
import { Ambient } from "./pool/_scope.ts";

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
    throw new TypeError(`source must be a URL string or a Connector, got ${kindOf(source)}`);
  }
  const dialect = checkOneOf("source.dialect", connect.dialect, DIALECT_NAMES);
  const { logStatements = false } = options;
  if (typeof logStatements !== "boolean" && typeof logStatements !== "function") {
    throw new TypeError(
      `logStatements must be a boolean or a function, got ${kindOf(logStatements)}`,
    );
  }
  const log = logStatements ? new Log(logStatements) : undefined;
  const { defaults = {} } = connect;
  const limits = {
    maxConnections: checkInteger(
      "maxConnections",
      options.maxConnections ?? defaults.maxConnections ?? 16,
      1,
    ),
    maxIdleConnections: checkInteger("maxIdleConnections", options.maxIdleConnections ?? 2, 0),
    idleTimeout: checkDuration(
      "idleTimeout",
      options.idleTimeout ?? defaults.idleTimeout ?? 10_000,
    ),
    acquireTimeout: checkDuration(
      "acquireTimeout",
      options.acquireTimeout ?? defaults.acquireTimeout ?? 30_000,
    ),
  };
  if (connect.singleConnection) limits.maxConnections = limits.maxIdleConnections = 1;
  const { password, caCerts, onNotice, camelCase } = options;
  const connectOptions: ConnectOptions = {
    bigints: checkOneOf("bigints", options.bigints ?? "auto", ["auto", "always"]),
    prepare: checkOneOf("prepare", options.prepare ?? defaults.prepare ?? true, [true, false]),
    lockTimeout: limits.acquireTimeout,
    rowKey: camelCase ? toCamelCase : undefined,
    password: password === undefined
      ? undefined
      : async () => typeof password === "string" ? password : await password(),
    caCerts: typeof caCerts === "string" ? [caCerts] : caCerts,
    onNotice,
  };
  return () => {
    const ambient = new Ambient();
    const pool = new Pool(() => ambient.load().then(() => connect(connectOptions)), limits);
    return new PooledDatabase(DIALECTS[dialect].rules, pool, ambient, log);
  };
}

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
