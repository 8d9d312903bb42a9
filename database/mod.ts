/**
 * A connection pool with ambient connections, nested transactions, converted rows and batch
 * inserts, the same on PostgreSQL, SQLite and MySQL.
 *
 * ```ts
 * import { openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * await db.script("create table users (name text); create table audit (event text)");
 *
 * const audit = (event: string) => db.execute("insert into audit values ($1)", [event]);
 *
 * await db.withTransaction(async (conn) => {
 *   await conn.execute("insert into users (name) values ($1)", ["Ada"]);
 *   await audit("added Ada"); // Same connection, same transaction.
 * }, { isolation: "serializable" });
 *
 * assert.deepEqual(await db.query("select name from users"), [{ name: "Ada" }]);
 * ```
 *
 * @module
 */
export type {
  ConnectOptions,
  Connector,
  ConnectorDefaults,
  Dialect,
  Isolation,
  Listener,
  ListenOptions,
  Notice,
  Notification,
  OnConflict,
  Session,
  SessionBatch,
  SessionCursor,
  SessionRequest,
  SessionResult,
  Subscription,
  TransactionMode,
} from "./connector.ts";
export type {
  AcquiredConnection,
  Connection,
  CopySource,
  Database,
  DatabaseOptions,
  ExtendedQueryable,
  PoolStats,
  Queryable,
  QueryArguments,
  QueryOptions,
  Row,
  StatementLog,
  TransactionOptions,
} from "./database.ts";
export { parseDatabaseUrl, urlFromEnvironment } from "./dialects.ts";
export {
  DatabaseError,
  type DatabaseErrorKind,
  type DatabaseErrorOptions,
  PoolTimeoutError,
} from "./errors.ts";
export { type Id, ifNull, isId, isMaybeId, type MaybeId, nullIf } from "./helpers.ts";
export {
  createInsertBatcher,
  type InsertBatcher,
  type InsertBatcherOptions,
  isInsertBatcher,
} from "./insert_batcher.ts";
export { migrate } from "./migrate.ts";
export { createDatabaseFactory, isDatabase, openDatabase } from "./open.ts";
export type { DenoPostgresClient } from "./postgres/_deno_postgres_wire.ts";
export { denoPostgresConnector } from "./postgres/connector.ts";
export { type Sql, sql, type SqlTag } from "./sql.ts";
export type { DenoSqliteDatabase } from "./sqlite/_deno_sqlite_handle.ts";
export { denoSqliteConnector } from "./sqlite/connector.ts";
export type { DatabaseUrl } from "./url.ts";
