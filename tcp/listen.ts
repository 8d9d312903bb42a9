import {
  checkBoolean,
  checkDuration,
  checkFunction,
  checkInteger,
  checkLimit,
  checkObject,
  checkSignal,
} from "../internal/check.ts";
import { optionsReader, unsupportedOption } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import { explain, handshakeError, type TcpError } from "./errors.ts";
import type { Handshakes } from "./socket/_listener.ts";
import {
  checkHost,
  checkTuning,
  formatAddress,
  resolveHost,
  type Transport,
} from "./socket/_transport.ts";
import { gatherTlsOptions, HANDSHAKE_TIMEOUT } from "./tls/_options.ts";
import type { Session } from "./tls/_session.ts";
import type { TcpAddresses, TcpListener, TlsChooser, TlsServerOptions } from "./types.ts";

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
  /** How long a read or write may wait with no progress before `ETIMEDOUT`. No limit by default. */
  idleTimeout?: number | undefined;
  /** Closes the listener. */
  signal?: AbortSignal | undefined;
  /** Speaks TLS with these options, or with those that a function gives for each client. */
  tls?: TlsServerOptions | TlsChooser | false | undefined;
  /** Is told of each client that is dropped because its handshake failed or took too long. */
  onHandshakeError?: ((error: TcpError, addresses: TcpAddresses) => unknown) | undefined;
  /** How long a client's TLS handshake may take. Defaults to 10,000 ms. */
  handshakeTimeout?: number | undefined;
  /** How many TLS handshakes may be unfinished; one more drops the oldest. Defaults to 4,096. */
  maxHandshakes?: number | undefined;
}

const readOptions = optionsReader<ListenOptions>({
  known: [
    "host",
    "port",
    "reuse",
    "backlog",
    "noDelay",
    "keepAlive",
    "idleTimeout",
    "signal",
    "tls",
    "onHandshakeError",
    "handshakeTimeout",
    "maxHandshakes",
  ],
  synonyms: { hostname: "host", tcpBacklog: "backlog", https: "tls", secure: "tls", ssl: "tls" },
  translated: {
    // Each of these would otherwise leave the listener open to more clients than was meant.
    path(_, { host, port }) {
      if (host !== undefined || port !== undefined) return undefined;
      throw unsupportedOption("path", "there are no Unix sockets, so use host and port");
    },
    ipv6Only(_, { host = "::" }) {
      if (host !== "::") return undefined;
      throw unsupportedOption("ipv6Only", "give one of the machine's IPv6 addresses as host");
    },
  },
  refused: { blockList: "check conn.addresses() of each client" },
});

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
  const read = readOptions(options);
  const { port = 0, reuse = true, backlog = 511, signal } = read;
  const host = read.host === undefined ? undefined : checkHost("host", read.host);
  checkInteger("port", port, 0, 65535);
  checkBoolean("reuse", reuse);
  if (!reuse) {
    throw new TypeError("reuse must be true, because Deno always sets SO_REUSEADDR, got false");
  }
  checkInteger("backlog", backlog, 1, 2 ** 31 - 1);
  const tuning = checkTuning(read);
  checkSignal(signal)?.throwIfAborted();
  const handshakes = await handshakesOf(read, options);
  const { Listener } = await import("./socket/_opened.ts");

  const sockets = await bind(host, port, backlog);
  const listener = new Listener(sockets, { ...tuning, backlog, handshakes, signal });
  if (!signal?.aborted) return listener;
  await listener.close();
  throw signal.reason;
}

async function handshakesOf(
  options: ListenOptions,
  beside: object,
): Promise<Handshakes | undefined> {
  const { tls, onHandshakeError: onError } = options;
  const { handshakeTimeout: timeout = HANDSHAKE_TIMEOUT, maxHandshakes: limit = 4096 } = options;
  checkDuration("handshakeTimeout", timeout);
  checkLimit("maxHandshakes", limit, 1);
  if (onError !== undefined) checkFunction("onHandshakeError", onError);
  if (tls === false) return undefined;

  const gathered = typeof tls === "function" ? undefined : gatherTlsOptions(tls, beside, "server");
  const { Handshakes, readServerName, serverRole } = await import("./socket/_opened.ts");
  if (typeof tls !== "function") {
    const role = gathered && serverRole("tls", gathered);
    return role && new Handshakes({ open: role, timeout, limit, onError });
  }

  const open = async (conn: Transport): Promise<Session> => {
    const { serverName, bytes } = await readServerName(conn);
    try {
      const chosen = await tls(serverName);
      checkObject("its result", chosen);
      const role = serverRole("tls", gatherTlsOptions(chosen, beside, "server")!);
      return role(conn, { bytes });
    } catch (cause) {
      const reason = cause instanceof Error ? cause.message : show(cause);
      throw handshakeError(`the tls function failed for ${show(serverName)}: ${reason}`, cause);
    }
  };
  return new Handshakes({ open, timeout, limit, onError });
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
function bindEach(open: Open, addresses: readonly string[], port: number): Deno.TcpListener[] {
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
