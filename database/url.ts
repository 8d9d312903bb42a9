// What the URLs of all dialects have in common. No error here quotes a URL, because what looks like
// a host or a path may be a piece of a password.

import type { Connector, ConnectorDefaults, Dialect } from "./connector.ts";

/** The parts of a database URL. Absent ones are `null`. Printing it hides the password. */
export interface DatabaseUrl {
  /** The kind of SQL that the database speaks. */
  dialect: Dialect;
  /** Connects to it; `openDatabase()` takes this in place of the URL. */
  connect: Connector;
  /** A name, an IP address or a socket's directory. Of several hosts, this is the first. */
  host: string | null;
  /** The TCP port, which is also part of a socket's name. */
  port: number | null;
  /** Every host with its port, if the URL has more than one. */
  hosts?: { host: string; port: number }[];
  /** The database's name or, for SQLite, its file, `":memory:"` or `":temporary:"`. */
  database: string | null;
  /** The user to connect as. */
  user: string | null;
  /** That user's password. */
  password: string | null;
  /** The query parameters that set none of the other parts. */
  params: Record<string, string>;
}

/** A server's place, as a URL gives it. */
export interface Address {
  readonly host: string;
  readonly port: number;
}

const SECRET_NAME = /pass(?!file)|pwd|secret|token|_key$/i;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;

/** The parameters in whose values people write an "@". */
const MAY_HOLD_AT = /[?&](?:user|password|sslpassword|options|application_name)=/;

/** Makes `console.log` and `JSON.stringify` leave out the secrets. */
export function hidePassword(parsed: DatabaseUrl): DatabaseUrl {
  const printable = () => ({
    ...parsed,
    password: parsed.password && "[hidden]",
    params: Object.fromEntries(
      Object.entries(parsed.params)
        .map(([name, value]) => [name, value && SECRET_NAME.test(name) ? "[hidden]" : value]),
    ),
  });
  return Object.defineProperties(parsed, {
    toJSON: { value: printable },
    [Symbol.for("nodejs.util.inspect.custom")]: { value: printable },
  });
}

/**
 * Reads what follows "scheme://" into its parameters and `host`, `port`, `dbname`, `user` and
 * `password`, which are empty if absent. A parameter wins over the part of the same name.
 */
export function splitServerUrl(rest: string): Record<string, string> {
  const at = endOfLogin(rest);
  const [user, password] = cut(rest.slice(0, Math.max(at, 0)), ":");
  const [location, query] = cut(rest.slice(at + 1), "?");
  const [authority, path] = cut(location, "/");
  if (!isAuthority(authority) || path.includes("@") || /(^|&)[^=&]*@/.test(query)) {
    throw new TypeError(
      "url must have numeric ports, with an IPv6 address in brackets, and with " +
        '"/" in a password written as %2F and "@" in a database name as %40',
    );
  }
  const { host, port } = splitAuthority(authority);
  const parts = {
    host: decode(host, "host"),
    port,
    dbname: decode(path, "database"),
    user: decode(user, "user"),
    password: decode(password, "password"),
  };
  const keywords = parseQuery(query);
  // SQLAlchemy writes several hosts as `?host=a:5432&host=b:5433`.
  const hosts = query.split("&").flatMap((pair) => parseQuery(pair).host ?? []);
  if (hosts.some((each) => /^[\w.-]+:\d+$/.test(each)) && hosts.every(isAuthority)) {
    Object.assign(keywords, splitAuthority(hosts.join()));
  }
  for (const [name, value] of Object.entries(parts)) keywords[name] ||= value;
  return keywords;
}

