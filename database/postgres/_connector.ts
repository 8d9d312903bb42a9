import type { ConnectOptions, Connector } from "../connector.ts";
import { Catalog } from "./_catalog.ts";
import type { Target } from "./_target.ts";

/** Connects through postgres.js. The password stays in this closure, so it is never printed. */
export function postgresConnector(target: Target): Connector {
  const catalog = new Catalog();
  const connect = async (options: ConnectOptions) => {
    const [{ PostgresSession }, { DriverWire }] = await Promise.all([
      import("./_session.ts"),
      import("./_driver_wire.ts"),
    ]);
    return await PostgresSession.open(
      () => DriverWire.open(target, catalog, options),
      catalog,
      options,
    );
  };
  return Object.assign(connect, { dialect: "postgresql" as const });
}
