import type {
  ConnectOptions,
  Session,
  SessionBatch,
  SessionCursor,
  SessionRequest,
  SessionResult,
  TransactionMode,
} from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { bufferedCursor } from "../values/_rows.ts";
import { SqliteCursor } from "./_cursor.ts";
import type { Spelling } from "./_dates.ts";
import { isBusy, translateError } from "./_errors.ts";
import type { Handle } from "./_handle.ts";
import { insertRows } from "./_insert_rows.ts";
import { type ParsedStatement, parseScript, parseStatement } from "./_parse_statement.ts";
import { Prepared } from "./_prepared.ts";
import { foreignKeysStayOn, scanScript, turnsForeignKeysOff } from "./_script.ts";
import { SharedFile } from "./_shared_file.ts";
import { noteSchemaChange, Statements } from "./_statements.ts";

type Signal = AbortSignal | undefined;

const NO_VALUES = { params: [], want: "count" } as const;

/** What a URL says about a database. */
interface FileSettings {
  /** A private database has no other connections. */
  readonly isPrivate: boolean;
  readonly dateFormat?: Spelling | undefined;
}

/** A connection to SQLite. Nothing here returns a promise unless it had to wait. */
export class SqliteSession implements Session {
  closed = false;
  readonly #handle: Handle;
  readonly #statements: Statements;
  readonly #lockTimeout: number;
  /** This connection's cursors that are still stepping through tables. */
  readonly #cursors = new Set<SqliteCursor>();
  readonly #file: SharedFile;
  readonly #isPrivate: boolean;
  readonly #dateFormat: Spelling | undefined;
  #queryOnly = false;
  /** A script turned them off and did not get to turn them on, which waits for its transaction. */
  #owesForeignKeys = false;
  #changedSchema = false;
  /** Whether only queries have run since the last reset, which then saves 3% of a point select. */
  #onlyRead = true;
  /** Whether BEGIN is the last thing that ran. */
  #justBegan = false;

