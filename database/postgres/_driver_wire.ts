import type { Writable } from "node:stream";
import type { ConnectOptions } from "../connector.ts";
import type { Ask, Catalog } from "./_catalog.ts";
import { decoderFor } from "./_decode.ts";
import {
  BYTEA,
  type CopyQuery,
  decodeLater,
  driverTypes,
  type Query,
  type Result,
  UnknownTypeError,
} from "./_driver.ts";
import { connectionLost } from "./_errors.ts";
import { type DriverError, Link, SIMPLE } from "./_link.ts";
import type { Target } from "./_settings.ts";
import type { Wire, WireRequest, WireResult } from "./_wire.ts";

type Signal = AbortSignal | undefined;

const PREPARED = { prepare: true, simple: false };
const UNNAMED = { prepare: false, simple: false };

/** Runs statements on one postgres.js connection. */
export class DriverWire implements Wire {
  /** The driver notices a closed socket by itself. Only a silent loss needs asking about. */
  readonly pingAfterIdleMs = 5000;
  lostBeforeStart = false;
  readonly #link: Link;
  readonly #catalog: Catalog;
  readonly #alwaysBigint: boolean;
  readonly #unknownTypes: Set<number>;
  readonly #timeZone: string | undefined;
  /** The first statement of what was sent last. */
  #first: { bound: boolean } | undefined;

  private constructor(link: Link, catalog: Catalog, alwaysBigint: boolean, unknown: Set<number>) {
    this.#link = link;
    this.#catalog = catalog;
    this.#alwaysBigint = alwaysBigint;
    this.#unknownTypes = unknown;
    this.#timeZone = link.connection.parameters.TimeZone;
  }

  static async open(target: Target, catalog: Catalog, options: ConnectOptions): Promise<Wire> {
    const alwaysBigint = options.bigints === "always";
    const unknownTypes = new Set<number>();
    const link = await Link.open(target, options, driverTypes(catalog, alwaysBigint, unknownTypes));
    return new DriverWire(link, catalog, alwaysBigint, unknownTypes);
  }

  get closed(): boolean {
    return this.#link.closed;
  }

  get status(): Wire["status"] {
    return this.#link.connection.status;
  }

  get tainted(): boolean {
    const { DateStyle = "ISO", client_encoding = "UTF8", TimeZone } =
      this.#link.connection.parameters;
    return !DateStyle.startsWith("ISO") || client_encoding !== "UTF8" ||
      TimeZone !== this.#timeZone;
  }

  query(request: WireRequest, begin: string | undefined): Promise<WireResult> {
    this.lostBeforeStart = this.closed;
    return this.#attempt(request, begin, false);
  }

  async script(sql: string, signal: Signal): Promise<void> {
    await this.#send(
      this.#link.driver.unsafe(sql, [], SIMPLE),
      signal,
      (result) => void this.#refuseStream(result),
      (error) => Promise.reject(this.#link.translate(error, signal)),
    );
  }

