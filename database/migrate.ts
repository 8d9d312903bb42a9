import { checkSignal, wrongKind } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import type { Database, QueryOptions } from "./database.ts";
import { isDatabase } from "./open.ts";

const readOptions = optionsReader<QueryOptions>({
  known: ["signal"],
  refused: {
    dryRun: "migrate() always applies the files",
    to: "migrate() applies every file",
    target: "migrate() applies every file",
    table: "the records are always in plinth_migrations",
    tableName: "the records are always in plinth_migrations",
    migrationsTable: "the records are always in plinth_migrations",
    schema: "name the schema in the database's URL",
    timeout: "use signal: AbortSignal.timeout(ms)",
  },
});

/**
 * Applies the `<number>_<name>.sql` files of a directory that the database has not seen, in numeric
 * order, and returns their names. Each runs in a transaction together with its record, unless its
 * first line is `-- plinth: no-transaction`. Processes that race take turns.
 *
 * @example
 * ```ts
 * import { migrate, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * const directory = await Deno.makeTempDir();
 * await Deno.writeTextFile(`${directory}/1_users.sql`, "create table users (name text);");
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * assert.deepEqual(await migrate(db, directory), ["1_users.sql"]);
 * assert.deepEqual(await migrate(db, directory), []);
 * await Deno.remove(directory, { recursive: true });
 * ```
 *
 * @param db The database to bring up to date.
 * @param directory A path or a `file:` URL.
 * @param options A signal, which ends the wait for another process and cancels a running file.
 */
export async function migrate(
  db: Database,
  directory: string | URL,
  options: QueryOptions = {},
): Promise<string[]> {
  if (!isDatabase(db)) throw wrongKind("db", "a Database", db);
  const signal = checkSignal(readOptions(options).signal);
  const { applyMigrations } = await import("./_migrator.ts");
  return await applyMigrations(db, directory, signal);
}