/** The index of the "@" after the user and password, or -1. */
function endOfLogin(rest: string): number {
  // As in libpq, only "/" ends the search, so a password may hold "#" and "?".
  const [head] = cut(rest, "/");
  const at = head.lastIndexOf("@");
  const query = head.search(/\?[\w.]+=/);
  if (query < 0 || query > at) return at;

  // The "@" follows `?name=`. Either it is in a parameter of a URL that has no path, or the "?" is
  // in a password, as in `app:x?y=z@host/db`. Taking a parameter for a host could show a secret.
  const earlierAt = head.lastIndexOf("@", query);
  const endsLikeLogin = head.slice(0, query).includes(":") && /^[^&=?]*\//.test(rest.slice(at));
  const inParameter = MAY_HOLD_AT.test(head.slice(0, at)) ||
    (!endsLikeLogin && isAuthority(head.slice(earlierAt + 1, query)));
  return inParameter ? earlierAt : at;
}

function isAuthority(text: string): boolean {
  return text.split(",").every((each) => HOST_AND_PORT.test(each));
}

function splitAuthority(authority: string): { host: string; port: string } {
  const matches = authority.split(",").map((each) => HOST_AND_PORT.exec(each)!);
  return {
    host: matches.map(([, ipv6, name]) => ipv6 ?? name).join(),
    port: matches.some(([, , , port]) => port) ? matches.map(([, , , port]) => port).join() : "",
  };
}

/** What Prisma, pgx, asyncpg and JDBC write in a URL about the pool. */
export function poolDefaults(params: Readonly<Record<string, string>>): ConnectorDefaults {
  const whole = (name: string, least: number) => {
    const text = params[name];
    if (!text) return undefined;
    if (/^\d{1,6}$/.test(text) && Number(text) >= least) return Number(text);
    throw new TypeError(`url must have a whole number from ${least} to 999999 as its ${name}`);
  };
  const duration = (name: string) => {
    const seconds = whole(name, 0);
    return seconds === 0 ? Infinity : seconds && seconds * 1000;
  };
  const caches = ["statement_cache_size", "prepared_statement_cache_size", "prepareThreshold"];
  return {
    maxConnections: whole("connection_limit", 1) ?? whole("pool_max_conns", 1),
    acquireTimeout: duration("pool_timeout"),
    idleTimeout: duration("max_idle_connection_lifetime"),
    maxLifetime: duration("max_connection_lifetime"),
    prepare: params.pgbouncer !== "true" && caches.every((name) => params[name] !== "0"),
  };
}

/** A "+" stays a "+", as in libpq. */
export function parseQuery(query: string): Record<string, string> {
  return Object.fromEntries(
    query.split("&").filter(Boolean).map((pair) => {
      if (!pair.includes("=")) throw new TypeError("url must write each parameter as name=value");
      return cut(pair, "=").map((part) => decode(part, "parameters"));
    }),
  );
}

/** Pairs two lists with commas between their entries. One port serves all the hosts. */
export function pairHostsAndPorts(hosts: string, ports: string, defaultPort: number): Address[] {
  const [names, numbers] = [hosts.split(","), ports.split(",")];
  if (numbers.length > 1 && numbers.length !== names.length) {
    throw new TypeError("url must have one port, or one for each host");
  }
  return names.map((name, i) => {
    // Such a host is a run of parameters that lost its way, and errors would show it.
    if (/^[^/].*[=&;]/.test(name)) {
      throw new TypeError('url must have no "=", "&" or ";" in a host');
    }
    const digits = (numbers[i] ?? numbers[0]!).trim() || String(defaultPort);
    if (!/^\d+$/.test(digits) || Number(digits) < 1 || Number(digits) > 65535) {
      throw new RangeError("url must have a port from 1 to 65535");
    }
    return { host: name.trim() || "127.0.0.1", port: Number(digits) };
  });
}

export function cut(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ""] : [text.slice(0, index), text.slice(index + 1)];
}

export function decode(text: string, part: string): string {
  try {
    const decoded = decodeURIComponent(text);
    if (!decoded.includes("\0")) return decoded;
  } catch { /* The message below covers both faults. */ }
  throw new TypeError(`url must have valid percent-escapes in its ${part}; write "%" as %25`);
}
