import { DatabaseSync, type StatementSync } from "node:sqlite";
import { show } from "../_check.ts";
import type { ConnectOptions, Session } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import { NodeStepper } from "./_node_stepper.ts";
import { prepareRaw } from "./_prepare_raw.ts";
import { SqliteSession } from "./_session.ts";

export async function openNodeSession(
  database: string,
  params: Record<string, string>,
  options: ConnectOptions,
  isPrivate: boolean,
): Promise<Session> {
  const { mode = "rwc", ...others } = params;
  if ((mode !== "ro" && mode !== "rwc") || Object.keys(others).length > 0) {
    throw new TypeError(
      `A SQLite URL's only parameter must be mode=ro or mode=rwc, got ${
        show(Object.keys(others)[0] ?? `mode=${mode}`)
      }`,
    );
  }
  let session: SqliteSession | undefined;
  try {
    const handle = database === ":temporary:" ? openTemporary() : open(database, mode === "ro");
    session = new SqliteSession(handle, options, isPrivate);
    await session.start(mode !== "ro");
    return session;
  } catch (cause) {
    session?.close();
    const { message, code } = cause as DatabaseError;
    throw new DatabaseError(`Cannot open the SQLite database ${show(database)}: ${message}`, {
      kind: "connection",
      code: cause instanceof DatabaseError ? code : "SQLITE_CANTOPEN",
      cause,
    });
  }
}

function open(path: string, readOnly: boolean): Handle {
  // SQLite would read a name that starts with "file:" as a URI.
  const file = path.startsWith("file:") ? `./${path}` : path;
  return nodeHandle(new DatabaseSync(file, { readOnly }));
}

/**
 * SQLite's own temporary databases need every Deno permission. This file needs only the temporary
 * directory, and where an open file can be removed, not even a crash leaves it behind.
 */
function openTemporary(): Handle {
  const path = Deno.makeTempFileSync({ prefix: "plinth-", suffix: ".sqlite3" });
  const windows = Deno.build.os === "windows";
  try {
    const db = new DatabaseSync(path);
    db.exec("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF");
    return nodeHandle(db, windows ? () => Deno.removeSync(path) : undefined);
  } finally {
    if (!windows) Deno.removeSync(path);
  }
}

function nodeHandle(db: DatabaseSync, afterClose?: () => void): Handle {
  const stepper = new NodeStepper(db);
  return {
    get inTransaction() {
      return db.isTransaction;
    },
    prepare: (sql) => new NodeStatement(db, stepper, sql),
    close() {
      db.close();
      afterClose?.();
    },
  };
}

class NodeStatement implements HandleStatement {
  readonly #stepper: NodeStepper;
  readonly #sql: string;
  readonly #statement: StatementSync;

  constructor(db: DatabaseSync, stepper: NodeStepper, sql: string) {
    this.#stepper = stepper;
    this.#sql = sql;
    this.#statement = prepareRaw(db, sql);
  }

  columns(): { name: string; type: string | null }[] {
    return this.#statement.columns();
  }

  all(params: Stored[]): Stored[][] {
    return this.#statement.all(...params) as unknown as Stored[][];
  }

  first(params: Stored[]): Stored[] | undefined {
    return this.#statement.get(...params) as Stored[] | undefined;
  }

  run(params: Stored[]): number {
    return Number(this.#statement.run(...params).changes);
  }

  iterate(params: Stored[]): Generator<Stored[], void> {
    return this.#stepper.rows(this.#sql, this.columns().length, params);
  }

  /** `node:sqlite` frees a statement when it is collected. */
  finalize(): void {}
}
