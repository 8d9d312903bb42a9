import { DatabaseSync, type StatementSync } from "node:sqlite";
import { checkOneOf } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import type { ConnectOptions, Session } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { DATE_FORMATS } from "./_dates.ts";
import type { Handle, HandleStatement, ResultColumn, Stored } from "./_handle.ts";
import { prepareRaw, RowCatcher } from "./_node_rows.ts";
import { SqliteSession } from "./_session.ts";

/** Prisma's. The connector has passed the first two to the pool, and the third means nothing here. */
const POOL_PARAMETERS = ["connection_limit", "pool_timeout", "socket_timeout"];

export async function openNodeSession(
  database: string,
  params: Record<string, string>,
  options: ConnectOptions,
  isPrivate: boolean,
): Promise<Session> {
  const { mode = "rwc", dateFormat: format, ...others } = params;
  // For a file, a shared cache only saves memory. In memory it would mean a shared database.
  if (!isPrivate || others.cache === "private") delete others.cache;
  const stranger = Object.keys(others).find((name) => !POOL_PARAMETERS.includes(name));
  if (stranger !== undefined) {
    throw new TypeError(
      `A SQLite URL's parameters must be mode or dateFormat, got ${show(stranger)}`,
    );
  }
  checkOneOf("mode", mode, ["ro", "rw", "rwc", "memory"]);
  const dateFormat = format === undefined
    ? undefined
    : DATE_FORMATS[checkOneOf("dateFormat", format.toLowerCase(), Object.keys(DATE_FORMATS))];
  let session: SqliteSession | undefined;
  try {
    const handle = database === ":temporary:" ? openTemporary() : open(database, mode);
    session = new SqliteSession(handle, options, { isPrivate, dateFormat });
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

function open(path: string, mode: string): Handle {
  // `node:sqlite` creates any file that it opens for writing.
  if (mode === "rw" && path !== ":memory:") Deno.statSync(path);
  // SQLite would read a name that starts with "file:" as a URI.
  const file = path.startsWith("file:") ? `./${path}` : path;
  return nodeHandle(new DatabaseSync(file, { readOnly: mode === "ro" }));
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
  const catcher = new RowCatcher(db);
  const defined = new Set<string>();
  return {
    get inTransaction() {
      return db.isTransaction;
    },
    prepare: (sql, effect) => new NodeStatement(prepareRaw(db, sql), catcher, sql, effect),
    define(name, compute) {
      const options = { varargs: true, useBigIntArguments: true, directOnly: true };
      if (!defined.has(name)) db.function(name, options, compute as () => Stored);
      return defined.add(name).has(name);
    },
    allowRawWrites(allowed) {
      (db as { enableDefensive?(on: boolean): void }).enableDefensive?.(!allowed);
    },
    close() {
      db.close();
      afterClose?.();
    },
  };
}

interface Caught {
  readonly statement: StatementSync;
  readonly width: number;
}

class NodeStatement implements HandleStatement {
  readonly #statement: StatementSync;
  readonly #catcher: RowCatcher;
  readonly #sql: string;
  readonly #effect: string | undefined;
  /** The forms that pass all rows and the first row to the catcher. */
  #caught: [all?: Caught, first?: Caught] = [];

  constructor(statement: StatementSync, catcher: RowCatcher, sql: string, effect?: string) {
    this.#statement = statement;
    this.#catcher = catcher;
    this.#sql = sql;
    this.#effect = effect;
  }

  columns(): ResultColumn[] {
    return this.#statement.columns();
  }

  all(params: Stored[]): Stored[][] {
    if (this.#effect !== "read" && this.#effect !== "write") {
      return this.#statement.all(...params) as unknown as Stored[][];
    }
    try {
      return this.#read(params, false);
    } catch (error) {
      return this.#recompile(error, params, false);
    }
  }

  first(params: Stored[]): Stored[] | undefined {
    try {
      const { statement, width } = this.#caught[1] ??= this.#compileCaught(true);
      const row = this.#catcher.readFirst(statement, width, params);
      unbindLarge(statement, params);
      return row;
    } catch (error) {
      return this.#recompile(error, params, true)[0];
    }
  }

  run(params: Stored[]): number {
    try {
      return Number(this.#statement.run(...params).changes);
    } finally {
      unbindLarge(this.#statement, params);
    }
  }

  iterate(params: Stored[]): Generator<Stored[], void> {
    return this.#catcher.iterate(this.#sql, this.columns().length, params);
  }

  /** `node:sqlite` frees a statement when it is collected. */
  finalize(): void {}

  /** Reads again if the error says that another program has changed what `*` stands for. */
  #recompile(error: unknown, params: Stored[], first: boolean): Stored[][] {
    if (!/^table plinth_rows has/.test((error as Error).message)) throw error;
    // A run makes SQLite compile the query again.
    this.#statement.get(...params);
    this.#caught = [];
    return this.#read(params, first);
  }

  #read(params: Stored[], first: boolean): Stored[][] {
    const { statement, width } = this.#caught[first ? 1 : 0] ??= this.#compileCaught(first);
    try {
      return this.#catcher.read(statement, width, params, this.#effect === "write");
    } finally {
      unbindLarge(statement, params);
    }
  }

  #compileCaught(first: boolean): Caught {
    const names = this.columns().map(({ name }) => name);
    const statement = this.#effect === "write"
      ? this.#catcher.write(this.#sql, names)
      : this.#catcher.query(this.#sql, names.length, first);
    return { statement, width: names.length };
  }
}

const LARGE_VALUES = 32_768;

/**
 * A statement holds copies of its last values. `node:sqlite` has no call to drop them, but an
 * iterator binds new ones, and runs nothing unless it is read.
 */
function unbindLarge(statement: StatementSync, params: Stored[]): void {
  let size = 0;
  for (let i = 0; i < params.length; i++) {
    const value = params[i];
    if (typeof value === "string" || value instanceof Uint8Array) size += value.length;
  }
  if (size >= LARGE_VALUES) statement.iterate(...params.map(() => null)).return?.();
}
