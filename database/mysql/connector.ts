import type { ConnectOptions } from "../connector.ts";
import { type DatabaseUrl, pairHostsAndPorts, poolDefaults, splitServerUrl } from "../url.ts";

export function parseMysqlUrl(url: string): DatabaseUrl {
  const { host, port, dbname, user, password, ...params } = splitServerUrl(
    url.slice(url.indexOf("://") + 3),
  );
  const [address, second] = pairHostsAndPorts(host!, port!, 3306);
  if (second) throw new TypeError("url must have one host for MySQL");
  const target = {
    ...address!,
    database: dbname || null,
    user: user || null,
    password: password || null,
  };
  // The password stays in this closure, so printing the connector does not show it.
  const kept = { ...target, params: { ...params } };
  const open = async (options: ConnectOptions) => {
    const { MysqlSession } = await import("./_session.ts");
    return await MysqlSession.open(kept, options);
  };
  const connect = Object.assign(open, {
    dialect: "mysql" as const,
    defaults: poolDefaults(params),
  });
  return { dialect: "mysql", connect, ...target, params };
}
