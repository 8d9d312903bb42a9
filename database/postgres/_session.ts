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
import { AloneInList } from "./_encode.ts";
import { connectionLost } from "./_errors.ts";
import { insertRows } from "./_insert_rows.ts";
import {
  checkText,
  type CopyDirection,
  copyRefused,
  mayChangeSchema,
  scanStatement,
  type StatementFacts,
} from "./_scan_statement.ts";
import { readScript } from "./_script.ts";
import type { Wire, WireRequest, WireResult } from "./_wire.ts";

type Signal = AbortSignal | undefined;

/** How long a connection that has been idle may take to show that it is alive. */
const PING_TIMEOUT_MS = 5000;

/** A connection to PostgreSQL. */
export class PostgresSession implements Session {
  readonly #connect: () => Promise<Wire>;
  readonly #catalog: Catalog;
  readonly #prepare: boolean;
  #wire: Wire;
  /** A BEGIN that waits to go out with the first statement, which saves a round trip. */
  #begin: string | undefined;
  #beginRefused = false;
  /** When the last lease ended. Until this one gets an answer, the connection may be replaced. */
  #idleSince: number | undefined;
  /** A check or a replacement of the connection that is under way. */
  #waking: Promise<void> | undefined;
  #closed = false;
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
    open: () => Promise<Wire>,
    catalog: Catalog,
    { prepare, setUp }: ConnectOptions,
  ): Promise<Session> {
    // Each wire is set up in a session of its own, so a replacement is ready before anyone sees it.
    const connect = async () => {
      const wire = await open();
      await setUp?.(new PostgresSession(wire, open, catalog, prepare));
      wire.keepTimeZone?.();
      return wire;
    };
    return new PostgresSession(await connect(), connect, catalog, prepare);
  }

  get closed(): boolean {
    return this.#wire.closed;
  }

  get closeReason(): unknown {
    return this.#wire.closeReason;
  }

  get inTransaction(): boolean {
    return this.#begin !== undefined || (this.#wire.status !== "I" && !this.#transactionCursor);
  }

  query(request: SessionRequest): Promise<SessionResult> {
    const facts = scanStatement(request.sql);
    if (facts.copy) throw copyRefused();
    checkParameterCount(facts.parameterCount ?? request.params.length, request.params.length);
    if (this.#transactionCursor) {
      return this.#endCursorTransaction().then(() => this.query(request));
    }
    const { sql, want, signal } = request;
    const { preparable: keep, mayChangeNames } = facts;
    const params = markArraysInLists(request.params, facts);
    const sent = this.#send({ sql, params, want, signal, keep, mayChangeNames, neverBegan: false });
    return facts.mayChangeSchema || this.#changedSchema
      ? this.#watchSchema(facts.mayChangeSchema, sent)
      : sent;
  }

  canPipeline({ sql }: SessionRequest): boolean {
    const wire = this.#wire;
    if (!wire.pipelines || wire.status !== "I" || this.#begin || this.#waking) return false;
    try {
      const { preparable, mayChangeNames } = scanStatement(sql);
      return preparable && !mayChangeNames && !wire.closed;
    } catch {
      // query() reports what is wrong with it.
      return false;
    }
  }

  async script(sql: string, signal: Signal): Promise<void> {
    checkText(sql);
    const script = readScript(sql);
    await this.#makeReady(signal);
    await this.#watchSchema(mayChangeSchema(script.sql), this.#wire.script(script, signal));
  }

  async copyFrom(
    sql: string,
    source: AsyncIterable<Uint8Array>,
    signal: Signal,
  ): Promise<{ rowCount: number }> {
    this.#checkCopy(sql, "from");
    await this.#makeReady(signal);
    return { rowCount: await this.#wire.copyFrom!(sql, source, signal) };
  }

  async copyTo(
    sql: string,
    write: (chunk: Uint8Array) => unknown,
    signal: AbortSignal,
  ): Promise<void> {
    this.#checkCopy(sql, "to");
    await this.#makeReady(signal);
    await this.#wire.copyTo!(sql, write, signal);
  }

  async cursor(request: SessionRequest): Promise<SessionCursor> {
    const facts = scanStatement(request.sql);
    const { parameterCount = 0, isQuery, locksRows } = facts;
    if (!isQuery) return bufferedCursor((await this.query(request)).rows);
    checkParameterCount(parameterCount, request.params.length);
    await this.#endCursorTransaction();
    const alone = !this.inTransaction;
    // Behind PgBouncer, a cursor that outlives its transaction would stay with another client.
    const holdable = alone && this.#prepare && !locksRows;
    const cursor = new PostgresCursor(
      { send: (request) => this.#send(request), free: (cursor) => this.#free(cursor) },
      `plinth_${++this.#cursorCount}`,
      holdable,
      request.signal,
    );
    const sql = `DECLARE ${cursor.name} NO SCROLL CURSOR ${holdable ? "WITH HOLD " : ""}FOR\n`;
    if (alone) this.#begin = "BEGIN";
    try {
      const params = markArraysInLists(request.params, facts);
      await this.#send({ ...command(sql + request.sql, request.signal), params, keep: false });
    } catch (error) {
      if (alone) await this.rollback().catch(() => {});
      throw error;
    }
    if (alone) this.#transactionCursor = cursor;
    return cursor;
  }

  async insert(batch: SessionBatch, signal: Signal): Promise<void> {
    const ask = async (sql: string, params: unknown[]) =>
      (await this.#send({ sql, params, want: "arrays", signal, keep: true })).rows as unknown[][];
    const copy = this.#wire.copyFrom &&
      ((sql: string, data: Iterable<Uint8Array>) => this.#wire.copyFrom!(sql, data, signal));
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

  async commit(signal?: Signal): Promise<void> {
    const outcome = await this.#end("COMMIT", signal).catch((error) => {
      // The signal's reason would claim that nothing was committed.
      throw signal?.aborted && error === signal.reason && this.closed
        ? connectionLost(error)
        : error;
    });
    // The server answers the COMMIT of a failed transaction with a rollback, and no error.
    if (outcome !== "ROLLBACK") return;
    throw new DatabaseError("The transaction had failed, and was rolled back", { code: "25P02" });
  }

  async rollback(): Promise<void> {
    if (this.inTransaction) await this.#end("ROLLBACK", undefined);
  }

  reset(): void | Promise<void> {
    if (this.inTransaction) return this.rollback().then(() => this.reset());
    if (this.#leakedCursor || this.#wire.tainted) throw new Error("The connection is not clean");
    const checking = this.#wire.checkWritable?.();
    if (checking) return checking.then(() => this.reset());
    this.#idleSince = this.#transactionCursor ? undefined : performance.now();
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#wire.close();
  }

  destroy(): void {
    this.#closed = true;
    this.#wire.destroy();
  }

  #checkCopy(sql: string, direction: CopyDirection): void {
    if (!this.#wire.copyFrom) {
      throw new TypeError("deno-postgres cannot COPY to or from the client");
    }
    const { copy, inferred } = scanStatement(sql);
    const form = direction === "from" ? "COPY … FROM STDIN" : "COPY … TO STDOUT";
    if (copy !== direction) throw new TypeError(`sql must be a ${form} statement`);
    if (inferred.length > 0) throw new TypeError("sql must have no parameters in a COPY");
  }

  /** A script or a COPY cannot go out with BEGIN, nor be sent again if the connection is dead. */
  async #makeReady(signal: Signal): Promise<void> {
    await this.#endCursorTransaction();
    if (this.#begin || this.#idleSince !== undefined) await this.#send(command("", signal));
  }

  async #end(sql: string, signal: Signal): Promise<string> {
    if (this.#begin) {
      this.#begin = undefined;
      return this.#beginRefused ? "ROLLBACK" : sql;
    }
    const sent = this.#wire.query(command(sql, signal), undefined);
    return (await (this.#changedSchema ? this.#watchSchema(false, sent) : sent)).command;
  }

  /** Sends a statement with any BEGIN that waits, and replaces a connection that died while idle. */
  #send(request: WireRequest): Promise<WireResult> {
    const wire = this.#wire;
    const idleSince = this.#idleSince;
    const begin = this.#begin;
    if (idleSince === undefined && begin === undefined) return wire.query(request, undefined);
    if (idleSince !== undefined && performance.now() - idleSince >= wire.pingAfterIdleMs) {
      return this.#wake(() => this.#ping(), request);
    }
    this.#begin = undefined;
    return wire.query(request, begin).then((result) => {
      this.#idleSince = undefined;
      return result;
    }, (error) => {
      this.#idleSince = undefined;
      // If BEGIN did not take effect, the next statement must not run without it.
      if (wire.status === "I" || wire.closed) this.#begin = begin;
      this.#beginRefused = error instanceof DatabaseError;
      if (idleSince === undefined || !request.neverBegan) throw error;
      return wire === this.#wire
        ? this.#wake(() => this.#reconnect(), request)
        : this.#send(request);
    });
  }

  /** Statements in a pipeline share one check or replacement, and each is sent after it. */
  async #wake(step: () => Promise<void>, request: WireRequest): Promise<WireResult> {
    this.#idleSince = undefined;
    await (this.#waking ??= step().finally(() => this.#waking = undefined));
    return await this.#send(request);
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

  async #ping(): Promise<void> {
    const { promise: late, resolve } = Promise.withResolvers<boolean>();
    const timer = setTimeout(() => resolve(false), PING_TIMEOUT_MS);
    const answered = this.#run("").then(() => true, () => false);
    const alive = await Promise.race([answered, late]);
    clearTimeout(timer);
    if (!alive) await this.#reconnect();
  }

  async #reconnect(): Promise<void> {
    this.#wire.destroy();
    if (this.#closed) return;
    this.#wire = await this.#connect();
    if (this.#closed) this.#wire.destroy();
  }

  #run(sql: string): Promise<void> {
    return this.#wire.script({ sql, copies: [] }, undefined);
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
      await this.#run(`CLOSE ${cursor.name}${alone ? "; COMMIT" : ""}`);
    }
  }
}

function markArraysInLists(params: readonly unknown[], facts: StatementFacts): readonly unknown[] {
  if (facts.aloneInList.length === 0) return params;
  const marked = params.slice();
  for (const i of facts.aloneInList) {
    const value = params[i];
    if (Array.isArray(value)) marked[i] = new AloneInList(value, i + 1);
  }
  return marked;
}

function command(sql: string, signal: Signal): WireRequest {
  return { sql, params: [], want: "count", signal, keep: true };
}
