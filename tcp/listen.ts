import {
  checkBoolean,
  checkDuration,
  checkInteger,
  checkLimit,
  checkObject,
} from "../internal/check.ts";
import { explain } from "./errors.ts";
import { Handshakes, Listener } from "./socket/_listener.ts";
import { checkHost, formatAddress, resolveHost } from "./socket/_transport.ts";
import { HANDSHAKE_TIMEOUT, serverRole } from "./tls/_roles.ts";
import type { TcpListener, TlsServerOptions } from "./types.ts";

/** Options of {@linkcode listen}. */
export interface ListenOptions {
  /** An IP address, or a name for each of its addresses. By default, all of IPv4 and IPv6. */
  host?: string | undefined;
  /** The port. Defaults to 0, for any free one. */
  port?: number | undefined;
  /** Whether the port can be bound again at once after closing. It always can: `false` throws. */
  reuse?: boolean | undefined;
  /** How many clients the system queues for `accept`. Defaults to 511. */
  backlog?: number | undefined;
  /** Whether small writes go out at once, with Nagle's algorithm off. Defaults to `true`. */
  noDelay?: boolean | undefined;
  /** Whether the system probes silent clients. Defaults to `false`. */
  keepAlive?: boolean | undefined;
  /** Speaks TLS with this key and certificate. A client whose handshake fails is dropped. */
  tls?: TlsServerOptions | undefined;
  /** How long a client's TLS handshake may take. Defaults to 10,000 ms. */
  handshakeTimeout?: number | undefined;
  /** How many TLS handshakes may be unfinished; one more drops the oldest. Defaults to 4,096. */
  maxHandshakes?: number | undefined;
}

/**
 * Binds a port and listens on it.
 *
 * @example
 * ```ts
 * import { connect, listen } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using listener = await listen({ host: "localhost" });
 * await using client = await connect({ host: "localhost", port: listener.port });
 * await using conn = await listener.accept();
 * assert.equal(conn.addresses().remotePort, client.addresses().localPort);
 * ```
 */
export async function listen(options: ListenOptions = {}): Promise<TcpListener> {
  checkObject("options", options);
  const {
    port = 0,
    reuse = true,
    backlog = 511,
    noDelay = true,
    keepAlive = false,
    tls,
    handshakeTimeout = HANDSHAKE_TIMEOUT,
    maxHandshakes = 4096,
  } = options;
  const host = options.host === undefined ? undefined : checkHost("host", options.host);
  checkInteger("port", port, 0, 65535);
  checkBoolean("reuse", reuse);
  if (!reuse) {
    throw new TypeError("reuse must be true, because Deno always sets SO_REUSEADDR, got false");
  }
  checkInteger("backlog", backlog, 1, 2 ** 31 - 1);
  checkBoolean("noDelay", noDelay);
  checkBoolean("keepAlive", keepAlive);
  checkDuration("handshakeTimeout", handshakeTimeout);
  checkLimit("maxHandshakes", maxHandshakes, 1);
  const handshakes = tls === undefined
    ? undefined
    : new Handshakes(serverRole("tls", tls), handshakeTimeout, maxHandshakes);

  return new Listener(await bind(host, port, backlog), { backlog, noDelay, keepAlive, handshakes });
}

/** How often a port that the system chose may turn out to be taken on another address. */
const ATTEMPTS = 16;

/** Binds every address of `host` on one port, or every interface when there is no host. */
async function bind(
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
