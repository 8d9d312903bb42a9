import type { Ask, MigrationRules } from "../_rules.ts";
import { DatabaseError } from "../errors.ts";

/** Those that a table rebuild turns off or on, and that change what later statements do. */
const PRAGMAS = [
  "foreign_keys",
  "legacy_alter_table",
  "ignore_check_constraints",
  "recursive_triggers",
];

export const migrationRules: MigrationRules = {
  findTable: async (ask) => ({
    name: "main.plinth_migrations",
    exists: Boolean(await ask("SELECT 1 FROM main.sqlite_master WHERE name = 'plinth_migrations'")),
    create: `CREATE TABLE main.plinth_migrations (
      version text PRIMARY KEY,
      name text NOT NULL,
      checksum text NOT NULL,
      applied_at timestamptz NOT NULL DEFAULT current_timestamp
    )`,
  }),

  fitsTransaction: () => true,

  async tryLock(ask, { version, inTransaction }) {
    // A transaction has the write lock from its start, and a database without a file is private.
    const path = !inTransaction &&
      await ask("SELECT file FROM pragma_database_list WHERE name = 'main'");
    return path ? await lockBeside(path as string, version) : () => Promise.resolve();
  },

  isBusy: (error) => error instanceof DatabaseError && /^SQLITE_BUSY/.test(error.code ?? ""),

  async saveSettings(ask) {
    const saved: [string, unknown][] = [];
    for (const name of PRAGMAS) saved.push([name, await ask(`PRAGMA ${name}`)]);
    return async (ask) => {
      for (const [name, value] of saved) {
        if (await ask(`PRAGMA ${name}`) !== value) await ask(`PRAGMA ${name} = ${value}`);
      }
    };
  },
};

/**
 * SQLite has no lock that outlasts a transaction, so this locks a file beside the database, which
 * the system unlocks if the process dies. Locking the database's own file is not safe: closing any
 * handle on it drops the locks that SQLite holds.
 */
async function lockBeside(
  database: string,
  version: string,
): Promise<((ask: Ask) => Promise<void>) | undefined> {
  const path = `${database}-migration-${version}`;
  const file = await Deno.open(path, { create: true, write: true });
  if (!await file.tryLock(true)) return void file.close();
  return async (ask) => {
    using _unlocks = file;
    // Removing it lets two processes lock two files of one name. That is harmless only once both
    // would find the record.
    const sql = "SELECT 1 FROM main.plinth_migrations WHERE version = $1";
    if (await ask(sql, version)) await Deno.remove(path);
  };
}
