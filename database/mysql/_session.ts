import type {
  ConnectOptions,
  Session,
  SessionBatch,
  SessionCursor,
  SessionRequest,
  SessionResult,
  TransactionMode,
} from "../connector.ts";
import { checkParameterCount } from "../_tokenize.ts";
import { DatabaseError } from "../errors.ts";
import { bufferedCursor, decodeInPlace } from "../values/_rows.ts";
import { MysqlCursor } from "./_cursor.ts";
import { insertRows } from "./_insert_rows.ts";
import { Link, type Reply, SET_CONVERSIONS, within } from "./_link.ts";
import { type Effect, splitScript } from "./_parse_statement.ts";
import { mysqlRules } from "./_rules.ts";
import { readSettings, type Target } from "./_settings.ts";
import { isPreparable, noteSchemaChange, type Statement, Statements } from "./_statements.ts";

type Signal = AbortSignal | undefined;

/** A closed socket is noticed by itself. Only a link that went silent needs asking about. */
const PING_AFTER_IDLE_MS = 5000;
const PING_TIMEOUT = 5000;

const CONVERSIONS_HOLD =
  `SELECT @@time_zone IN ('+00:00', 'UTC') AND @@character_set_client = 'utf8mb4'
  AND @@character_set_connection = 'utf8mb4' AND @@character_set_results = 'utf8mb4'`;

/** A connection to MySQL or MariaDB. */
export class MysqlSession implements Session {
  readonly #connect: () => Promise<Link>;
  readonly #options: ConnectOptions;
  #link: Link;
  #statements: Statements;
  /** The last cursor, which holds the connection until it has ended. */
  #cursor: MysqlCursor | undefined;
  /** When the last lease ended. Until this one sends something, the link may be replaced. */
  #idleSince: number | undefined;
  /** Whether the open transaction came from `begin()`, and whether a nested one is read-only. */
  #managed = false;
  #readOnly = false;
  #lockedTables = false;
  #spoiled = false;

  private constructor(link: Link, connect: () => Promise<Link>, options: ConnectOptions) {
    this.#link = link;
    this.#statements = new Statements(link, options);
    this.#connect = connect;
    this.#options = options;
  }

  static async open(target: Target, options: ConnectOptions): Promise<Session> {
    const settings = await readSettings(target, options);
    const connect = () => Link.open(settings, options);
    return new MysqlSession(await connect(), connect, options);
  }

  get closed(): boolean {
    return this.#link.closed;
  }

  get closeReason(): unknown {
    return this.#link.closeReason;
  }

  get retired(): boolean {
    return this.#spoiled || this.#link.demoted;
  }

  get inTransaction(): boolean {
    return this.#link.inTransaction;
  }

