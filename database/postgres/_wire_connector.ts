import type { ConnectOptions, Connector } from "../connector.ts";
import { Catalog } from "./_catalog.ts";
import type { Wire } from "./_wire.ts";

/** A connector whose sessions run on the wires that `open` gives, and share one catalog. */
export function wireConnector(
  open: (catalog: Catalog, options: ConnectOptions) => Promise<Wire>,
): Connector {
  const catalog = new Catalog();
  const connect = async (options: ConnectOptions) => {
    const { PostgresSession } = await import("./_session.ts");
    return await PostgresSession.open(() => open(catalog, options), catalog, options);
  };
  return Object.assign(connect, { dialect: "postgresql" as const });
}
