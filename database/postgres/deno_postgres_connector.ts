import { checkFunction } from "../_check.ts";
import type { ConnectOptions, Connector } from "../connector.ts";
import { Catalog } from "./_catalog.ts";
import type { DenoPostgresClient } from "./deno_postgres_client.ts";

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
  const catalog = new Catalog();
  const connect = async (options: ConnectOptions) => {
    const [{ PostgresSession }, { DenoPostgresWire }] = await Promise.all([
      import("./_session.ts"),
      import("./_deno_postgres_wire.ts"),
    ]);
    return await PostgresSession.open(
      () => DenoPostgresWire.open(create, catalog, options),
      catalog,
      options,
    );
  };
  return Object.assign(connect, { dialect: "postgresql" as const });
}
