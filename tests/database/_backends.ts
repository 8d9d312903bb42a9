import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import {
  type Connector,
  type Database,
  type DatabaseOptions,
  type Dialect,
  openDatabase,
  parseDatabaseUrl,
} from "@plinth/kit/database";
import { temporaryDirectory } from "../support/files.ts";
import { hasMysql, testMysql } from "../support/mysql.ts";
import { testPostgres } from "../support/postgres.ts";

/** An empty database, and the pools opened on it. */
export interface Place extends AsyncDisposable {
  connector: Connector;
  /** Opens a pool, which is closed with the place. */
  open(options?: DatabaseOptions): Database;
}

/** A connector under test, and what it can do. */
export interface Backend {
  name: string;
  dialect: Dialect;
  /** It can hold several connections. */
  pooled: boolean;
  /** It can cancel a running statement. */
  cancels?: boolean;
  /** Values that its library cannot carry. */
  loses?: (value: unknown) => boolean;
  /** What its tests need and this machine lacks. They are skipped, and their names say so. */
  missing?: string;
  create(): Promise<Place>;
}

export function place(connector: Connector, cleanUp: () => unknown = () => {}): Place {
  const pools: Database[] = [];
  return {
    connector,
    open(options) {
      pools.push(openDatabase(connector, { acquireTimeout: 20_000, ...options }));
      return pools.at(-1);
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(pools.map((db) => db.close()));
      await cleanUp();
    },
  };
}

let server: ReturnType<typeof testPostgres> | undefined;
let admin: Database | undefined;
Deno.test.afterAll(async () => {
  await admin?.close();
  await (await server)?.[Symbol.asyncDispose]();
});

export async function postgresUrl(params: Record<string, string> = {}): Promise<string> {
  const url = (await (server ??= testPostgres())).url;
  return withParams(url, params);
}

export function withParams(url: string, params: Record<string, string>): string {
  return Object.entries(params).reduce(
    (url, [name, value]) =>
      `${url}${url.includes("?") ? "&" : "?"}${name}=${encodeURIComponent(value)}`,
    url,
  );
}

/** A schema of its own. Its connections carry the schema's name as their `application_name`. */
export async function postgresPlace(
  connectorFor = (url: string, schema: string): Connector =>
    parseDatabaseUrl(withParams(url, { search_path: schema, application_name: schema })).connect,
): Promise<Place> {
  const url = await postgresUrl();
  const schema = `plinth_${crypto.randomUUID().replaceAll("-", "")}`;
  admin ??= openDatabase(url);
  await admin.execute(`create schema ${schema}`);
  return place(connectorFor(url, schema), () => admin.execute(`drop schema ${schema} cascade`));
}

export const postgres: Backend = {
  name: "PostgreSQL",
  dialect: "postgresql",
  pooled: true,
  cancels: true,
  create: () => postgresPlace(),
};

function postgresWith(name: string, fixed: DatabaseOptions): Backend {
  return {
    ...postgres,
    name: `PostgreSQL, ${name}`,
    async create() {
      const inner = await postgresPlace();
      return { ...inner, open: (options) => inner.open({ ...options, ...fixed }) };
    },
  };
}

export const postgresUnprepared = postgresWith("prepare: false", { prepare: false });
export const postgresPipelined = postgresWith("pipeline: true", { pipeline: true });

export async function sqlitePlace(journal: boolean): Promise<Place & { path: string }> {
  const directory = await temporaryDirectory();
  const path = join(directory.path, "test.db");
  if (journal) {
    const existing = new DatabaseSync(path);
    existing.exec("pragma user_version = 1");
    existing.close();
  }
  const { connect } = parseDatabaseUrl(`sqlite3:///${path}`);
  // The tests do not cut the power, so they need not wait for the disk.
  const unsynced = Object.assign(async (options) => {
    const session = await connect(options);
    await session.script("pragma synchronous = off", undefined);
    return session;
  }, connect);
  return { ...place(unsynced, directory[Symbol.asyncDispose]), path };
}

export const sqliteFile: Backend = {
  name: "SQLite file",
  dialect: "sqlite",
  pooled: true,
  create: () => sqlitePlace(false),
};

export const sqliteJournal: Backend = {
  ...sqliteFile,
  name: "SQLite file without WAL",
  create: () => sqlitePlace(true),
};

export const sqliteMemory: Backend = {
  name: "SQLite :memory:",
  dialect: "sqlite",
  pooled: false,
  create: () => Promise.resolve(place(parseDatabaseUrl("sqlite3:///:memory:").connect)),
};

let mysqlServer: ReturnType<typeof testMysql> | undefined;
Deno.test.afterAll(async () => await (await mysqlServer)?.[Symbol.asyncDispose]());

/** A database of its own. `setUp` runs on each new connection. */
export async function mysqlPlace(setUp = ""): Promise<Place & { url: string }> {
  const server = await (mysqlServer ??= testMysql());
  const name = `plinth_${crypto.randomUUID().replaceAll("-", "")}`;
  const administer = async (statement: string) => {
    await using admin = openDatabase(server.url);
    await admin.execute(statement);
  };
  await administer(`create database ${name} character set utf8mb4 collate utf8mb4_nopad_bin`);
  const url = Object.assign(new URL(server.url), { pathname: name }).href;
  const { connect } = parseDatabaseUrl(url);
  const prepared = Object.assign(async (options) => {
    const session = await connect(options);
    await session.script(setUp, undefined);
    return session;
  }, connect);
  return { ...place(prepared, () => administer(`drop database ${name}`)), url };
}

export const mysql: Backend = {
  name: "MySQL",
  dialect: "mysql",
  pooled: true,
  cancels: true,
  missing: hasMysql ? undefined : "mariadbd or TEST_MYSQL_URL",
  // The suite is written in standard SQL. The tests in mysql_test.ts run in the default mode.
  create: () => mysqlPlace("set sql_mode = concat(@@sql_mode, ',ANSI_QUOTES,PIPES_AS_CONCAT')"),
};

/** `Deno.test` for one backend. */
export function testOn(backend: Backend, name: string, fn: () => Promise<void>): void {
  const skipped = backend.missing ? ` (skipped: needs ${backend.missing})` : "";
  Deno.test(`${name} [${backend.name}]${skipped}`, { ignore: Boolean(backend.missing) }, fn);
}
