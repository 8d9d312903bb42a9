import { typeName } from "./_check.ts";
import type { Connector, Dialect } from "./connector.ts";
import { postgresConnector } from "./postgres/_connector.ts";
import { sqliteConnector } from "./sqlite/_connector.ts";

/** The parts of a database URL. Absent ones are `null`. Printing it hides the password. */
export interface DatabaseUrl {
  /** The kind of SQL that the database speaks. */
  dialect: Dialect;
  /** Connects to it; `openDatabase()` takes this in place of the URL. */
  connect: Connector;
  /** A name, an IP address or a socket's directory. */
  host: string | null;
  /** The TCP port, which is also part of a socket's name. */
  port: number | null;
  /** The database's name or, for SQLite, its file, `":memory:"` or `":temporary:"`. */
  database: string | null;
  /** The user to connect as. */
  user: string | null;
  /** That user's password. */
  password: string | null;
  /** The query parameters that set none of the other parts. */
  params: Record<string, string>;
}

/**
 * Splits a `postgres:`, `postgresql:`, `sqlite3:` or `sqlite:` URL. No error quotes the URL.
 *
 * @example
 * ```ts
 * import { parseDatabaseUrl } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * const { host, port, database } = parseDatabaseUrl("postgres:///example");
 * assert.deepEqual([host, port, database], ["127.0.0.1", 5432, "example"]);
 * assert.equal(parseDatabaseUrl("sqlite3:////var/app.db").database, "/var/app.db");
 * ```
 */
export function parseDatabaseUrl(url: string): DatabaseUrl {
  if (typeof url !== "string") throw new TypeError(`url must be a string, got ${typeName(url)}`);
  const [, postgres, sqlite, rest = ""] = /^(?:(postgres(?:ql)?:\/\/)|(sqlite3?:))(.*)$/is
    .exec(url.trim()) ?? [];
  if (!postgres && !sqlite) {
    throw new TypeError("url must start with postgres://, postgresql://, sqlite3:// or sqlite://");
  }
  const parsed = postgres ? parsePostgres(rest) : parseSqlite(rest);
  const printable = () => ({
    ...parsed,
    password: parsed.password && "[hidden]",
    params: { ...parsed.params, ...(parsed.params.sslpassword && { sslpassword: "[hidden]" }) },
  });
  return Object.defineProperties(parsed, {
    toJSON: { value: printable },
    [Symbol.for("nodejs.util.inspect.custom")]: { value: printable },
  });
}

function parseSqlite(rest: string): DatabaseUrl {
  const [path, query] = cut(rest, "?");
  const file = path.startsWith("///") ? path.slice(3) : /^(?:\/\/)?(:\w+:)$/.exec(path)?.[1];
  if (!file) {
    throw new TypeError(
      "url must be sqlite3:///relative/path, sqlite3:////absolute/path or sqlite3:///:memory:",
    );
  }
  const database = decode(file, "path");
  const params = parseQuery(query);
  const connect = sqliteConnector(database, { ...params });
  const absent = { host: null, port: null, user: null, password: null };
  return { dialect: "sqlite", connect, database, ...absent, params };
}

function parsePostgres(rest: string): DatabaseUrl {
  // As in libpq, only "/" ends the search for "@", so a password may hold "#" and "?".
  const at = cut(rest, "/")[0].lastIndexOf("@");
  const [name, secret] = cut(rest.slice(0, Math.max(at, 0)), ":");
  const [location, query] = cut(rest.slice(at + 1), "?");
  const [authority, path] = cut(location, "/");
  const address = /^(?:\[([^\]]+)\]|([^:,[\]]*))(?::(\d*))?$/.exec(authority);
  // What looks like a host or a path here may be a piece of the password, so it is not shown.
  if (!address || path.includes("@") || /(^|&)[^=&]*@/.test(query)) {
    throw new TypeError(
      "url must have one host and a numeric port, with an IPv6 address in brackets, and with " +
        '"/" in a password written as %2F and "@" in a database name as %40',
    );
  }

  const { host, port, dbname, user, password, ...params } = parseQuery(query);
  const portText = port || address[3] || "5432";
  if (!/^\d+$/.test(portText) || Number(portText) < 1 || Number(portText) > 65535) {
    throw new RangeError("url must have a port from 1 to 65535");
  }
  const target = {
    host: host || decode(address[1] ?? address[2]!, "host") || "127.0.0.1",
    port: Number(portText),
    database: dbname || decode(path, "database") || null,
    user: user || decode(name, "user") || null,
    password: password || decode(secret, "password") || null,
  };
  const connect = postgresConnector({ ...target, params: { ...params } });
  return { dialect: "postgresql", connect, ...target, params };
}

/** A "+" stays a "+", as in libpq. */
function parseQuery(query: string): Record<string, string> {
  return Object.fromEntries(
    query.split("&").filter(Boolean).map((pair) => {
      if (!pair.includes("=")) throw new TypeError("url must write each parameter as name=value");
      return cut(pair, "=").map((part) => decode(part, "parameters"));
    }),
  );
}

function cut(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ""] : [text.slice(0, index), text.slice(index + 1)];
}

function decode(text: string, part: string): string {
  try {
    const decoded = decodeURIComponent(text);
    if (!decoded.includes("\0")) return decoded;
  } catch { /* The message below covers both faults. */ }
  throw new TypeError(`url must have valid percent-escapes in its ${part}; write "%" as %25`);
}