  constructor(handle: Handle, options: ConnectOptions, { isPrivate, dateFormat }: FileSettings) {
    this.#handle = handle;
    this.#statements = new Statements(handle, { ...options, dateFormat });
    this.#dateFormat = dateFormat;
    this.#lockTimeout = options.lockTimeout;
    this.#pragma("busy_timeout = 0");
    this.#pragma("foreign_keys = ON");
    const path = String(this.#pragma("database_list")?.[2] ?? "");
    this.#isPrivate = isPrivate;
    this.#file = SharedFile.join(path);
  }

  /** Reads the file, and puts it in WAL mode if it is new and `useWal` is set. */
  async start(useWal: boolean): Promise<void> {
    await this.#whenUnlocked(undefined, () => {
      const empty = this.#pragma("page_count")?.[0] === 0n;
      if (useWal && empty && this.#pragma("journal_mode")?.[0] === "delete") {
        this.#pragma("journal_mode = WAL");
      }
    });
  }

  get inTransaction(): boolean {
    return !this.closed && this.#handle.inTransaction;
  }

  query(request: SessionRequest): SessionResult | Promise<SessionResult> {
    if (this.#cursors.size > 0 && this.#disturbsCursors(request.sql)) {
      return this.#setCursorsAside().then(() => this.#query(request));
    }
    return this.#query(request);
  }

  /** As on PostgreSQL it is all or nothing, unless a statement cannot run in a transaction. */
  async script(sql: string, signal: Signal): Promise<void> {
    const { needsTransaction, isDump, turnsForeignKeysOff } = scanScript(sql);
    const inTransaction = this.inTransaction;
    const suspendsForeignKeys = turnsForeignKeysOff && this.#checksForeignKeys();
    if (suspendsForeignKeys && inTransaction) throw foreignKeysStayOn();
    await this.#setCursorsAside();
    const atomic = needsTransaction && !inTransaction;
    if (atomic) await this.begin({}, signal);
    // A dump restores a virtual table, such as one of FTS5, by writing SQLite's own tables.
    if (isDump) this.#handle.allowRawWrites?.(true);
    try {
      for (const statement of parseScript(sql)) {
        signal?.throwIfAborted();
        await this.#whenUnlocked(signal, () => this.#run(statement, NO_VALUES));
      }
      if (atomic) await this.commit();
      // A dump never turns foreign keys on again. Any other script means what it leaves behind.
      this.#owesForeignKeys ||= suspendsForeignKeys && isDump;
    } catch (error) {
      this.#owesForeignKeys ||= suspendsForeignKeys;
      if (atomic || (isDump && !inTransaction)) await this.rollback();
      throw error;
    } finally {
      if (isDump && !this.closed) this.#endDump();
      this.#restoreForeignKeys();
    }
  }

  async cursor(request: SessionRequest): Promise<SessionCursor> {
    const parsed = parseStatement(request.sql);
    if (parsed.effect !== "read") return bufferedCursor((await this.query(request)).rows);
    if (this.#disturbsCursors(request.sql)) await this.#setCursorsAside();
    return await this.#whenUnlocked(request.signal, () => {
      this.#statements.refresh();
      // A statement of its own, because running a kept one again would restart this loop.
      const prepared = this.#statements.compile(parsed);
      try {
        const rows = prepared.iterate(request.params);
        const locks = this.#statements.readsTables(parsed);
        const convert = prepared.rowConverter();
        const cursor: SqliteCursor = new SqliteCursor(rows, convert, request.signal, () => {
          prepared.finalize();
          this.#cursors.delete(cursor);
          this.#file.cursors.delete(cursor);
          this.#file.unlocked();
        });
        if (locks) {
          this.#cursors.add(cursor);
          this.#file.cursors.add(cursor);
        }
        return cursor;
      } catch (error) {
        prepared.finalize();
        throw error;
      }
    });
  }

  async insert(batch: SessionBatch, signal: Signal): Promise<void> {
    await this.#setCursorsAside();
    // The write lock is taken by the first row, so a busy file has left nothing to undo.
    await this.#whenUnlocked(signal, () => {
      this.#statements.refresh();
      const stored = this.#statements.tables.columnsOf(batch.table.at(-1)!, batch.table.at(-2));
      insertRows(this.#handle, batch, stored, this.#dateFormat);
    });
  }

  /** A writer takes its lock at the start. Asking for it later could fail with no way to wait. */
  async begin({ readOnly }: TransactionMode, signal: Signal): Promise<void> {
    await this.#control(readOnly ? "BEGIN" : "BEGIN IMMEDIATE", signal);
    if (readOnly) this.#setQueryOnly(true);
  }

  async commit(): Promise<void> {
    await this.#control("COMMIT", undefined);
    this.#setQueryOnly(false);
  }

  async rollback(): Promise<void> {
    if (this.inTransaction) await this.#control("ROLLBACK", undefined);
    this.#setQueryOnly(false);
  }

  reset(): void | Promise<void> {
    if (this.#onlyRead) return;
    if (this.#queryOnly || this.#handle.inTransaction) return this.rollback();
    this.#restoreForeignKeys();
    this.#onlyRead = true;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    for (const cursor of this.#cursors) cursor.close();
    this.#handle.close();
    this.#file.leave();
  }

  #query(request: SessionRequest): SessionResult | Promise<SessionResult> {
    return this.#whenUnlocked(
      request.signal,
      () => this.#run(this.#statements.get(request.sql), request),
    );
  }

  #control(sql: string, signal: Signal): unknown {
    return this.query({ ...NO_VALUES, sql, signal });
  }

  #run(
    statement: Prepared | ParsedStatement,
    request: Pick<SessionRequest, "params" | "want">,
  ): SessionResult {
    const kept = statement instanceof Prepared;
    if (kept && statement.effect === "read") return statement.run(request);
    this.#onlyRead = false;
    // A pragma acts when it is compiled, so this cannot wait.
    if (
      !kept && this.inTransaction && turnsForeignKeysOff(statement) && this.#checksForeignKeys()
    ) {
      throw foreignKeysStayOn();
    }
    const prepared = kept ? statement : this.#statements.compile(statement);
    const { effect } = prepared;
    try {
      const result = prepared.run(request);
      if (!this.#handle.inTransaction) this.#file.unlocked();
      if (effect === "begin") this.#justBegan = true;
      if (!kept && statement.tokens[1]?.text === "query_only") {
        this.#queryOnly = this.#pragma("query_only")?.[0] === 1n;
      }
      return result;
    } finally {
      if (!kept) prepared.finalize();
      if (effect === "control") this.#restoreForeignKeys();
      // A commit shows a schema change to other connections, and a rollback undoes it.
      if (effect === "schema" || (this.#changedSchema && effect === "control")) {
        noteSchemaChange();
        this.#changedSchema = this.#handle.inTransaction;
      }
    }
  }

  #whenUnlocked<T>(signal: Signal, work: () => T): T | Promise<T> {
    try {
      return this.#attempt(work);
    } catch (error) {
      if (!isBusy(error)) throw error;
      const readersBlock = this.#file.cursors.size > 0 && !this.#usesWal();
      const timeout = this.#lockTimeout;
      return this.#file.retry(() => this.#attempt(work), { timeout, signal, readersBlock });
    }
  }

  #attempt<T>(work: () => T): T {
    const justBegan = this.#justBegan;
    this.#justBegan = false;
    try {
      return work();
    } catch (thrown) {
      const error = translateError(thrown);
      const locked = error instanceof DatabaseError && error.code?.startsWith("SQLITE_BUSY");
      if (!justBegan || !locked) throw error;
      // Looking at the schema gave a plain BEGIN a view of the file, which would be stale by the
      // time its first write got the lock. Nothing else has happened, so it can begin again.
      for (const sql of ["ROLLBACK", "BEGIN"]) this.#run(this.#statements.get(sql), NO_VALUES);
      throw new DatabaseError("database is locked", { code: "SQLITE_BUSY", cause: thrown });
    }
  }

  #checksForeignKeys(): boolean {
    return this.#pragma("foreign_keys")?.[0] === 1n;
  }

  #restoreForeignKeys(): void {
    if (!this.#owesForeignKeys || this.closed || this.#handle.inTransaction) return;
    this.#owesForeignKeys = false;
    this.#pragma("foreign_keys = ON");
  }

  #endDump(): void {
    // Without this, the connection would not know the tables that went straight into the schema.
    this.#pragma("writable_schema = RESET");
    this.#handle.allowRawWrites?.(false);
    noteSchemaChange();
  }

  #usesWal(): boolean {
    try {
      return this.#pragma("journal_mode")?.[0] === "wal";
    } catch {
      return false;
    }
  }

  /** A read outside a transaction would be stuck with the cursor's old view of a shared file. */
  #disturbsCursors(sql: string): boolean {
    return !(this.#isPrivate || this.inTransaction) || parseStatement(sql).effect !== "read";
  }

  async #setCursorsAside(): Promise<void> {
    for (const cursor of this.#cursors) await cursor.setAside();
  }

  #setQueryOnly(on: boolean): void {
    if (this.#queryOnly !== on) this.#pragma(`query_only = ${this.#queryOnly = on}`);
  }

  #pragma(text: string): unknown[] | undefined {
    const statement = this.#handle.prepare(`PRAGMA ${text}`);
    try {
      return statement.all([])[0];
    } finally {
      statement.finalize();
    }
  }
}
