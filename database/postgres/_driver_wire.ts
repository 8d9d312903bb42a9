import type { ConnectOptions } from "../connector.ts";
import type { Ask, Catalog } from "./_catalog.ts";
import { receiveCopy, runScript, sendCopy } from "./_copy_streams.ts";
import { decoderFor } from "./_decode.ts";
import {
  Call,
  type Column,
  decodeLater,
  type DriverConnection,
  driverTypes,
  type Exchange,
  type Result,
  UnknownTypeError,
} from "./_driver.ts";
import { connectionLost } from "./_errors.ts";
import { type DriverError, Link } from "./_link.ts";
import { type Plan, PreparedStatements } from "./_prepared.ts";
import { mayChangeNames } from "./_scan_statement.ts";
import type { Script } from "./_script.ts";
import type { Target } from "./_settings.ts";
import type { CopySource, Wire, WireRequest, WireResult } from "./_wire.ts";

type Signal = AbortSignal | undefined;

/** The protocol counts parameters in 16 bits. */
const MAX_PARAMETERS = 65_533;

/** The classes of error that outdated types can cause: in a value, a domain, a cast or a name. */
const MAYBE_OUTDATED = /^(0A|22|23|26|42)/;
/** Those that neither a bad value nor a missing privilege causes. */
const LIKELY_OUTDATED = /^(0A|26|42(?!501))/;

/** One try at a statement. */
interface Attempt {
  readonly request: WireRequest;
  readonly begin: string | undefined;
  readonly plan: Plan;
  readonly call: Call;
  /** Missing if a value could not be written, so that nothing was sent. */
  readonly exchange: Exchange | undefined;
  readonly mayRetry: boolean;
}

/** Runs statements on one postgres.js connection. */
export class DriverWire implements Wire {
  /** The driver notices a closed socket by itself. Only a silent loss needs asking about. */
  readonly pingAfterIdleMs = 5000;
  readonly #link: Link;
  readonly #connection: DriverConnection;
  readonly #catalog: Catalog;
  readonly #options: ConnectOptions;
  readonly #statements: PreparedStatements;
  #timeZone: string | undefined;

  private constructor(link: Link, catalog: Catalog, options: ConnectOptions) {
    this.#link = link;
    this.#connection = link.connection;
    this.#catalog = catalog;
    this.#options = options;
    this.#statements = new PreparedStatements(link.connection, catalog);
    this.#timeZone = link.connection.parameters.TimeZone;
  }

  static async open(target: Target, catalog: Catalog, options: ConnectOptions): Promise<Wire> {
    const types = driverTypes(catalog, options.bigints === "always");
    return new DriverWire(await Link.open(target, options, types), catalog, options);
  }

  get closed(): boolean {
    return this.#link.closed;
  }

  get closeReason(): unknown {
    return this.#link.closeReason;
  }

  get status(): Wire["status"] {
    return this.#connection.status;
  }

  keepTimeZone(): void {
    this.#timeZone = this.#link.connection.parameters.TimeZone;
  }

  /** A connection that may have to be replaced must run empty, so that it is looked at. */
  get pipelines(): boolean {
    return !this.#link.refusedWrite && !this.tainted;
  }

  get tainted(): boolean {
    const { DateStyle = "ISO", client_encoding = "UTF8", TimeZone } = this.#connection.parameters;
    return !DateStyle.startsWith("ISO") || client_encoding !== "UTF8" ||
      TimeZone !== this.#timeZone;
  }

  query(request: WireRequest, begin: string | undefined): Promise<WireResult> {
    if (request.params.length > MAX_PARAMETERS) {
      const message = `params must hold at most ${MAX_PARAMETERS} values; send an array instead`;
      return Promise.reject(new RangeError(message));
    }
    request.neverBegan = this.closed;
    return this.#attempt(request, begin, false);
  }

  async script(script: Script, signal: Signal): Promise<void> {
    try {
      await this.#use(signal, () => runScript(this.#link, script, signal));
    } finally {
      if (mayChangeNames(script.sql)) this.#statements.namesChanged();
      this.#statements.locksReleased();
    }
  }

  copyFrom(sql: string, source: CopySource, signal: Signal): Promise<number> {
    return this.#use(signal, () => sendCopy(this.#link, sql, source, signal));
  }

  copyTo(sql: string, write: (chunk: Uint8Array) => unknown, signal: AbortSignal): Promise<void> {
    return this.#use(signal, () => receiveCopy(this.#link, sql, write, signal));
  }

  checkWritable(): Promise<void> | undefined {
    return this.#link.checkWritable();
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  destroy(): void {
    this.#link.destroy();
  }

  async #use<T>(signal: Signal, work: () => Promise<T>): Promise<T> {
    signal?.throwIfAborted();
    if (this.closed) throw this.#lost();
    this.#connection.ref();
    return await work();
  }

