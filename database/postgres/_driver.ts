// The members of postgres.js that Plinth uses. Some are not in its published types, which is why
// the package is pinned to one version. Its documented API cannot give three things: options that
// skip the environment, the transaction status, and converters for types made after connecting.
import type { Writable } from "node:stream";
import postgres from "postgres";
import type { Decoder } from "../_row_maker.ts";
import type { ByteDecoder } from "./_byte_decoders.ts";

export interface Driver {
  unsafe(sql: string, params: unknown[], options: { prepare: boolean; simple: boolean }): Query;
  batch(queries: Query[]): Query<Result[]>;
  typed(value: unknown, oid: number): unknown;
  end(options: { timeout: number }): Promise<void>;
}

export interface Query<T = Result> {
  /** Set to send the query with `run()`, and not from a later microtask. */
  executed: boolean;
  streaming: boolean | undefined;
  active: boolean;
  connection: DriverConnection | undefined;
  run(): void;
  values(): this;
  cancel(): Promise<void>;
  /** `then()`, without the extra turns that rebuild an error's stack. */
  watch<R>(
    fulfilled: (result: T) => R | Promise<R>,
    rejected: (error: unknown) => R | Promise<R>,
  ): Promise<R>;
}

export type CopyQuery = Query<Writable>;

export interface Result extends Array<unknown> {
  count: number | null;
  command: string | null;
  columns: { name: string; type: number; parser: unknown }[] | null;
}

export interface DriverConnection {
  status: "I" | "T" | "E";
  closed: unknown;
  /** What the idle connection was told when the server ended it. */
  fatal: unknown;
  parameters: Record<string, string>;
  /** Statements that await an answer. `bound` is set once the server has accepted the values. */
  sent: { bound: boolean }[];
  destroy(): void;
}

/** The driver's table of converters. */
export interface DriverTypes {
  parser(oid: number): Decoder<string>;
  decoder(oid: number): ByteDecoder | null;
  /** A decoder for a column that should be sent in binary. */
  binary(oid: number): ByteDecoder | null;
  serializer(oid: number): (value: unknown) => string;
}

export interface DriverSettings {
  host: string;
  port: number;
  database: string;
  /** Called once for each connection. */
  user(): string;
  /** Called only if the server asks for a password. */
  pass(): string;
  ssl: false | Record<string, unknown>;
  sslnegotiation: string | null;
  channel_binding: string;
  require_auth: string | null;
  target_session_attrs: string | null;
  /** In seconds. */
  connect_timeout: number;
  prepare: boolean;
  connection: Record<string, string>;
}

/** Creates a driver for one connection, which does not keep the process alive while it is idle. */
export function createDriver(settings: DriverSettings, types: DriverTypes): Driver {
  const { host, port } = settings;
  const create = postgres as unknown as (options: Record<string, unknown>) => Driver;
  return create({
    ...settings,
    // This marks the options as parsed. Parsing needs --allow-env and --allow-sys.
    shared: { retries: 0 },
    shared_types: { ...types, resolve: (oid: number) => oid, parsers: {}, serializers: {} },
    host: [host],
    port: [port],
    path: host.startsWith("/") && `${host}/.s.PGSQL.${port}`,
    max: 1,
    min: 0,
    max_pipeline: 100,
    backoff: 0,
    cancel_timeout: 5,
    keep_alive: 60,
    fetch_types: false,
    infer: false,
    no_subscribe: true,
    onnotice: false,
    unref_sockets: true,
    types: {},
    parameters: {},
    transform: { column: {}, value: {}, row: {} },
    timers: { setTimeout, clearTimeout, setImmediate, now: () => performance.now() },
  });
}
