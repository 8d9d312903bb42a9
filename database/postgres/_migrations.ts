import type { Ask, MigrationRules } from "../_rules.ts";

/** "plinth" in ASCII. Every release must use the same advisory lock. */
const LOCK = 0x706c696e7468;

/** The role comes first, because it decides who may put the others back. */
const SETTINGS = `
  SELECT json_object_agg(name, current_setting(name) ORDER BY rank)::text FROM (
    VALUES ('session_authorization', 0), ('role', 1)
    UNION ALL SELECT name, 2 FROM pg_settings
      WHERE context IN ('user', 'superuser') AND name NOT LIKE 'transaction\\_%' OR name = 'transaction_timeout'
  ) settings (name, rank)`;

const RESTORE_SETTINGS = `
  SELECT count(set_config(key, value, false)) FROM json_each_text($1::text::json)
  WHERE current_setting(key) <> value`;

export const migrationRules: MigrationRules = {
  async findTable(ask) {
    const schema = await schemaOfTable(ask);
    const name = `${schema}.plinth_migrations`;
    // Even with IF NOT EXISTS, making a schema takes a right that few users have.
    const hasSchema = await ask("SELECT to_regnamespace($1) IS NOT NULL", schema);
    return {
      name,
      // `to_regclass()` would answer from a cache, which may not know what another process has made.
      exists: Boolean(
        await ask(
          "SELECT true FROM pg_class WHERE relname = 'plinth_migrations' AND relnamespace = to_regnamespace($1)",
          schema,
        ),
      ),
      create: `${hasSchema ? "" : `CREATE SCHEMA IF NOT EXISTS ${schema};`}
        CREATE TABLE IF NOT EXISTS ${name} (
          version text PRIMARY KEY,
          name text NOT NULL,
          checksum text NOT NULL,
          applied_at timestamptz NOT NULL DEFAULT current_timestamp
        )`,
    };
  },

  fitsTransaction: () => true,
  needsPieces: true,

  // Behind PgBouncer only a transaction's lock is sure to be given back. The two kinds conflict.
  async tryLock(ask, { inTransaction }) {
    if (!await ask(`SELECT pg_try_advisory_${inTransaction ? "xact_" : ""}lock(${LOCK})`)) return;
    return async (ask) => inTransaction || await ask(`SELECT pg_advisory_unlock(${LOCK})`);
  },

  async saveSettings(ask) {
    const saved = await ask(SETTINGS);
    return (ask) => ask(RESTORE_SETTINGS, saved);
  },
};

/**
 * The first schema of `search_path`, quoted, so that each tenant's has records of its own. It is not
 * `current_schema()`, which skips a schema until a migration makes it. For the same reason the
 * default path, which starts with "$user", keeps the table wherever it already is.
 */
async function schemaOfTable(ask: Ask): Promise<string> {
  const path = await ask("SELECT current_setting('search_path')") as string;
  const [, first = ""] = /^\s*("(?:[^"]|"")+"|[^",\s]+)/.exec(path) ?? [];
  if (first !== "" && !first.includes("$user")) {
    const name = first.startsWith('"')
      ? first.slice(1, -1).replaceAll('""', '"')
      : lowerAscii(first);
    return await ask("SELECT quote_ident($1)", name) as string;
  }
  return await ask(`SELECT coalesce(
    (SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = to_regclass('plinth_migrations')),
    quote_ident(current_schema()), 'public')`) as string;
}

function lowerAscii(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
