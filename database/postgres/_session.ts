import { checkParameterCount } from "../_tokenize.ts";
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
import type { Catalog } from "./_catalog.ts";
import { PostgresCursor } from "./_cursor.ts";
import { insertRows } from "./_insert_rows.ts";
import { checkText, mayChangeSchema, scanStatement } from "./_scan_statement.ts";
import type { Wire, WireRequest, WireResult } from "./_wire.ts";

type Signal = AbortSignal | undefined;

/** How long a connection that has been idle may take to show that it is alive, in milliseconds. */
const PING_TIMEOUT = 5000;

/** A connection to PostgreSQL. */
export class PostgresSession implements Session {
  readonly #connect: () => Promise<Wire>;
  readonly #catalog: Catalog;
  readonly #prepare: boolean;
  #wire: Wire;
  /** A BEGIN that waits to go out with the first statement, which saves a round trip. */
  #begin: string | undefined;
  #beginRefused = false;
  /** When the last lease ended. Until this one sends something, the connection may be replaced. */
  #idleSince: number | undefined;
  /** A cursor needs a transaction. This one was opened outside any, and has its own. */
  #transactionCursor: PostgresCursor | undefined;
  #cursorCount = 0;
  #changedSchema = false;
  #leakedCursor = false;

  private constructor(
    wire: Wire,
    connect: () => Promise<Wire>,
    catalog: Catalog,
    prepare: boolean,
  ) {
    this.#wire = wire;
    this.#connect = connect;
    this.#catalog = catalog;
    this.#prepare = prepare;
  }

  static async open(
    connect: () => Promise<Wire>,
    catalog: Catalog,
    { prepare }: ConnectOptions,
  ): Promise<Session> {
    return new PostgresSession(await connect(), connect, catalog, prepare);
  }

  get closed(): boolean {
    return this.#wire.closed;
  }

  get inTransaction(): boolean {
    return this.#begin !== undefined || (this.#wire.status !== "I" && !this.#transactionCursor);
  }

  query(request: SessionRequest): Promise<SessionResult> {
    const facts = scanStatement(request.sql);
    checkParameterCount(facts.parameterCount ?? request.params.length, request.params.length);
    if (this.#transactionCursor) {
      return this.#endCursorTransaction().then(() => this.query(request));
    }
    const sent = this.#send(request, facts.preparable);
    return facts.mayChangeSchema || this.#changedSchema
      ? this.#watchSchema(facts.mayChangeSchema, sent)
      : sent;
  }

