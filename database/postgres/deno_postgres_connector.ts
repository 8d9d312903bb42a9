import { checkFunction } from "../_check.ts";
import type { Connector } from "../connector.ts";
import { wireConnector } from "./_wire_connector.ts";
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
  return wireConnector(async (catalog, options) => {
    const { DenoPostgresWire } = await import("./_deno_postgres_wire.ts");
    return await DenoPostgresWire.open(create, catalog, options);
  });
}
