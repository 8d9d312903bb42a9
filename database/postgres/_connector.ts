import type { Connector } from "../connector.ts";
import { wireConnector } from "./_wire_connector.ts";
import type { Target } from "./_target.ts";

/** Connects through postgres.js. The password stays in this closure, so it is never printed. */
export function postgresConnector(target: Target): Connector {
  return wireConnector(async (catalog, options) => {
    const { DriverWire } = await import("./_driver_wire.ts");
    return await DriverWire.open(target, catalog, options);
  });
}