  #lost(): unknown {
    return connectionLost(this.closeReason);
  }

  #attempt(request: WireRequest, begin: string | undefined, again: boolean): Promise<WireResult> {
    const { sql, params, keep, want, signal } = request;
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (this.closed) return Promise.reject(this.#lost());
    const connection = this.#connection;
    const isFirst = connection.status === "I";
    if (isFirst) this.#statements.locksReleased();
    if (connection.sent.length === 0) connection.ref();
    this.#statements.closeEvicted();

    const plan = this.#statements.plan(sql, params, keep && this.#options.prepare, isFirst);
    const call = new Call(connection, sql, plan);
    if (want === "arrays") call.isRaw = "values";
    const whole = begin === undefined ? call : this.#sendAfterBegin(begin, call);
    if (begin === undefined) connection.send(call);
    const last = connection.pending.at(-1) ?? connection.sent.at(-1);
    const exchange = last?.query === call ? last : undefined;

    const attempt = { request, begin, plan, call, exchange, mayRetry: isFirst && !again };
    const outcome = call.outcome.then(
      (result) => this.#finish(attempt, result),
      (error) => this.#recover(attempt, error),
    );
    return signal ? this.#link.cancelOnAbort(whole, signal, outcome) : outcome;
  }

  /** BEGIN goes in the statement's own batch, so the server skips the statement if BEGIN fails. */
  #sendAfterBegin(begin: string, call: Call): Call {
    const connection = this.#connection;
    const plan = this.#statements.plan(begin, [], this.#options.prepare, true);
    const whole = new Call(connection, begin);
    whole.parts = [new Call(connection, begin, plan), call];
    // The statement's own call fails with the same error.
    whole.catch(() => {});
    connection.batch(whole, whole.parts);
    return whole;
  }

  #finish(attempt: Attempt, result: Result): WireResult | Promise<WireResult> {
    const { request, plan, call: { rows }, exchange } = attempt;
    const command = result.command ?? "";
    this.#statements.learn(plan, exchange);
    if (request.mayChangeNames) this.#statements.namesChanged();
    // Neither need end the transaction: there are savepoints, and AND CHAIN.
    if (command === "ROLLBACK" || command === "COMMIT") this.#statements.locksReleased();

    const converted = { rows, rowCount: result.count ?? rows.length, command };
    const columns = result.columns ?? [];
    if (request.want === "count" || !columns.some(isDecodedLater)) return converted;
    return this.#decodeLateColumns(rows, columns, request.want === "arrays").then(() => converted);
  }

  /** Sends the statement again after a failure that proves it has not run, if that may help. */
  async #recover(attempt: Attempt, error: unknown): Promise<WireResult> {
    const { request, begin, plan, exchange, mayRetry } = attempt;
    const { code = "", index } = (error ?? {}) as DriverError & { index?: number };
    const unbound = exchange?.bound === false;
    // A server that is told to end sends its pending replies first, so a missing one was never
    // made. Any other loss proves nothing: the statement may even have been committed.
    request.neverBegan = unbound && (code === "57P01" || code === "57P05");

    // 26000 is a missing statement. A neighbour in the pipeline may have failed to prepare it.
    const outdated = code === "26000" && (unbound || index === 0) ||
      (unbound && index !== 0 && plan.trusting && MAYBE_OUTDATED.test(code));
    if (outdated) this.#statements.distrust(plan);
    // This transaction is lost. The pool's other statements and connections need not fail too.
    if (outdated && !mayRetry && LIKELY_OUTDATED.test(code)) this.#catalog.changes++;

    const unknownType = error instanceof UnknownTypeError;
    const retry = unknownType || (outdated && mayRetry);
    const badValue = error instanceof TypeError || error instanceof RangeError;
    // The driver fails the batch's transaction even for a fault on this side. It is still empty.
    if (begin !== undefined && (retry || badValue) && this.status !== "I") {
      await this.script({ sql: "ROLLBACK", copies: [] }, undefined);
    }
    if (!retry) throw this.#link.translate(error, request.signal);
    if (unknownType) await this.#catalog.load([error.oid, ...exchange?.params ?? []], this.#ask);
    return await this.#attempt(request, begin, outdated);
  }

  async #decodeLateColumns(rows: unknown[], columns: Column[], byIndex: boolean): Promise<void> {
    await this.#catalog.load(columns.map(({ type }) => type), this.#ask);
    const visible = new Map(columns.map((column, i) => [byIndex ? i : column.name, column]));
    for (const [key, column] of visible) {
      if (!isDecodedLater(column)) continue;
      const type = this.#catalog.get(column.type)!;
      const decode = decoderFor(type, this.#options.bigints === "always");
      for (const row of rows as Record<string, unknown>[]) {
        if (row[key] !== null) row[key] = decode(row[key] as string);
      }
    }
  }

  readonly #ask: Ask = async (sql, params) => {
    const request = { sql, params, want: "arrays", signal: undefined, keep: false } as const;
    return (await this.query(request, undefined)).rows as unknown[][];
  };
}

function isDecodedLater({ parser }: Column): boolean {
  return parser === decodeLater;
}
