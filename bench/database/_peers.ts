import { openDatabase } from "@plinth/kit/database";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import postgres from "postgres";

/** Plinth and its peers, each with 16 connections and otherwise as they come. */
export function connectAll(url: string) {
  const db = openDatabase(url);
  const sql = postgres(url, { max: 16 });
  const pool = new pg.Pool({ connectionString: url, max: 16 });
  const kysely = new Kysely({
    dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 16 }) }),
  });
  const close = () => Promise.all([db.close(), sql.end(), pool.end(), kysely.destroy()]);
  return { db, sql, pool, kysely, [Symbol.asyncDispose]: close };
}
