// Turns a URL's keywords and the pool's options into what it takes to connect, as libpq would.
// The files that they name are read for each connection, so a renewed certificate is picked up.

import { checkOneOf, wrongType } from "../../internal/check.ts";
import type { ConnectOptions } from "../connector.ts";
import { pairHostsAndPorts } from "../url.ts";
import { type Keywords, passwordFromFile, serviceKeywords } from "./_libpq_files.ts";
import { isUnixSocket, type Route } from "./_socket.ts";
import { type TlsSettings, tlsSettings } from "./_tls.ts";

/** The server and the login that a URL names. */
export type Target = Keywords;

export interface Settings {
  /** In the order in which to try them. */
  readonly routes: readonly Route[];
  readonly wanted: (typeof SESSION_ATTRS)[number];
  /** For each host, in milliseconds. */
  readonly timeout: number;
  /** After how many idle seconds to probe the link, or 0 for never. */
  readonly keepAlive: number;
  readonly tls: TlsSettings | undefined;
  readonly user: string;
  readonly database: string;
  /** Called only if the server asks for a password. */
  password(route: Route): Promise<string>;
  readonly channelBinding: string;
  readonly requireAuth: string | null;
  /** The server's own settings, which go in the startup message. */
  readonly startup: Record<string, string>;
}

const SESSION_ATTRS = [
  "any",
  "read-write",
  "read-only",
  "primary",
  "standby",
  "prefer-standby",
] as const;

/** Below the default `acquireTimeout`, so that the error names the server. */
const CONNECT_TIMEOUT_SECONDS = 15;
const KEEPALIVE_SECONDS = 60;

const words = (text: string) => text.trim().split(/\s+/);

/** Keywords that are acted on here, by the socket or by the pool. */
const APPLIED = words(`
  host hostaddr port dbname user password passfile service connect_timeout target_session_attrs
  load_balance_hosts keepalives keepalives_idle channel_binding require_auth gssencmode requirepeer
  fallback_application_name sslmode sslrootcert sslcert sslkey sslpassword sslcertmode sslcrl
  sslcrldir sslsni sslnegotiation ssl_min_protocol_version ssl_max_protocol_version
  min_protocol_version
  ssl requiressl sslaccept sslidentity schema currentSchema ApplicationName connectTimeout
  loginTimeout targetServerType loadBalanceHosts channelBinding readOnly
  pgbouncer connection_limit pool_timeout max_connection_lifetime max_idle_connection_lifetime
  statement_cache_size prepared_statement_cache_size prepareThreshold pool_max_conns`);

/** Tuning that the runtime does not offer, ways to log in that fail by themselves, and labels. */
const IGNORED = words(`
  keepalives_interval keepalives_count tcp_user_timeout sslcompression sslkeylogfile krbsrvname
  gsslib gssdelegation max_protocol_version scram_client_key scram_server_key oauth_issuer
  oauth_client_id oauth_client_secret oauth_scope authtype tty
  supa workaround uselibpqcompat socket_timeout socketTimeout sslfactory tcpKeepAlive stringtype
  reWriteBatchedInserts serverVersion charset encoding`);

/** Every other parameter goes to the server, which refuses one that it does not know. */
const NOT_FOR_THE_SERVER = new Set([...APPLIED, ...IGNORED]);

const JDBC_SERVER_TYPES: Keywords = {
  master: "primary",
  secondary: "standby",
  slave: "standby",
  preferSecondary: "prefer-standby",
  preferSlave: "prefer-standby",
};

export async function readSettings(given: Keywords, options: ConnectOptions): Promise<Settings> {
  const own = withoutBlanks(given);
  const service = own.service ? withoutBlanks(await serviceKeywords(own.service)) : {};
  const keywords = inLibpqWords({ ...service, ...own });
  const routes = routesOf(keywords);
  refuseUnmetDemands(keywords, routes);

  const user = keywords.user ?? userFromEnvironment();
  const database = keywords.dbname ?? user;
  const timeout = seconds(keywords, "connect_timeout") ?? CONNECT_TIMEOUT_SECONDS;
  const keepAlive = seconds(keywords, "keepalives_idle") || KEEPALIVE_SECONDS;
  const { target_session_attrs = "any", channel_binding = "prefer", passfile } = keywords;
  return {
    routes,
    wanted: checkOneOf("target_session_attrs", target_session_attrs, SESSION_ATTRS),
    timeout: timeout === 0 ? Infinity : timeout * 1000,
    keepAlive: keywords.keepalives === "0" ? 0 : keepAlive,
    tls: await tlsSettings(keywords, options.caCerts, !routes.every(isUnixSocket)),
    user,
    database,
    password: async (route) =>
      await passwordFromOption(options) ?? keywords.password ??
        (passfile && await passwordFromFile(passfile, route, database, user)) ??
        passwordFromEnvironment(),
    channelBinding: checkOneOf("channel_binding", channel_binding, [
      "disable",
      "prefer",
      "require",
    ]),
    requireAuth: keywords.require_auth ?? null,
    startup: startupSettings(keywords),
  };
}

/** To libpq an empty value is an absent one. To the server it is a value, as in `search_path=`. */
function withoutBlanks(keywords: Keywords): Keywords {
  return Object.fromEntries(
    Object.entries(keywords).filter(([name, value]) => value || !NOT_FOR_THE_SERVER.has(name)),
  );
}