  async query({ sql, params, want, signal }: SessionRequest): Promise<SessionResult> {
    const waiting = this.#makeReady(signal);
    if (waiting) await waiting;
    const statement = this.#statements.get(sql);
    if (!statement) return this.#comment(sql, params);
    const { effect, text } = statement.parsed;
    let values = statement.encode(params);
    this.#admit(effect);
    let reply: Reply;
    try {
      if (!isPreparable(statement.parsed)) reply = await this.#link.text(text, signal);
      else {
        if (!values || !statement.prepared) {
          values = await this.#statements.bind(statement, params, signal);
        }
        reply = await this.#link.execute(
          statement.prepared!,
          values,
          signal,
          statement.shape?.compilable,
        );
      }
    } finally {
      this.#statements.release(sql, statement);
      this.#note(effect);
    }
    // SLEEP() and a few other functions answer a KILL with a value instead of an error.
    if (effect === "read") signal?.throwIfAborted();
    const following = this.#followUp(effect, reply);
    if (following) await following;
    if (effect === "set" && await this.#restoreConversions(text)) {
      throw new TypeError(
        "sql must leave the session in UTC and utf8mb4, on which converting values depends; " +
          "use CONVERT_TZ() for another time zone",
      );
    }
    return this.#toResult(statement, reply, want);
  }

  /** It is all or nothing if it only reads and writes rows. Anything else may commit by itself. */
  async script(sql: string, signal: Signal): Promise<void> {
    await this.#makeReady(signal);
    const statements = () => splitScript(sql, () => this.#link.backslashEscapes);
    const effects = new Set(statements().map(({ effect }) => effect));
    const atomic = !this.inTransaction && effects.has("write") &&
      effects.isSubsetOf(new Set(["read", "write"]));
    if (atomic) await this.begin({}, signal);
    try {
      let relied = this.inTransaction;
      for (const { source, effect } of statements()) {
        if (relied && !this.inTransaction && effect !== "control") throw endedBySchemaChange();
        this.#admit(effect);
        const reply = await this.#link.text(source, signal).finally(() => this.#note(effect));
        await this.#followUp(effect, reply);
        if (effect === "read") signal?.throwIfAborted();
        relied &&= effect !== "control" || this.inTransaction;
      }
      if (atomic) await this.commit(signal);
    } catch (error) {
      // A dump turns checks off at its start, and on again only at its end.
      this.#spoiled ||= effects.has("set");
      if (atomic) await this.rollback().catch(() => {});
      throw error;
    } finally {
      if (effects.has("set") && !this.closed) await this.#restoreConversions(sql);
    }
  }

  async cursor(request: SessionRequest): Promise<SessionCursor> {
    const { sql, params, signal } = request;
    await this.#makeReady(signal);
    const statement = this.#statements.get(sql);
    if (statement?.parsed.effect !== "read") {
      return bufferedCursor((await this.query(request)).rows);
    }
    const statements = this.#statements;
    const release = () => statements.release(sql, statement);
    try {
      const values = await statements.bind(statement, params, signal);
      const cursor: MysqlCursor = new MysqlCursor(
        this.#link,
        signal,
        (row) =>
          this.#link.stream(statement.prepared!, values, {
            fields: (fields) => cursor.toObject = statements.shapeOf(statement, fields).toObject,
            row,
          }).finally(release),
      );
      return this.#cursor = cursor;
    } catch (error) {
      release();
      throw error;
    }
  }

  async insert(batch: SessionBatch, signal: Signal): Promise<void> {
    await this.#makeReady(signal);
    this.#admit("write");
    await insertRows(this.#link, this.#statements, batch, signal);
  }

  async begin({ isolation, readOnly }: TransactionMode, signal: Signal): Promise<void> {
    await this.#makeReady(signal);
    // With no signal, because this setting would wait for the next transaction if one did not start.
    if (isolation) {
      await this.#link.text(`SET TRANSACTION ISOLATION LEVEL ${isolation.replace("-", " ")}`);
    }
    const access = readOnly === undefined ? "" : readOnly ? " READ ONLY" : " READ WRITE";
    await this.#link.text(`START TRANSACTION${access}`);
    this.#managed = true;
  }

  /** No constraint is deferred, so a commit waits for no other transaction and is not cancelled. */
  async commit(signal?: Signal): Promise<void> {
    await this.#makeReady(signal);
    signal?.throwIfAborted();
    await this.#link.text("COMMIT");
    this.#managed = this.#readOnly = false;
  }

  async rollback(): Promise<void> {
    this.#managed = this.#readOnly = false;
    if (!this.inTransaction) return;
    await this.#cursor?.setAside(undefined);
    await this.#link.text("ROLLBACK");
  }

  reset(): void | Promise<void> {
    if (this.inTransaction || this.#lockedTables || !this.#link.autocommit) return this.#cleanUp();
    this.#managed = this.#readOnly = false;
    this.#idleSince = performance.now();
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  destroy(): void {
    this.#link.destroy();
  }

  /** Left as they are, these would block other connections or swallow the next caller's writes. */
  async #cleanUp(): Promise<void> {
    await this.#cursor?.setAside(undefined);
    for (const sql of ["ROLLBACK", "UNLOCK TABLES", "SET autocommit = 1"]) {
      await this.#link.text(sql);
    }
    this.#managed = this.#readOnly = this.#lockedTables = false;
  }

  /** Frees the link of a cursor, and checks it after a long rest. Mostly there is nothing to do. */
  #makeReady(signal: Signal): Promise<void> | undefined {
    const idleSince = this.#idleSince;
    this.#idleSince = undefined;
    if (this.#cursor?.ended) this.#cursor = undefined;
    if (this.#cursor) return this.#setAside(this.#cursor, signal);
    if (idleSince !== undefined && performance.now() - idleSince >= PING_AFTER_IDLE_MS) {
      return this.#ping();
    }
  }

  async #setAside(cursor: MysqlCursor, signal: Signal): Promise<void> {
    const inTransaction = this.inTransaction;
    await cursor.setAside(signal);
    // The loop's statement lost a deadlock, and this one must not run outside the transaction.
    if (inTransaction && !this.inTransaction) throw cursor.failure;
  }

  async #ping(): Promise<void> {
    const link = this.#link;
    let answered = false;
    await within(PING_TIMEOUT, link.refreshStatus().then(() => answered = !link.closed));
    if (answered) return;
    link.destroy();
    const replacement = await this.#connect();
    await this.#options.setUp?.(new MysqlSession(replacement, this.#connect, this.#options));
    this.#link = replacement;
    this.#statements = new Statements(this.#link, this.#options);
  }

  /** Text with no statement does nothing, but for the two comments that stand for a read-only mode. */
  #comment(sql: string, params: readonly unknown[]): SessionResult {
    checkParameterCount(0, params.length);
    const { enter, leave } = mysqlRules.readOnlySavepoint!;
    if (sql === enter || sql === leave) this.#readOnly = sql === enter;
    return { rows: [], rowCount: 0 };
  }

  /** Refuses what the server would run, to the caller's harm. */
  #admit(effect: Effect): void {
    if (this.#readOnly && effect !== "read" && effect !== "control" && effect !== "set") {
      throw new DatabaseError("Cannot execute this statement in a read-only transaction", {
        code: "ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION",
      });
    }
    if (effect === "begin" && this.#managed && this.inTransaction) {
      throw new TypeError(
        "sql must not begin a transaction inside another, which MySQL would commit; " +
          "nest withTransaction() instead",
      );
    }
  }

  /** Takes note of a statement, whether or not it succeeded. */
  #note(effect: Effect): void {
    if (effect === "other") noteSchemaChange();
    else if (effect === "lock") this.#lockedTables = true;
    else if (effect === "use") this.#statements.clear();
  }

  /** Asks for what a reply leaves out, where that can matter. */
  #followUp(effect: Effect, { header }: Reply): Promise<void> | undefined {
    if (header) return header.warningStatus > 0 ? this.#passOnWarnings() : undefined;
    // ANALYZE TABLE returns rows and commits. Without autocommit, a SELECT begins a transaction.
    if (effect === "other" || !this.#link.autocommit) return this.#link.refreshStatus();
  }

  async #passOnWarnings(): Promise<void> {
    const { onNotice } = this.#options;
    if (!onNotice) return;
    for (const [level, code, message] of (await this.#link.text("SHOW WARNINGS")).rows) {
      const severity = level === "Note" ? "NOTICE" : "WARNING";
      onNotice({ severity, code: String(code), message: String(message) });
    }
  }

  /** Follows a `SET`. Returns whether it had changed the time zone or the character set. */
  async #restoreConversions(sql: string): Promise<boolean> {
    // A statement is prepared for the mode that was in force then.
    if (/sql_mode/i.test(sql)) this.#statements.clear();
    if (!/time_zone|names|char|collation/i.test(sql)) return false;
    if ((await this.#link.text(CONVERSIONS_HOLD)).rows[0]![0] === 1) return false;
    await this.#link.text(SET_CONVERSIONS);
    return true;
  }

  #toResult(statement: Statement, reply: Reply, want: SessionRequest["want"]): SessionResult {
    const { fields, header } = reply;
    const rows: unknown[] = reply.rows;
    if (!fields) return { rows, rowCount: Number(header?.affectedRows ?? 0) };
    const rowCount = rows.length;
    if (want === "count" || rowCount === 0) return { rows, rowCount };
    const { decoders, toObject } = this.#statements.shapeOf(statement, fields);
    if (want === "first") rows.length = 1;
    for (let i = 0; i < rows.length; i++) {
      const raw = rows[i] as unknown[];
      rows[i] = want === "arrays" ? decodeInPlace(raw, decoders) : toObject(raw);
    }
    return { rows, rowCount };
  }
}

function endedBySchemaChange(): DatabaseError {
  return new DatabaseError(
    "The transaction was ended early: MySQL commits when the schema changes, so the rest of the " +
      "script was not run. Run such a script outside any transaction",
  );
}
