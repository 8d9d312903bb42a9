import { type DatabaseOptions, openDatabase } from "@plinth/kit/database";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import postgres from "postgres";

/**
 * Plinth and its peers, each with 16 connections. postgres.js prepares and pipelines by default.
 * `pg` prepares a statement that is given a name, and Kysely has no way to give it one.
 */
export function connectAll(url: string, options?: DatabaseOptions) {
  const db = openDatabase(url, options);
  const sql = postgres(url, { max: 16 });
  const pool = new pg.Pool({ connectionString: url, max: 16 });
  const kysely = new Kysely({
    dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 16 }) }),
  });
  const close = () => Promise.all([db.close(), sql.end(), pool.end(), kysely.destroy()]);
  return { db, sql, pool, kysely, [Symbol.asyncDispose]: close };
}
