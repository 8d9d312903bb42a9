import type { ConnectOptions, Session } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import { SqliteSession } from "./_session.ts";

/** The part of x/sqlite's `DB` (version 3.9) that `denoSqliteConnector()` uses. */
export interface DenoSqliteDatabase {
  /** Whether no transaction is open. */
  readonly autoCommit: boolean;
  /** How many rows the last write changed. */
  readonly changes: number;
  /** Compiles a statement. */
  prepareQuery(sql: string): {
    all(params?: never[]): unknown[][];
    iter(params?: never[]): { next(): IteratorResult<unknown[]> };
    columns(): { name: string; originName: string; tableName: string }[];
    finalize(): void;
  };
  /** Closes the database. */
  close(force?: boolean): void;
}

export async function openDenoSqliteSession(
  open: () => DenoSqliteDatabase | Promise<DenoSqliteDatabase>,
  options: ConnectOptions,
): Promise<Session> {
  let db: DenoSqliteDatabase | undefined;
  try {
    const opened = db = await open();
    const handle: Handle = {
      get inTransaction() {
        return !opened.autoCommit;
      },
      prepare: (sql) => prepare(opened, sql),
      close: () => opened.close(true),
    };
    return new SqliteSession(handle, options, { isPrivate: false });
  } catch (cause) {
    db?.close(true);
    throw new DatabaseError(`Cannot open the SQLite database: ${(cause as Error).message}`, {
      kind: "connection",
      code: "SQLITE_CANTOPEN",
      cause,
    });
  }
}

function prepare(db: DenoSqliteDatabase, sql: string): HandleStatement {
  let query = db.prepareQuery(sql);
  const all = (params: Stored[]) => {
    try {
      return query.all(params as never[]).map(widen);
    } catch (error) {
      // A failed statement is not reset, and would hold its locks and fail the next commit.
      finalize();
      query = db.prepareQuery(sql);
      throw error;
    }
  };
  const finalize = () => query.finalize();
  return {
    columns: () =>
      query.columns().map(({ name, tableName, originName }) => ({
        name,
        type: tableName ? declaredTypeOf(db, tableName, originName) : null,
        table: tableName,
        column: originName,
      })),
    all,
    first: (params) => all(params)[0],
    run: (params) => (all(params), db.changes),
    *iterate(params) {
      const rows = query.iter(params as never[]);
      for (let row; !(row = rows.next()).done;) yield widen(row.value);
    },
    finalize,
  };
}

/** x/sqlite reads small integers as numbers, so a whole float cannot be told from one. */
function widen(row: unknown[]): Stored[] {
  return row.map((value) =>
    Number.isSafeInteger(value) ? BigInt(value as number) : value as Stored
  );
}

/** x/sqlite tells where a column comes from, but not its type. */
function declaredTypeOf(db: DenoSqliteDatabase, table: string, column: string): string | null {
  const query = db.prepareQuery("SELECT type FROM pragma_table_xinfo(?) WHERE name = ?");
  try {
    return query.all([table, column] as never[])[0]?.[0] as string ?? null;
  } finally {
    query.finalize();
  }
}
