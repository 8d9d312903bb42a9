/** One end of a socket, in the shape that Deno reports it. */
export interface Endpoint {
  readonly hostname: string;
  readonly port: number;
}

/** A dual-stack socket reports an IPv4 address as `::ffff:1.2.3.4`; this gives `1.2.3.4`. */
export function unmapped(host: string): string {
  return host.startsWith("::ffff:") && host.includes(".") ? host.slice(7) : host;
}

/** `host:port`, with brackets around an IPv6 address. */
export function formatAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Tells addresses from names, for a host that has passed `checkHost`. */
function isIpAddress(host: string): boolean {
  return host.includes(":") || /^\d+\.\d+\.\d+\.\d+$/.test(host);
}

/** Every address of a host, as the system resolves it (`Deno.resolveDns` skips the hosts file). */
export async function resolveHost(host: string): Promise<string[]> {
  if (isIpAddress(host)) return [host];
  // RFC 6761 section 6.3: localhost is the loopback addresses, though many hosts files list one.
  if (/^localhost\.?$/i.test(host)) return ["127.0.0.1", "::1"];
  const { lookup } = await import("node:dns/promises");
  return [...new Set((await lookup(host, { all: true })).map(({ address }) => address))];
}
