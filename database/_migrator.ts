// Applies migrations one at a time, taking turns with other processes.

import { sleep } from "../internal/wait.ts";
import { type Migration, readMigrations } from "./_migration_files.ts";
import type { Ask, MigrationRules, MigrationStep, MigrationTable } from "./_rules.ts";
import type { Connection, Database } from "./database.ts";
import { DIALECTS } from "./dialects.ts";
import { DatabaseError } from "./errors.ts";

/** Waiting inside the server would hold a snapshot, which `CREATE INDEX CONCURRENTLY` waits for. */
const RETRY_LOCK_MS = 100;

export async function applyMigrations(
  db: Database,
  directory: string | URL,
  signal: AbortSignal | undefined,
): Promise<string[]> {
  const { rules } = DIALECTS[db.dialect];
  const migrationRules = await rules.migrations();
  const files = await readMigrations(directory, rules.syntax, migrationRules);
  return await new Migrator(db, migrationRules, signal).run(files);
}

class Migrator {
  readonly #db: Database;
  readonly #rules: MigrationRules;
  readonly #signal: AbortSignal | undefined;

  constructor(db: Database, rules: MigrationRules, signal: AbortSignal | undefined) {
    this.#db = db;
    this.#rules = rules;
    this.#signal = signal;
  }

  async run(files: readonly Migration[]): Promise<string[]> {
    const table = await this.#untilServed(async (conn) => {
      const table = await this.#rules.findTable(asker(conn, this.#signal));
      return { ...table, pending: table.exists ? await this.#pending(conn, table, files) : files };
    });
    if (!table.exists && files.length > 0) {
      const step = { version: "table", inTransaction: this.#rules.fitsTransaction(["create"]) };
      await this.#exclusively(step, async (conn) => {
        // Asking again spares a notice that the table exists.
        const { exists, create } = await this.#rules.findTable(asker(conn, this.#signal));
        if (!exists) await conn.script(create, { signal: this.#signal });
      });
    }
    const applied = [];
    for (const file of table.pending) {
      let started = false;
      const isOurs = await this.#exclusively(file, async (conn) => {
        if ((await this.#pending(conn, table, [file])).length === 0) return false;
        started = true;
        await this.#apply(conn, table, file);
        return true;
      }, () => !started).catch((error) => {
        throw error === this.#signal?.reason ? error : failed(file, error);
      });
      if (isOurs) applied.push(file.name);
    }
    return applied;
  }

  /** The files that have no record. It throws if one that has a record has changed. */
  async #pending(
    conn: Connection,
    table: MigrationTable,
    files: readonly Migration[],
  ): Promise<Migration[]> {
    const only = files.length === 1 ? ` WHERE version = '${files[0]!.version}'` : "";
    const records = await conn.query<{ version: string; name: string; checksum: string }>(
      `SELECT version, name, checksum FROM ${table.name}${only}`,
      [],
      { signal: this.#signal },
    );
    const byVersion = new Map(records.map((record) => [record.version, record]));
    return files.filter(({ version, name, checksum }) => {
      const record = byVersion.get(version);
      if (!record || record.checksum === checksum) return !record;
      throw new DatabaseError(
        record.name === name
          ? `${name} has changed since it was applied; undo that, and put the change in a new file`
          : `${name} has the number of ${record.name}, which was applied; give it a new number`,
      );
    });
  }

  async #apply(conn: Connection, table: MigrationTable, file: Migration): Promise<void> {
    const signal = this.#signal;
    const restoreSettings = await this.#rules.saveSettings(asker(conn, signal));
    const restore = () => restoreSettings(asker(conn, cleanUpSignal()));
    try {
      for (const script of file.scripts) await conn.script(script, { signal });
    } catch (error) {
      if (file.hasOwnTransaction) {
        await conn.script("ROLLBACK", { signal: cleanUpSignal() }).catch(() => {});
      }
      // This fails in a failed transaction, whose rollback will restore them.
      await restore().catch(() => {});
      throw error;
    }
    await restore();
    // What has run outside a transaction is recorded even if the signal has aborted since.
    await conn.execute(
      `INSERT INTO ${table.name} (version, name, checksum) VALUES ($1, $2, $3)`,
      [file.version, file.name, file.checksum],
    );
  }

  /** Runs `work` while no other process runs a step, in a transaction if the step is to have one. */
  async #exclusively<T>(
    step: MigrationStep,
    work: (conn: Connection) => Promise<T>,
    mayRepeat = () => true,
  ): Promise<T> {
    const signal = this.#signal;
    const { result } = await this.#untilServed(async (conn) => {
      let unlock: ((ask: Ask) => Promise<unknown>) | undefined;
      const attempt = async () => {
        unlock = await this.#rules.tryLock(asker(conn, signal), step);
        return unlock && { result: await work(conn) };
      };
      try {
        // At a stricter level, the record that the last holder of the lock wrote could be unseen.
        return step.inTransaction
          ? await conn.withTransaction(attempt, { isolation: "read-committed", signal })
          : await attempt();
      } finally {
        // A lock that cannot be given back has gone with its connection.
        await unlock?.(asker(conn, cleanUpSignal())).catch(() => {});
      }
    }, mayRepeat);
    return result;
  }

  /**
   * Tries until there is a result, and gives the connection back between two tries. A database that
   * stayed locked for too long is tried again too, unless `mayRepeat` says that work has begun.
   */
  async #untilServed<T>(
    attempt: (conn: Connection) => Promise<T | undefined>,
    mayRepeat = () => true,
  ): Promise<T> {
    for (;;) {
      const result = await this.#db.withConnection(attempt, { signal: this.#signal })
        .catch((error) =>
          this.#rules.isBusy?.(error) && mayRepeat() ? undefined : Promise.reject(error)
        );
      if (result !== undefined) return result;
      await sleep(RETRY_LOCK_MS * (0.5 + Math.random()), this.#signal);
    }
  }
}

function asker(conn: Connection, signal: AbortSignal | undefined): Ask {
  return async (sql, ...params) =>
    Object.values(await conn.queryRow(sql, params, { signal }) ?? {})[0];
}

/** Tidying up goes on after the caller's signal has aborted, but not for ever. */
function cleanUpSignal(): AbortSignal {
  return AbortSignal.timeout(5000);
}

function failed({ name }: Migration, cause: unknown): DatabaseError {
  const { kind, code, constraint } = cause instanceof DatabaseError ? cause : {} as DatabaseError;
  const message = `Migration ${name} failed: ${(cause as Error).message}`;
  return new DatabaseError(message, { kind, code, constraint, cause });
}
