// From the ways to name a PostgreSQL server to a connector. URLs, keyword strings and environment
// variables all come down to libpq's keywords.

import { checkFunction } from "../../internal/check.ts";
import { unsupportedOption } from "../../internal/options.ts";
import type { ConnectOptions, Connector } from "../connector.ts";
import { cut, type DatabaseUrl, pairHostsAndPorts, poolDefaults, splitServerUrl } from "../url.ts";
import type { Catalog } from "./_catalog.ts";
import type { DenoPostgresClient } from "./_deno_postgres_wire.ts";
import type { Keywords } from "./_libpq_files.ts";
import type { Wire } from "./_wire.ts";

/** libpq's variables, each with the keyword that it stands for. */
const VARIABLES = {
  PGHOST: "host",
  PGHOSTADDR: "hostaddr",
  PGPORT: "port",
  PGDATABASE: "dbname",
  PGUSER: "user",
  PGPASSWORD: "password",
  PGPASSFILE: "passfile",
  PGSERVICE: "service",
  PGOPTIONS: "options",
  PGAPPNAME: "application_name",
  PGCONNECT_TIMEOUT: "connect_timeout",
  PGTARGETSESSIONATTRS: "target_session_attrs",
  PGLOADBALANCEHOSTS: "load_balance_hosts",
  PGCHANNELBINDING: "channel_binding",
  PGREQUIREAUTH: "require_auth",
  PGREQUIREPEER: "requirepeer",
  PGGSSENCMODE: "gssencmode",
  PGREQUIRESSL: "requiressl",
  PGSSLMODE: "sslmode",
  PGSSLNEGOTIATION: "sslnegotiation",
  PGSSLROOTCERT: "sslrootcert",
  PGSSLCERT: "sslcert",
  PGSSLKEY: "sslkey",
  PGSSLCERTMODE: "sslcertmode",
  PGSSLCRL: "sslcrl",
  PGSSLCRLDIR: "sslcrldir",
  PGSSLSNI: "sslsni",
  PGSSLMINPROTOCOLVERSION: "ssl_min_protocol_version",
  PGSSLMAXPROTOCOLVERSION: "ssl_max_protocol_version",
  PGMINPROTOCOLVERSION: "min_protocol_version",
  PGTZ: "TimeZone",
};

export function parsePostgresUrl(url: string): DatabaseUrl {
  const [scheme = ""] = /^(?:jdbc:postgresql:|[\w+]+:\/\/)/i.exec(url) ?? [];
  const read = !scheme
    ? keywordsOfString
    : /^jdbc/i.test(scheme)
    ? keywordsOfJdbcUrl
    : splitServerUrl;
  const keywords = read(url.slice(scheme.length));
  const { host, port, dbname, user, password, ...params } = keywords;
  const hosts = pairHostsAndPorts(host || params.hostaddr || "", port ?? "", 5432);
  return {
    dialect: "postgresql",
    connect: postgresConnector(keywords),
    ...hosts[0]!,
    ...(hosts.length > 1 && { hosts }),
    database: dbname || null,
    user: user || null,
    password: password || null,
    params,
  };
}

/** The URL that the `PG…` variables spell, if any of them is set. */
export function postgresUrlFromEnvironment(): string | undefined {
  const pairs = Object.entries(VARIABLES).flatMap(([variable, keyword]) => {
    const value = Deno.env.get(variable);
    return value ? `${keyword}=${encodeURIComponent(value)}` : [];
  });
  return pairs.length > 0 ? `postgres:///?${pairs.join("&")}` : undefined;
}

/** Reads what follows `jdbc:postgresql:`, where a few things mean what they mean to Java. */
function keywordsOfJdbcUrl(rest: string): Keywords {
  const [location, query] = cut(rest.startsWith("//") ? rest.slice(2) : `/${rest}`, "?");
  const keywords = splitServerUrl(`${location}?${query.replaceAll("+", "%20")}`);
  const verifies = keywords.ssl === "true" && !keywords.sslfactory?.includes("NonValidating");
  return verifies ? { sslmode: "verify-full", ...keywords } : keywords;
}

/** Reads `host=db user=app password='it\'s secret'`. */
function keywordsOfString(text: string): Keywords {
  const pair = /\s*([\w.]+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|(?!')((?:\\.|[^\s\\])*)(?!\S))/sy;
  const pairs: [string, string][] = [];
  while (pair.lastIndex < text.length) {
    const [, name, quoted, bare] = pair.exec(text) ?? [];
    if (name === undefined || text.includes("\0")) {
      throw new TypeError(
        "url must write each keyword as name=value, with a value that holds a space in '…'",
      );
    }
    pairs.push([name, (quoted ?? bare!).replace(/\\(.)/gs, "$1")]);
  }
  // Otherwise .NET's `Host=db;Password=…` would go, as one setting, to the default host.
  if (pairs.some(([name]) => /^(?:host|hostaddr|port|dbname|user|service)$/.test(name))) {
    return Object.fromEntries(pairs);
  }
  throw new TypeError(
    "url must have host, dbname, user or service among its keywords, in lower case",
  );
}

/** Connects through postgres.js. The password stays in this closure, so it is never printed. */
function postgresConnector(keywords: Keywords): Connector {
  const connect = wireConnector(async (catalog, options) => {
    const { DriverWire } = await import("./_driver_wire.ts");
    return await DriverWire.open(keywords, catalog, options);
  });
  const listener = async (options: ConnectOptions) => {
    const { PostgresListener } = await import("./_listener.ts");
    return new PostgresListener(keywords, options);
  };
  return Object.assign(connect, { defaults: poolDefaults(keywords), listener });
}

/**
 * Runs a pool on deno-postgres. Give each client `controls: { decodeStrategy: "string" }`, so that
 * values reach Plinth before microseconds are lost.
 *
 * @example
 * ```ts no-run
 * import { type DenoPostgresClient, denoPostgresConnector, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * // Pass it `Client` from deno-postgres.
 * export async function check(Client: new (options: object) => DenoPostgresClient) {
 *   const options = { user: "app", database: "app", controls: { decodeStrategy: "string" } };
 *   await using db = openDatabase(denoPostgresConnector(() => new Client(options)));
 *   assert.equal(await db.queryValue("select 1"), 1);
 * }
 * ```
 *
 * @param create Returns a new client each time. The pool connects and ends it.
 */
export function denoPostgresConnector(
  create: () => DenoPostgresClient | Promise<DenoPostgresClient>,
): Connector {
  checkFunction("create", create);
  return wireConnector(async (catalog, options) => {
    if (options.caCerts) throw unsupportedOption("caCerts", "give the authorities to the client");
    const { DenoPostgresWire } = await import("./_deno_postgres_wire.ts");
    return await DenoPostgresWire.open(create, catalog, options);
  });
}

/** A connector whose sessions run on the wires that `open` gives, and share one catalog. */
function wireConnector(
  open: (catalog: Catalog, options: ConnectOptions) => Promise<Wire>,
): Connector {
  let shared: Catalog | undefined;
  const connect = async (options: ConnectOptions) => {
    const { PostgresSession } = await import("./_session.ts");
    const { Catalog } = await import("./_catalog.ts");
    const catalog = shared ??= new Catalog();
    return await PostgresSession.open(() => open(catalog, options), catalog, options);
  };
  return Object.assign(connect, { dialect: "postgresql" as const });
}
