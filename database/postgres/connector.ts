import { checkFunction } from "../../internal/check.ts";
import type { ConnectOptions, Connector } from "../connector.ts";
import { cut, type DatabaseUrl, decode, parseQuery } from "../url.ts";
import type { Catalog } from "./_catalog.ts";
import type { DenoPostgresClient } from "./_deno_postgres_wire.ts";
import type { Target } from "./_settings.ts";
import type { Wire } from "./_wire.ts";

export function parsePostgresUrl(url: string): DatabaseUrl {
  const rest = url.slice(url.indexOf("://") + 3);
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

/** Connects through postgres.js. The password stays in this closure, so it is never printed. */
function postgresConnector(target: Target): Connector {
  return wireConnector(async (catalog, options) => {
    const { DriverWire } = await import("./_driver_wire.ts");
    return await DriverWire.open(target, catalog, options);
  });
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