  async script(sql: string, signal: Signal): Promise<void> {
    checkText(sql);
    await this.#endCursorTransaction();
    // A script cannot go out with BEGIN, nor be sent again if the connection turns out to be dead.
    if (this.#begin || this.#idleSince !== undefined) await this.#send(command("", signal));
    await this.#watchSchema(mayChangeSchema(sql), this.#wire.script(sql, signal));
  }

  async cursor(request: SessionRequest): Promise<SessionCursor> {
    const { parameterCount = 0, isQuery, locksRows } = scanStatement(request.sql);
    if (!isQuery) return bufferedCursor((await this.query(request)).rows);
    checkParameterCount(parameterCount, request.params.length);
    await this.#endCursorTransaction();
    const alone = !this.inTransaction;
    // Behind PgBouncer, a cursor that outlives its transaction would stay with another client.
    const holdable = alone && this.#prepare && !locksRows;
    const cursor = new PostgresCursor(
      { send: (...args) => this.#send(...args), free: (cursor) => this.#free(cursor) },
      `plinth_${++this.#cursorCount}`,
      holdable,
      request.signal,
    );
    const sql = `DECLARE ${cursor.name} NO SCROLL CURSOR ${holdable ? "WITH HOLD " : ""}FOR\n`;
    if (alone) this.#begin = "BEGIN";
    try {
      await this.#send({ ...request, sql: sql + request.sql, want: "count" });
    } catch (error) {
      if (alone) await this.rollback().catch(() => {});
      throw error;
    }
    if (alone) this.#transactionCursor = cursor;
    return cursor;
  }

  async insert(batch: SessionBatch, signal: Signal): Promise<void> {
    const ask = async (sql: string, params: unknown[]) =>
      (await this.#send({ sql, params, want: "arrays", signal }, true)).rows as unknown[][];
    const copy = this.#wire.copy &&
      ((sql: string, data: Iterable<Uint8Array>) => this.#wire.copy!(sql, data, signal));
    await insertRows(batch, this.#catalog, ask, copy);
  }

  begin({ isolation, readOnly }: TransactionMode): void | Promise<void> {
    if (this.#transactionCursor) {
      return this.#endCursorTransaction().then(() => this.begin({ isolation, readOnly }));
    }
    this.#beginRefused = false;
    this.#begin = "BEGIN";
    if (isolation) this.#begin += ` ISOLATION LEVEL ${isolation.replace("-", " ")}`;
    if (readOnly !== undefined) this.#begin += readOnly ? " READ ONLY" : " READ WRITE";
  }

  async commit(): Promise<void> {
    // The server answers the COMMIT of a failed transaction with a rollback, and no error.
    if (await this.#end("COMMIT") !== "ROLLBACK") return;
    throw new DatabaseError("The transaction had failed, and was rolled back", { code: "25P02" });
  }

  async rollback(): Promise<void> {
    if (this.inTransaction) await this.#end("ROLLBACK");
  }

  reset(): void | Promise<void> {
    if (this.inTransaction) return this.rollback().then(() => this.reset());
    if (this.#leakedCursor || this.#wire.tainted) throw new Error("The connection is not clean");
    this.#idleSince = this.#transactionCursor ? undefined : performance.now();
  }

  close(): Promise<void> {
    return this.#wire.close();
  }

  async #end(sql: string): Promise<string> {
    if (this.#begin) {
      this.#begin = undefined;
      return this.#beginRefused ? "ROLLBACK" : sql;
    }
    const sent = this.#wire.query(command(sql, undefined), undefined);
    return (await (this.#changedSchema ? this.#watchSchema(false, sent) : sent)).command;
  }

  #send(request: SessionRequest, preparable = false): Promise<WireResult> {
    const idleSince = this.#idleSince;
    const wire = this.#wire;
    this.#idleSince = undefined;
    if (idleSince !== undefined && performance.now() - idleSince >= wire.pingAfterIdleMs) {
      return this.#ping(request.signal).then(() => this.#send(request, preparable));
    }
    const begin = this.#begin;
    this.#begin = undefined;
    const sent = wire.query(this.#toWire(request, preparable), begin);
    if (idleSince === undefined && begin === undefined) return sent;
    return sent.catch(async (error) => {
      // If BEGIN did not take effect, the next statement must not run without it.
      if (wire.status === "I" || wire.closed) this.#begin = begin;
      this.#beginRefused = error instanceof DatabaseError;
      if (idleSince === undefined || !wire.lostBeforeStart) throw error;
      await this.#reconnect();
      return await this.#send(request, preparable);
    });
  }

  /** A prepared statement keeps its types for ever. Another text makes it a new statement. */
  #toWire({ sql, params, want, signal }: SessionRequest, preparable: boolean): WireRequest {
    const { changes } = this.#catalog;
    const keep = preparable && this.#prepare;
    return { sql: keep && changes > 0 ? `${sql}\n-- ${changes}` : sql, params, want, signal, keep };
  }

  /** Other connections see a change only when it commits, so it is counted again then. */
  async #watchSchema<T>(changes: boolean, sent: Promise<T>): Promise<T> {
    try {
      return await sent;
    } finally {
      const open = this.#wire.status !== "I";
      if (changes || (this.#changedSchema && !open)) this.#catalog.changes++;
      this.#changedSchema = open && (changes || this.#changedSchema);
    }
  }

  async #ping(signal: Signal): Promise<void> {
    const { promise: late, resolve } = Promise.withResolvers<boolean>();
    const timer = setTimeout(() => resolve(false), PING_TIMEOUT);
    const answered = this.#wire.script("", undefined).then(() => true, () => false);
    const alive = await Promise.race([answered, late]);
    clearTimeout(timer);
    if (!alive) await this.#reconnect();
    signal?.throwIfAborted();
  }

  async #reconnect(): Promise<void> {
    this.#wire.close().catch(() => {});
    this.#wire = await this.#connect();
  }

  /**
   * Another statement must not join the transaction that was opened for a cursor. Committing it
   * makes the server set the unread rows aside. A failure there belongs to the cursor.
   */
  async #endCursorTransaction(): Promise<void> {
    const cursor = this.#transactionCursor;
    if (!cursor) return;
    this.#transactionCursor = undefined;
    try {
      if (!cursor.holdable) await cursor.buffer();
      await this.commit();
    } catch (error) {
      cursor.fail(error);
      await this.rollback();
    }
  }

  async #free(cursor: PostgresCursor): Promise<void> {
    const alone = cursor === this.#transactionCursor;
    if (alone) this.#transactionCursor = undefined;
    // A failed transaction refuses CLOSE. Its end frees any cursor that it declared.
    if (this.#wire.status === "E") {
      this.#leakedCursor ||= cursor.holdable && !alone;
      if (alone) await this.rollback();
    } else {
      await this.#wire.script(`CLOSE ${cursor.name}${alone ? "; COMMIT" : ""}`, undefined);
    }
  }
}

function command(sql: string, signal: Signal): WireRequest {
  return { sql, params: [], want: "count", signal, keep: true };
}
