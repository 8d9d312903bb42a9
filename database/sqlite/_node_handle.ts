import { DatabaseSync, type StatementSync } from "node:sqlite";
import { show } from "../../internal/show.ts";
import type { ConnectOptions, Session } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { type Handle, type HandleStatement, prepareRaw, type Stored } from "./_handle.ts";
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

const ROWS_PER_STEP = 32;
/** SQLite passes a function at most 1,000 arguments. */
const MAX_ARGUMENTS = 500;

/**
 * Reads a query's rows a few at a time, around two faults of Deno's `iterate()`.
 *
 * Each of its steps leaves about 140 bytes in the old heap, and is slow. So the rows arrive as
 * calls of a SQL function, which lets only one row in 32 through to make the statement pause.
 *
 * It also takes an error for the end of the rows. So a marked row follows the real ones, and if
 * that does not come, the query is run again by a method that does report errors.
 */
export class NodeStepper {
  readonly #db: DatabaseSync;
  /** The values of the step in progress, row after row, and how many end it. */
  #cells: Stored[] = [];
  #cellsPerStep = 0;

  constructor(db: DatabaseSync) {
    this.#db = db;
    db.function(
      "plinth_take",
      { varargs: true, useBigIntArguments: true, directOnly: true },
      (...values) => this.#cells.push(...values as Stored[]) === this.#cellsPerStep ? 1 : 0,
    );
  }

  *rows(sql: string, width: number, params: Stored[]): Generator<Stored[], void> {
    const names = Array.from({ length: width }, (_, i) => `c${i}`);
    const calls = [];
    for (let at = 0; at < width; at += MAX_ARGUMENTS) {
      calls.push(`plinth_take(${names.slice(at, at + MAX_ARGUMENTS)})`);
    }
    const query = `WITH plinth_rows (${names}) AS (${sql}\n)`;
    // OFFSET stops SQLite from merging the queries, which would call the function before sorting.
    const steps = this.#db.prepare(
      `${query} SELECT 0 AS last FROM (SELECT * FROM plinth_rows LIMIT -1 OFFSET 0) ` +
        `WHERE ${calls.join(" + ")} UNION ALL SELECT 1`,
    ).iterate(...params);
    let started = false;
    try {
      for (;; started = true) {
        const cells = this.#cells = [];
        this.#cellsPerStep = ROWS_PER_STEP * width;
        const { done, value } = steps.next();
        this.#cells = [];
        if (done) break;
        for (let at = 0; at < cells.length; at += width) yield cells.slice(at, at + width);
        if (value.last) return;
      }
    } finally {
      steps.return?.();
    }
    const counts = names.map((name) => `count(${name})`);
    this.#db.prepare(`${query} SELECT ${counts} FROM plinth_rows`).all(...params);
    // An error that does not come again was, at the first step, another process's lock.
    const code = started ? "SQLITE_ERROR" : "SQLITE_BUSY";
    throw new DatabaseError("SQLite stopped before the last row", { code });
  }
}
