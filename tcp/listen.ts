import {
  checkBoolean,
  checkDuration,
  checkHost,
  checkInteger,
  checkLimit,
  checkObject,
} from "./_arguments.ts";
import { bind } from "./_bind.ts";
import { Handshakes } from "./_handshakes.ts";
import { Listener } from "./_listener.ts";
import { HANDSHAKE_TIMEOUT, serverRole } from "./_tls_roles.ts";
import type { TcpListener } from "./tcp_listener.ts";
import type { TlsServerOptions } from "./tls_options.ts";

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
