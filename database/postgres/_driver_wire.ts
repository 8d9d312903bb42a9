import type { Writable } from "node:stream";
import type { ConnectOptions } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import type { Ask, Catalog } from "./_catalog.ts";
import { decoderFor } from "./_decode.ts";
import {
  type CopyQuery,
  createDriver,
  type Driver,
  type DriverConnection,
  type DriverSettings,
  type Query,
  type Result,
} from "./_driver.ts";
import { driverSettings } from "./_driver_settings.ts";
import { BYTEA, decodeLater, driverTypes, UnknownTypeError } from "./_driver_types.ts";
import { cannotConnect } from "./_cannot_connect.ts";
import { pump } from "./_pump.ts";
import type { Target } from "./_target.ts";
import { connectionLost, isFatal, type ServerError, serverError } from "./_translate_error.ts";
import type { Wire, WireRequest, WireResult } from "./_wire.ts";

type Signal = AbortSignal | undefined;
type DriverError = Error & Partial<ServerError> & { constraint_name?: string; routine?: string };

const PREPARED = { prepare: true, simple: false };
const UNNAMED = { prepare: false, simple: false };
const SIMPLE = { prepare: false, simple: true };

/** Below 1, the server rounds floats. PgBouncer refuses this setting at startup. */
const EXACT_FLOATS = "SELECT set_config('extra_float_digits', '3', false) " +
  "WHERE current_setting('extra_float_digits')::int < 1";

/** One postgres.js connection. */
export class DriverWire implements Wire {
  /** The driver notices a closed socket by itself. Only a silent loss needs asking about. */
  readonly trustedFor = 5000;
  lostBeforeStart = false;
  readonly #driver: Driver;
  readonly #catalog: Catalog;
  readonly #alwaysBigint: boolean;
  readonly #unknownTypes = new Set<number>();
  #connection!: DriverConnection;
  #timeZone: string | undefined;
  /** The first statement of what was sent last. */
  #first: { bound: boolean } | undefined;
  #lost = false;

  private constructor(settings: DriverSettings, catalog: Catalog, alwaysBigint: boolean) {
    this.#catalog = catalog;
    this.#alwaysBigint = alwaysBigint;
    // Left alone, the driver would replace a lost connection in the middle of a transaction.
    const user = () => {
      if (this.#connection) throw connectionLost();
      return settings.user();
    };
    const types = driverTypes(catalog, alwaysBigint, this.#unknownTypes);
    this.#driver = createDriver({ ...settings, user }, types);
  }

  static async open(target: Target, catalog: Catalog, options: ConnectOptions): Promise<Wire> {
    try {
      let refusal: unknown;
      for (const settings of await driverSettings(target, options.prepare)) {
        const wire = new DriverWire(settings, catalog, options.bigints === "always");
        try {
          return await wire.#start();
        } catch (error) {
          await wire.#driver.end({ timeout: 0 });
          // Only these mean that the server would rather have TLS, or rather not.
          const { code } = error as DriverError;
          if (code !== "SSL_NOT_SUPPORTED" && code !== "28000") throw error;
          if (code === "28000" || !refusal) refusal = error;
        }
      }
      throw refusal;
    } catch (error) {
      throw error instanceof TypeError ? error : cannotConnect(target, error as DriverError);
    }
  }

  get closed(): boolean {
    return this.#lost || Boolean(this.#connection.closed || this.#connection.fatal);
  }

  get status(): Wire["status"] {
    return this.#connection.status;
  }

  get tainted(): boolean {
    const { DateStyle = "ISO", client_encoding = "UTF8", TimeZone } = this.#connection.parameters;
    return !DateStyle.startsWith("ISO") || client_encoding !== "UTF8" ||
      TimeZone !== this.#timeZone;
  }

  query(request: WireRequest, begin: string | undefined): Promise<WireResult> {
    this.lostBeforeStart = this.closed;
    return this.#attempt(request, begin, false);
  }

  async script(sql: string, signal: Signal): Promise<void> {
    await this.#send(
      this.#driver.unsafe(sql, [], SIMPLE),
      signal,
      (result) => void this.#refuseStream(result),
      (error) => Promise.reject(this.#translate(error, signal)),
    );
  }

  async copy(sql: string, data: Iterable<Uint8Array>, signal: Signal): Promise<void> {
    const query = this.#driver.unsafe(sql, [], SIMPLE) as unknown as CopyQuery;
    query.streaming = true;
    const write = (stream: Writable) => {
      // The driver counts the query as over once it has a stream, and would not cancel it.
      query.active = true;
      return pump(data, stream);
    };
    try {
      await this.#send(query, signal, write, (error) => Promise.reject(error));
    } catch (error) {
      throw this.#translate(error, signal);
    } finally {
      // The stream ends before the server is ready again, and only then is the status known.
      if (this.#connection.sent.length > 0) await this.script("", undefined).catch(() => {});
    }
  }

  async close(): Promise<void> {
    this.#lost = true;
    await this.#driver.end({ timeout: 5 });
  }

  async #start(): Promise<this> {
    const query = this.#driver.unsafe(EXACT_FLOATS, [], SIMPLE);
    await query.watch(() => {}, (error) => Promise.reject(error));
    this.#connection = query.connection!;
    this.#timeZone = this.#connection.parameters.TimeZone;
    return this;
  }

  /** BEGIN goes in the statement's own batch, so the server skips the statement if BEGIN fails. */
  #attempt(
    request: WireRequest,
    begin: string | undefined,
    again: boolean,
  ): Promise<WireResult> {
    const driver = this.#driver;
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
    if (this.closed) return Promise.reject(connectionLost(this.#connection.fatal ?? undefined));
    query.executed = true;
    query.run();
    this.#first = this.#connection.sent[0];
    const outcome = query.watch(done, failed);
    if (!signal) return outcome;
    let cancelling: Promise<void> | undefined;
    const cancel = () => {
      // A statement that cannot be cancelled can still be abandoned, with its connection.
      cancelling = query.cancel().catch(() => this.#connection.destroy());
    };
    signal.addEventListener("abort", cancel);
    return outcome.finally(() => {
      signal.removeEventListener("abort", cancel);
      return cancelling;
    });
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
    if (!retry) throw this.#translate(error, request.signal);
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
    this.#lost = true;
    this.#connection.destroy();
    throw new TypeError("sql must not COPY from STDIN or to STDOUT; use a batcher or rows()");
  }

  #translate(thrown: unknown, signal: Signal): unknown {
    if (!(thrown instanceof Error) || thrown === signal?.reason) return thrown;
    const error = thrown as DriverError;
    const { message, code = "", severity } = error;
    // The driver pins the statement's values on every error.
    for (const key of ["parameters", "args"]) Reflect.deleteProperty(error, key);
    if (isFatal(severity) || /^CONNECTION_/.test(code)) this.#lost = true;
    if (signal?.aborted && (code === "57014" || code === "CONNECTION_DESTROYED")) {
      return signal.reason;
    }
    if (severity) {
      return serverError({ message, code, severity, constraint: error.constraint_name }, error);
    }
    if (code === "MAX_PARAMETERS_EXCEEDED") {
      return new RangeError("params must hold at most 65533 values; send an array instead");
    }
    return this.closed && !(error instanceof DatabaseError) ? connectionLost(error) : error;
  }
}