/** Adds libpq's keyword for each one of Prisma, node-postgres, asyncpg or JDBC. libpq's own win. */
function inLibpqWords(keywords: Keywords): Keywords {
  const { schema, targetServerType: type, sslaccept, sslcert, sslkey, sslmode } = keywords;
  // PgBouncer refuses `search_path`, and Prisma's URLs name the default schema as a matter of form.
  const needsSchema = schema && !(schema === "public" && keywords.pgbouncer === "true");
  const meant = {
    sslmode: sslmodeOf(keywords.ssl) ?? (keywords.requiressl === "1" ? "require" : undefined),
    search_path: needsSchema ? `"${schema.replaceAll('"', '""')}"` : keywords.currentSchema,
    application_name: keywords.ApplicationName ?? keywords.fallback_application_name,
    connect_timeout: keywords.connectTimeout ?? keywords.loginTimeout,
    target_session_attrs: type && (JDBC_SERVER_TYPES[type] ?? type),
    load_balance_hosts: keywords.loadBalanceHosts === "true" ? "random" : undefined,
    channel_binding: keywords.channelBinding,
    default_transaction_read_only: keywords.readOnly === "true" ? "on" : undefined,
  };
  const all: Record<string, string> = { ...keywords };
  for (const [name, value] of Object.entries(meant)) if (value) all[name] ??= value;
  if (sslaccept === "strict" && sslmode !== "disable") all.sslmode = "verify-full";
  // Prisma's `sslcert` is the authority's. A client's certificate would come with a key.
  if (sslaccept === "strict" && sslcert && !sslkey) {
    all.sslrootcert ??= sslcert;
    delete all.sslcert;
  }
  return all;
}

function sslmodeOf(ssl: string | undefined): string | undefined {
  if (ssl === "true" || ssl === "1") return "require";
  return ssl === "false" || ssl === "0" ? "disable" : ssl;
}

export function routesOf(keywords: Keywords): Route[] {
  const { host, hostaddr, port = "" } = keywords;
  const addresses = pairHostsAndPorts(host || hostaddr || "", port, 5432);
  const numeric = hostaddr ? hostaddr.split(",") : undefined;
  if (numeric && numeric.length !== addresses.length) {
    throw new TypeError("hostaddr must have one address for each host");
  }
  const routes = addresses.map((each, i) => ({ ...each, address: numeric?.[i] || each.host }));
  const { load_balance_hosts = "disable" } = keywords;
  if (checkOneOf("load_balance_hosts", load_balance_hosts, ["disable", "random"]) === "disable") {
    return routes;
  }
  return routes.map((route) => ({ route, rank: Math.random() }))
    .sort((a, b) => a.rank - b.rank).map(({ route }) => route);
}

/** Going on without one of these would leave the caller less safe than the URL says. */
function refuseUnmetDemands(keywords: Keywords, routes: readonly Route[]): void {
  const { gssencmode = "prefer", min_protocol_version = "3.0" } = keywords;
  checkOneOf("gssencmode", gssencmode, ["disable", "prefer"]);
  checkOneOf("min_protocol_version", min_protocol_version, ["3.0"]);
  if (keywords.requirepeer && routes.some(isUnixSocket)) {
    throw new TypeError(
      "requirepeer cannot be checked, because Deno does not tell who is behind a socket: " +
        "keep the socket in a directory that only the server can write to",
    );
  }
  if (keywords.sslidentity) {
    throw new TypeError("sslidentity is not read: name PEM files with sslcert and sslkey");
  }
}

function startupSettings(keywords: Keywords): Record<string, string> {
  const own = Object.entries(keywords).filter(([name]) => !NOT_FOR_THE_SERVER.has(name));
  // PgBouncer accepts these three at startup, and sets them again on each server connection.
  return { TimeZone: "UTC", ...Object.fromEntries(own), DateStyle: "ISO", client_encoding: "UTF8" };
}

/** A negative number counts as 0, as in libpq. */
function seconds(keywords: Keywords, name: string): number | undefined {
  const text = keywords[name];
  if (text === undefined) return undefined;
  if (!/^-?\d{1,6}$/.test(text)) throw wrongType(name, "whole seconds", text);
  return Math.max(Number(text), 0);
}

/** Its error is wrapped, or a failed `fetch()` in it would pass for a wrong argument. */
function passwordFromOption({ password }: ConnectOptions): Promise<string> | undefined {
  return password?.().catch((cause) => {
    throw new Error(`the password function failed: ${cause?.message}`, { cause });
  });
}

function userFromEnvironment(): string {
  const user = fromEnvironment("user", "PGUSER", Deno.build.os === "windows" ? "USERNAME" : "USER");
  if (user) return user;
  throw new Error("The URL has no user, and neither PGUSER nor USER is set");
}

function passwordFromEnvironment(): string {
  const password = fromEnvironment("password", "PGPASSWORD");
  if (password) return password;
  throw new Error("The server wants a password, but the URL has none and PGPASSWORD is not set");
}

function fromEnvironment(part: string, ...names: string[]): string | undefined {
  try {
    return names.values().map((name) => Deno.env.get(name)).find(Boolean);
  } catch (cause) {
    const flag = `--allow-env=${names}`;
    throw new Error(`The URL has no ${part}; add it, or run with ${flag}`, { cause });
  }
}
