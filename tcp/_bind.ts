import { formatAddress, resolveHost } from "./_address.ts";
import { explain } from "./_explain.ts";

/** How often a port that the system chose may turn out to be taken on another address. */
const ATTEMPTS = 16;

/** Binds every address of `host` on one port, or every interface when there is no host. */
export async function bind(
  host: string | undefined,
  port: number,
  backlog: number,
): Promise<Deno.TcpListener[]> {
  const open = (hostname: string, port: number): Deno.TcpListener =>
    Deno.listen({ hostname, port, tcpBacklog: backlog });
  try {
    if (host === undefined) return bindEverywhere(open, port);
    const addresses = await resolveHost(host);
    for (let attempt = 1;; attempt++) {
      try {
        return bindEach(open, addresses, port);
      } catch (error) {
        // A permission that names the host does not cover its addresses.
        if (error instanceof Deno.errors.NotCapable) return [open(host, port)];
        if (port !== 0 || !(error instanceof Deno.errors.AddrInUse) || attempt === ATTEMPTS) {
          throw error;
        }
      }
    }
  } catch (cause) {
    const address = host === undefined ? `port ${port}` : formatAddress(host, port);
    throw explain(`listen on ${address}`, cause);
  }
}

type Open = (hostname: string, port: number) => Deno.TcpListener;

function bindEverywhere(open: Open, port: number): Deno.TcpListener[] {
  let ipv6: Deno.TcpListener;
  try {
    ipv6 = open("::", port);
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) throw error;
    return [open("0.0.0.0", port)];
  }
  try {
    return [ipv6, open("0.0.0.0", ipv6.addr.port)];
  } catch {
    // On most systems the IPv6 socket takes IPv4 too, and so already holds the port.
    return [ipv6];
  }
}

/** Skips addresses that this machine lacks, such as `::1` without IPv6, if any other binds. */
function bindEach(open: Open, addresses: string[], port: number): Deno.TcpListener[] {
  const bound: Deno.TcpListener[] = [];
  let failure: unknown;
  for (const address of addresses) {
    try {
      bound.push(open(address, bound[0]?.addr.port ?? port));
    } catch (error) {
      failure ??= error;
      if (!(error instanceof Deno.errors.AddrInUse)) continue;
      for (const listener of bound) listener.close();
      throw error;
    }
  }
  if (bound.length === 0) throw failure;
  return bound;
}