  async copy(sql: string, data: Iterable<Uint8Array>, signal: Signal): Promise<void> {
    const query = this.#link.driver.unsafe(sql, [], SIMPLE) as unknown as CopyQuery;
    query.streaming = true;
    const write = (stream: Writable) => {
      // The driver counts the query as over once it has a stream, and would not cancel it.
      query.active = true;
      return pump(data, stream);
    };
    try {
      await this.#send(query, signal, write, (error) => Promise.reject(error));
    } catch (error) {
      throw this.#link.translate(error, signal);
    } finally {
      // The stream ends before the server is ready again, and only then is the status known.
      if (this.#link.connection.sent.length > 0) await this.script("", undefined).catch(() => {});
    }
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  /** BEGIN goes in the statement's own batch, so the server skips the statement if BEGIN fails. */
  #attempt(
    request: WireRequest,
    begin: string | undefined,
    again: boolean,
  ): Promise<WireResult> {
    const driver = this.#link.driver;
    const { sql, params, want, signal } = request;
    // Bytes are typed here, or `md5($1)` would choose the text function and hash their hex digits.
    const values = params.map((value) =>
      value instanceof Uint8Array ? driver.typed(value, BYTEA) : value
    );
    const query = driver.unsafe(sql, values, request.keep ? PREPARED : UNNAMED);
    if (want === "arrays") query.values();
    const failed = (error: unknown) => this.#recover(error, request, begin, again);
    if (begin === undefined) {
      return this.#send(query, signal, (result) => this.#convert(result, want), failed);
    }
    const batch = driver.batch([driver.unsafe(begin, [], PREPARED), query]);
    return this.#send(batch, signal, (results) => this.#convert(results[1]!, want), failed);
  }

  #send<T, R>(
    query: Query<T>,
    signal: Signal,
    done: (result: T) => R | Promise<R>,
    failed: (error: unknown) => R | Promise<R>,
  ): Promise<R> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (this.closed) {
      return Promise.reject(connectionLost(this.#link.connection.fatal ?? undefined));
    }
    query.executed = true;
    query.run();
    this.#first = this.#link.connection.sent[0];
    const outcome = query.watch(done, failed);
    return signal ? this.#link.cancelOnAbort(query, signal, outcome) : outcome;
  }

  /** Sends the statement again after the two failures that prove it has not run. */
  async #recover(
    error: unknown,
    request: WireRequest,
    begin: string | undefined,
    again: boolean,
  ): Promise<WireResult> {
    // A server that is told to end sends its pending replies first, so a missing one was never
    // made. Any other loss proves nothing: the statement may even have been committed.
    const { code, routine } = (error ?? {}) as DriverError;
    this.lostBeforeStart = (code === "57P01" || code === "57P05") && this.#first?.bound === false;
    const unknownType = error instanceof UnknownTypeError;
    const outdated = routine === "RevalidateCachedQuery" || routine === "FetchPreparedStatement";
    const retry = unknownType || (outdated && begin !== undefined && !again);
    const badValue = error instanceof TypeError || error instanceof RangeError;
    // The driver fails the batch's transaction even for a fault on this side. It is still empty.
    if (begin !== undefined && (retry || badValue)) await this.script("ROLLBACK", undefined);
    if (!retry) throw this.#link.translate(error, request.signal);
    await this.#catalog.load(this.#unknownTypes, this.#ask);
    this.#unknownTypes.clear();
    return await this.#attempt(request, begin, outdated);
  }

  #convert(result: Result, want: WireRequest["want"]): WireResult | Promise<WireResult> {
    this.#refuseStream(result);
    // The driver's own array has a subclass for a prototype, which deep equality would notice.
    const rows = new Array<unknown>(result.length);
    for (let i = 0; i < rows.length; i++) rows[i] = result[i];
    const converted = {
      rows,
      rowCount: result.count ?? rows.length,
      command: result.command ?? "",
    };
    const columns = result.columns ?? [];
    if (want === "count" || !columns.some(({ parser }) => parser === decodeLater)) return converted;
    return this.#decodeLateColumns(rows, columns, want === "arrays").then(() => converted);
  }

  async #decodeLateColumns(
    rows: unknown[],
    columns: NonNullable<Result["columns"]>,
    byIndex: boolean,
  ): Promise<void> {
    await this.#catalog.load(columns.map(({ type }) => type), this.#ask);
    const visible = new Map(columns.map((column, i) => [byIndex ? i : column.name, column]));
    for (const [key, { type, parser }] of visible) {
      if (parser !== decodeLater) continue;
      const decode = decoderFor(this.#catalog.get(type)!, this.#alwaysBigint);
      for (const row of rows as Record<string, unknown>[]) {
        if (row[key] !== null) row[key] = decode(row[key] as string);
      }
    }
  }

  readonly #ask: Ask = async (sql, params) => {
    const request = { sql, params, want: "arrays", signal: undefined, keep: false } as const;
    // The statement that this lookup serves may have run.
    const result = await this.query(request, undefined).finally(() => this.lostBeforeStart = false);
    return result.rows as unknown[][];
  };

  /** The driver answers COPY to or from the client with a stream, and waits on it for ever. */
  #refuseStream(result: unknown): void {
    if (Array.isArray(result)) return;
    (result as Writable).on("error", () => {});
    this.#link.destroy();
    throw new TypeError("sql must not COPY from STDIN or to STDOUT; use a batcher or rows()");
  }
}

/** Writes a chunk at a time, so that the server parses one while the next is encoded. */
async function pump(data: Iterable<Uint8Array>, stream: Writable): Promise<void> {
  const { promise: finished, resolve, reject } = Promise.withResolvers<void>();
  stream.on("finish", resolve).on("error", reject);
  try {
    for (const chunk of data) {
      await Promise.race([finished, new Promise((written) => stream.write(chunk, written))]);
    }
    stream.end();
  } catch (error) {
    // This tells the server to fail the COPY. It is given no reason, which might quote a value.
    stream.destroy();
    throw error;
  }
  await finished;
}
