import {
  checkBoolean,
  checkDuration,
  checkFunction,
  checkInteger,
  checkObject,
  checkOneOf,
  wrongKind,
} from "../internal/check.ts";
import { optionsReader, unsupportedOption } from "../internal/options.ts";
import { readAuthorities } from "../internal/pem.ts";
import type { ConnectOptions, Connector, Notice } from "./connector.ts";
import type { Database, DatabaseOptions } from "./database.ts";
import { DIALECT_NAMES, DIALECTS, parseDatabaseUrl } from "./dialects.ts";
import { PooledDatabase, type Settings } from "./pool/_database.ts";
import type { PoolLimits } from "./pool/_pool.ts";
import { toCamelCase } from "./sql.ts";
import type { DatabaseUrl } from "./url.ts";

/**
 * Opens a pool. It connects when it is first used.
 *
 * @example
 * ```ts
 * import { openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:", { acquireTimeout: 5000 });
 * assert.deepEqual(await db.queryRow("select $1 as name", ["Ada"]), { name: "Ada" });
 * ```
 *
 * @param source A `postgres://`, `sqlite3://` or `mysql://` URL, or a connector.
 * @param options Limits, the log and how values are read.
 */
export function openDatabase(source: string | Connector, options?: DatabaseOptions): Database {
  return createDatabaseFactory(source, options)();
}

/**
 * Checks a source and options now, and returns a function that opens a new, separate pool each
 * time it is called.
 *
 * @example
 * ```ts
 * import { createDatabaseFactory } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * const open = createDatabaseFactory("sqlite3:///:memory:");
 * await using first = open();
 * await using second = open();
 * await first.execute("create table users (name text)");
 * assert.equal(await second.queryValue("select count(*) from sqlite_schema"), 0);
 * ```
 *
 * @param source A database URL or a connector.
 * @param options The options of each pool.
 */
export function createDatabaseFactory(
  source: string | Connector,
  options: DatabaseOptions = {},
): () => Database {
  const settings = readSettings(source, options);
  return () => new PooledDatabase(settings);
}

/**
 * Tells a pool from anything else, a connection included.
 *
 * @example
 * ```ts
 * import { isDatabase, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * assert.equal(isDatabase(db), true);
 * assert.equal(await db.withConnection(isDatabase), false);
 * ```
 */
export function isDatabase(value: unknown): value is Database {
  return value instanceof PooledDatabase;
}

/** Another library's number, which may be text from the environment, in our unit. */
function numberAs(name: keyof DatabaseOptions, unit = 1) {
  // Those libraries take 0 for "no limit" or "the default".
  return (value: unknown) =>
    typeof value !== "boolean" && Number(value) > 0 ? { [name]: Number(value) * unit } : undefined;
}

/** The `ssl` or `tls` of other drivers. Only "verify against these authorities" has a plain meaning. */
function authoritiesIn(key: string) {
  return (value: unknown): DatabaseOptions | undefined => {
    if (["", "disable", "allow", "prefer"].includes(value as string)) return undefined;
    const { ca, rejectUnauthorized: _, ...others } = Object(value);
    if (ca && Object.keys(others).length === 0) return { caCerts: ca };
    throw unsupportedOption(key, "ask for TLS in the URL, and give an authority as caCerts");
  };
}

const IN_URL = "put it in the URL";
const AS_SETTING = "put it in the URL, or set it in onConnect";

const REFUSED = {
  sslmode: IN_URL,
  sslrootcert: IN_URL,
  channel_binding: IN_URL,
  enableChannelBinding: "put channel_binding in the URL",
  target_session_attrs: IN_URL,
  connect_timeout: IN_URL,
  connectTimeout: "use acquireTimeout",
  statement_timeout: AS_SETTING,
  lock_timeout: AS_SETTING,
  idle_in_transaction_session_timeout: AS_SETTING,
  search_path: AS_SETTING,
  searchPath: "put search_path in the URL, or set it in onConnect",
  query_timeout: "give each call a signal",
  readOnly: "give it to withTransaction(), or ask for it in the URL",
  fileMustExist: "check for the file first, or open it read-only in the URL",
};

const readOptions = optionsReader<DatabaseOptions>({
  known: [
    "maxConnections",
    "maxIdleConnections",
    "idleTimeout",
    "acquireTimeout",
    "maxLifetime",
    "logStatements",
    "bigints",
    "prepare",
    "pipeline",
    "camelCase",
    "onConnect",
    "onNotice",
    "password",
    "caCerts",
  ],
  synonyms: { ca: "caCerts", caCert: "caCerts", afterConnect: "onConnect" },
  translated: {
    max: numberAs("maxConnections"),
    max_connections: numberAs("maxConnections"),
    connectionLimit: numberAs("maxConnections"),
    poolSize: numberAs("maxConnections"),
    maxIdle: numberAs("maxIdleConnections"),
    idleTimeoutMillis: numberAs("idleTimeout"),
    idle_timeout: numberAs("idleTimeout", 1000),
    acquireTimeoutMillis: numberAs("acquireTimeout"),
    connectionTimeoutMillis: numberAs("acquireTimeout"),
    maxLifetimeSeconds: numberAs("maxLifetime", 1000),
    max_lifetime: numberAs("maxLifetime", 1000),
    ssl: authoritiesIn("ssl"),
    tls: authoritiesIn("tls"),
  },
  refused: REFUSED,
});

