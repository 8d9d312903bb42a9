import type { ConnectOptions } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { decodeInPlace, rowMaker } from "../values/_rows.ts";
import { OTHER, type ValueType } from "../values/_types.ts";
import type { Ask, Catalog } from "./_catalog.ts";
import { decoderFor } from "./_decode.ts";
import { encode } from "./_encode.ts";
import { connectionLost, type ServerError, serverError } from "./_errors.ts";
import { needsNoType } from "./_old_types.ts";
import { scanStatement } from "./_scan_statement.ts";
import type { Script } from "./_script.ts";
import type { Wire, WireRequest, WireResult } from "./_wire.ts";

/** The part of deno-postgres's `Client` (version 0.19) that `denoPostgresConnector()` uses. */
export interface DenoPostgresClient {
  /** Whether the connection is open. */
  readonly connected: boolean;
  /** Opens the connection. */
  connect(): Promise<void>;
  /** Runs a statement, or several if there are no arguments. */
  queryArray(sql: string, args?: unknown[]): Promise<{
    rows: unknown[][];
    command?: string | undefined;
    rowCount?: number | undefined;
    rowDescription?: { columns: { name: string; typeOid: number }[] } | undefined;
  }>;
  /** Closes the connection. */
  end(): Promise<void>;
}

type Result = Awaited<ReturnType<DenoPostgresClient["queryArray"]>>;

const SET_UP = "SET TimeZone = 'UTC'; SET DateStyle = ISO; SET extra_float_digits = 3; SELECT true";
const UNDOES_SET_UP =
  /\b(discard all|reset all|(re)?set\s+(session\s+)?(datestyle|time ?zone|client_encoding))\b/i;

/** One deno-postgres client. */
export class DenoPostgresWire implements Wire {
  /** The client reads nothing while it is idle, so it cannot notice that the server has gone. */
  readonly pingAfterIdleMs = 0;
  readonly pipelines = false;
  status: Wire["status"] = "I";
  tainted = false;
  readonly #client: DenoPostgresClient;
  readonly #catalog: Catalog;
  readonly #options: ConnectOptions;
  #lost = false;

  private constructor(client: DenoPostgresClient, catalog: Catalog, options: ConnectOptions) {
    this.#client = client;
    this.#catalog = catalog;
    this.#options = options;
  }

  static async open(
    create: () => DenoPostgresClient | Promise<DenoPostgresClient>,
    catalog: Catalog,
    options: ConnectOptions,
  ): Promise<Wire> {
    const client = await create();
    const wire = new DenoPostgresWire(client, catalog, options);
    let probe: unknown;
    try {
      await client.connect();
      probe = (await client.queryArray(SET_UP)).rows[0]?.[0];
    } catch (cause) {
      await wire.close();
      const { message, fields } = cause as Error & { fields?: ServerError };
      throw new DatabaseError(`Cannot connect to PostgreSQL: ${message}`, {
        kind: "connection",
        code: fields?.code,
        cause,
      });
    }
    if (probe === "t") return wire;
    await wire.close();
    throw new TypeError('The client must be made with controls: { decodeStrategy: "string" }');
  }

  get closed(): boolean {
    return this.#lost || !this.#client.connected;
  }

  async query(
    { sql, params, want, signal }: WireRequest,
    begin: string | undefined,
  ): Promise<WireResult> {
    signal?.throwIfAborted();
    if (begin) await this.#send(begin, []);
    // Types are not remembered, since another program may change them at any time.
    const typeless = params.every((value) => needsNoType(value, undefined, true));
    const types = typeless ? [] : await this.#typesOf(sql);
    const args = params.map((value, i) => value === null ? null : encode(value, types[i] ?? OTHER));
    const result = await this.#send(sql, args);
    const rows = want === "count" ? [] : await this.#decode(result, want === "arrays");
    return { rows, rowCount: result.rowCount || result.rows.length, command: result.command ?? "" };
  }

  async script({ sql, copies }: Script, signal: AbortSignal | undefined): Promise<void> {
    if (copies.length > 0) {
      throw new TypeError("sql must not hold COPY data on deno-postgres; use pg_dump --inserts");
    }
    signal?.throwIfAborted();
    try {
      await this.#send(sql, []);
    } finally {
      if (sql) await this.#askStatus();
    }
  }

  async close(): Promise<void> {
    this.#lost = true;
    await this.#client.end().catch(() => {});
  }

  destroy(): void {
    this.close();
  }

  /** The client drops the server's report of the transaction status, so it is worked out here. */
  async #send(sql: string, args: unknown[]): Promise<Result> {
    // The client would reconnect, outside the transaction.
    if (this.closed) throw connectionLost();
    this.tainted ||= UNDOES_SET_UP.test(sql);
    let result;
    try {
      result = await this.#client.queryArray(sql, args);
    } catch (cause) {
      const { fields } = cause as { fields?: ServerError };
      const error = fields ? serverError(fields, cause) : connectionLost(cause);
      if (error.kind === "connection") this.#lost = true;
      else if (this.status !== "I") await this.#askStatus();
      throw error;
    }
    const { command = "" } = result;
    if (command === "BEGIN" || command === "START") this.status = "T";
    else if (sql === "COMMIT" || sql === "ROLLBACK") this.status = "I";
    else if (["COMMIT", "ROLLBACK", "PREPARE"].includes(command)) await this.#askStatus();
    return result;
  }

  /** The two times are equal only in a transaction that began with this very statement. */
  async #askStatus(): Promise<void> {
    if (this.closed) return;
    try {
      const { rows } = await this.#client.queryArray("SELECT now() = statement_timestamp()");
      this.status = rows[0]?.[0] === "t" ? "I" : "T";
    } catch (error) {
      if ((error as { fields?: ServerError }).fields?.code === "25P02") this.status = "E";
      else this.#lost = true;
    }
  }

  /** The client cannot describe a statement, but a SQL `PREPARE` finds the same types. */
  async #typesOf(sql: string): Promise<ValueType[]> {
    const inner = sql.replace(/^DECLARE .* FOR\n/, "");
    if (!scanStatement(inner).preparable) return [];
    const { rows } = await this.#send(
      `PREPARE plinth_types AS ${inner}\n; SELECT unnest(parameter_types)::oid ` +
        "FROM pg_prepared_statements WHERE name = 'plinth_types'; DEALLOCATE plinth_types",
      [],
    );
    return await this.#resolve(rows.map(([oid]) => Number(oid)));
  }

  async #decode({ rows, rowDescription }: Result, asArrays: boolean): Promise<unknown[]> {
    const columns = rowDescription?.columns ?? [];
    const decoders = (await this.#resolve(columns.map(({ typeOid }) => typeOid)))
      .map((type) => decoderFor(type, this.#options.bigints === "always"));
    if (asArrays) return rows.map((row) => decodeInPlace(row, decoders));
    const keys = columns.map(({ name }) => this.#options.rowKey?.(name) ?? name);
    return (rows as (string | null)[][]).map(rowMaker(keys, decoders));
  }

  async #resolve(oids: number[]): Promise<ValueType[]> {
    await this.#catalog.load(oids, this.#ask);
    return oids.map((oid) => this.#catalog.get(oid) ?? OTHER);
  }

  readonly #ask: Ask = async (sql, params) =>
    await this.#decode(await this.#send(sql, params), true) as unknown[][];
}
