import type { MigrationRules } from "../_rules.ts";

/** Nearly every other statement commits the open transaction. */
const DATA_VERBS = ["select", "insert", "update", "delete", "replace", "with", "set"];

/** A file may be wrapped in these, as on the other databases. */
const TRANSACTION_VERBS = ["begin", "start", "commit"];

/** Those that migrations often change, and that change what later statements do. */
const VARIABLES = ["foreign_key_checks", "unique_checks", "sql_mode", "time_zone"];

export const migrationRules: MigrationRules = {
  async findTable(ask) {
    const name = "plinth_migrations";
    const exists = await ask(
      "SELECT 1 FROM information_schema.tables WHERE table_schema = database() AND table_name = $1",
      name,
    );
    const create = `CREATE TABLE ${name} (
      version varchar(190) PRIMARY KEY,
      name text NOT NULL,
      checksum text NOT NULL,
      applied_at timestamp NOT NULL DEFAULT current_timestamp
    ) ENGINE = InnoDB CHARACTER SET utf8mb4`;
    return { name, exists: Boolean(exists), create };
  },

  fitsTransaction: (verbs) =>
    verbs.every((verb) => DATA_VERBS.includes(verb) || TRANSACTION_VERBS.includes(verb)),

  async tryLock(ask) {
    // A lock's name holds for the whole server, and has at most 64 characters.
    const name = await ask("SELECT left(concat('plinth_migrations:', database()), 64)");
    if (Number(await ask("SELECT get_lock($1, 0)", name)) !== 1) return;
    return (ask) => ask("SELECT release_lock($1)", name);
  },

  async saveSettings(ask) {
    const database = await ask("SELECT database()") as string;
    const saved: [string, unknown][] = [];
    for (const name of VARIABLES) saved.push([name, await ask(`SELECT @@session.${name}`)]);
    return async (ask) => {
      if (await ask("SELECT database()") !== database) {
        await ask(`USE \`${database.replaceAll("`", "``")}\``);
      }
      for (const [name, value] of saved) {
        if (await ask(`SELECT @@session.${name}`) === value) continue;
        await ask(
          `SET SESSION ${name} = ${typeof value === "string" ? `'${value}'` : Number(value)}`,
        );
      }
    };
  },
};