function readSettings(source: string | Connector, given: DatabaseOptions): Settings {
  const url = typeof source === "string" ? parseDatabaseUrl(source) : undefined;
  const connector = url?.connect ?? source as Connector;
  if (typeof connector !== "function") {
    throw wrongKind("source", "a URL string or a Connector", source);
  }
  const { rules } = DIALECTS[checkOneOf("source.dialect", connector.dialect, DIALECT_NAMES)];
  const options = readOptions(url ? withoutRepeats(given, url) : given);
  const { logStatements = false, onConnect, onNotice, password, caCerts } = options;
  if (typeof logStatements !== "boolean" && typeof logStatements !== "function") {
    throw wrongKind("logStatements", "a boolean or a function", logStatements);
  }
  if (onConnect) checkFunction("onConnect", onConnect);
  const limits = readLimits(options, connector);
  const camelCase = checkBoolean("camelCase", options.camelCase ?? false);
  const connectOptions: ConnectOptions = {
    bigints: checkOneOf("bigints", options.bigints ?? "auto", ["auto", "always"]),
    prepare: checkBoolean("prepare", options.prepare ?? connector.defaults?.prepare ?? true),
    lockTimeout: limits.acquireTimeout,
    rowKey: camelCase ? toCamelCase : undefined,
    password: password ? passwordGetter(password) : undefined,
    caCerts: (caCerts ?? false) === false ? undefined : readCaCerts(caCerts),
    onNotice: onNotice ? withoutThrowing(onNotice) : undefined,
  };
  return {
    connector,
    rules,
    singleConnection: Boolean(connector.singleConnection),
    connectOptions,
    limits,
    logStatements,
    camelCase,
    pipeline: checkBoolean("pipeline", options.pipeline ?? false),
    onConnect: onConnect || undefined,
  };
}

/** Another driver's option does no harm where the URL asks for the same, so it is not refused. */
function withoutRepeats(given: DatabaseOptions, { dialect, params }: DatabaseUrl): DatabaseOptions {
  checkObject("options", given);
  const repeats = Object.entries(given).filter(([key, value]) =>
    key === "ssl" || key === "tls"
      ? !value?.ca && !value?.cert && DIALECTS[dialect].rules.url.demandsTls?.(params)
      : key in REFUSED && params[key] === String(value)
  );
  if (repeats.length === 0) return given;
  const asNothing = { value: undefined, enumerable: true };
  return Object.create(given, Object.fromEntries(repeats.map(([key]) => [key, asNothing])));
}

function readLimits(options: DatabaseOptions, connector: Connector): PoolLimits {
  const { defaults = {} } = connector;
  const duration = (name: "idleTimeout" | "acquireTimeout" | "maxLifetime", fallback: number) =>
    checkDuration(name, options[name] ?? defaults[name] ?? fallback);
  const maxConnections = options.maxConnections ?? defaults.maxConnections ?? 16;
  const limits = {
    maxConnections: checkInteger("maxConnections", maxConnections, 1),
    maxIdleConnections: checkInteger("maxIdleConnections", options.maxIdleConnections ?? 2, 0),
    idleTimeout: duration("idleTimeout", 10_000),
    acquireTimeout: duration("acquireTimeout", 30_000),
    maxLifetime: duration("maxLifetime", Infinity),
  };
  if (!connector.singleConnection) return limits;
  return { ...limits, maxConnections: 1, maxIdleConnections: 1, maxLifetime: Infinity };
}

function readCaCerts(caCerts: unknown): string[] {
  const texts = Array.isArray(caCerts) && caCerts.length > 0 ? caCerts : [caCerts];
  return texts.flatMap((text) => readAuthorities("caCerts", text, "server"));
}

/** The password stays in this closure, so printing the options does not show it. */
function passwordGetter(password: unknown): () => Promise<string> {
  if (typeof password !== "string" && typeof password !== "function") {
    throw wrongKind("password", "a string or a function", password);
  }
  return async () => {
    const text: unknown = typeof password === "string" ? password : await password();
    if (typeof text === "string") return text;
    throw wrongKind("The result of password()", "a string", text);
  };
}

function withoutThrowing(onNotice: (notice: Notice) => void): (notice: Notice) => void {
  checkFunction("onNotice", onNotice);
  // It is called in the middle of reading a reply, which a fault must not break off.
  return (notice) =>
    void Promise.try(onNotice, notice).catch((error) => console.error("onNotice threw:", error));
}
