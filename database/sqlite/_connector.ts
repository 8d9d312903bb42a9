import type { ConnectOptions, Connector } from "../connector.ts";

/** Connects through `node:sqlite` to a file, `:memory:` or `:temporary:`. */
export function sqliteConnector(database: string, params: Record<string, string>): Connector {
  const isPrivate = database === ":memory:" || database === ":temporary:";
  const connect = async (options: ConnectOptions) => {
    const { openNodeSession } = await import("./_node_handle.ts");
    return await openNodeSession(database, params, options, isPrivate);
  };
  return Object.assign(connect, { dialect: "sqlite" as const, singleConnection: isPrivate });
}
