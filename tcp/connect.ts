import { checkDuration, checkInteger, checkSignal, wrongType } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { withDeadline } from "../internal/wait.ts";
import { deadline, explain } from "./errors.ts";
import {
  checkHost,
  checkTuning,
  formatAddress,
  isLocalhost,
  LOOPBACK,
  Port,
  type Route,
  type Transport,
  tune,
  type Tuning,
} from "./socket/_transport.ts";
import { gatherTlsOptions, type TlsOptions } from "./tls/_options.ts";
import type { TlsRole } from "./tls/_roles.ts";
import type { TcpConnection, TcpInput, TcpOutput, TlsClientOptions } from "./types.ts";

/** Options of {@linkcode connect}. */
export interface ConnectOptions {
  /** The server's name or IP address. */
  host: string;
  /** The server's port. */
  port: number;
  /** The name or IP address to connect from. By default the system chooses. */
  localHost?: string | undefined;
  /** The port to connect from. By default the system chooses. */
  localPort?: number | undefined;
  /** Gives up connecting. It has no effect on a connection that has been returned. */
  signal?: AbortSignal | undefined;
  /** Milliseconds for the look-up, connection and TLS handshake together. No limit by default. */
  timeout?: number | undefined;
  /** How long a read or write may wait with no progress before `ETIMEDOUT`. No limit by default. */
  idleTimeout?: number | undefined;
  /** Whether small writes go out at once, with Nagle's algorithm off. Defaults to `true`. */
  noDelay?: boolean | undefined;
  /** Whether the system probes a silent peer. Defaults to `false`. */
  keepAlive?: boolean | undefined;
  /** Whether to speak TLS, and how to check the server. Defaults to `false`. */
  tls?: boolean | TlsClientOptions | undefined;
}

const readOptions = optionsReader<ConnectOptions>({
  known: [
    "host",
    "port",
    "localHost",
    "localPort",
    "signal",
    "timeout",
    "idleTimeout",
    "noDelay",
    "keepAlive",
    "tls",
  ],
  synonyms: {
    hostname: "host",
    localAddress: "localHost",
    connectTimeout: "timeout",
    connectionTimeout: "timeout",
    socketTimeout: "idleTimeout",
    secure: "tls",
    ssl: "tls",
  },
  translated: {
    // To pg, 0 means no limit.
    connectionTimeoutMillis: (value) => value === 0 ? undefined : { timeout: value as number },
  },
  refused: {
    connect_timeout: "use timeout, in milliseconds",
    blockList: "resolve and check the address yourself, and pass it as host",
  },
});

/** Kept, because even a repeated `import()` would add to the time of each connection. */
let opened: typeof import("./socket/_opened.ts") | undefined;

/**
 * Opens a connection. It either resolves or rejects with nothing left open, whenever an abort or
 * the time-out comes.
 *
 * @example
 * ```ts
 * import { connect, serve } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "localhost" }, ({ output }) => output.write("hello\n"));
 * await using conn = await connect({ host: "localhost", port: server.port, timeout: 5000 });
 * assert.equal(await conn.input.readLine(), "hello");
 * ```
 */
export async function connect(options: ConnectOptions): Promise<TcpConnection> {
  const read = readOptions(options);
  const { signal, timeout = Infinity } = read;
  const route = checkRoute(read);
  const tuning = checkTuning(read);
  checkDuration("timeout", timeout);
  const tls = tlsOptionsOf(read.tls, options);
  opened ??= await import("./socket/_opened.ts");
  const { clientRole, Connection, DoubtfulChainError } = opened;
  const role = tls && clientRole("tls", tls, route.host);
  checkSignal(signal)?.throwIfAborted();

  const choosesLocal = route.localHost !== undefined || route.localPort;
  let transport: Transport | undefined;
  let givenUp = false;
  try {
    return await withDeadline(deadline(timeout, signal), async (signal) => {
      const open = choosesLocal ? (await import("./socket/_dial_from.ts")).dialFrom : dial;
      const attempt = async (role: TlsRole | undefined): Promise<TcpConnection> => {
        transport = await open(route, tuning, signal);
        if (givenUp) transport.close();
        else if (role) await (transport = role(transport)).handshake;
        return new Connection(transport, tuning.idleTimeout, route.host);
      };
      try {
        return await attempt(role);
      } catch (error) {
        if (!(Object(error).cause instanceof DoubtfulChainError)) throw error;
        // Without `caCerts` the runtime's check is strict, so a second handshake settles the doubt.
        transport!.close();
        return await attempt(clientRole("tls", { ...tls, caCerts: [] }, route.host))
          .catch(() => Promise.reject(error));
      }
    });
  } catch (cause) {
    givenUp = true;
    transport?.close();
    if (signal?.aborted && cause === signal.reason) throw cause;
    throw explain(`connect to ${describe(route)}`, cause);
  }
}

/**
 * Whether a value is one of a connection's two ports, its `input` or its `output`, open or closed.
 * A port number is not one.
 *
 * @example
 * ```ts
 * import { connect, isTcpPort, listen } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using listener = await listen({ host: "localhost" });
 * await using conn = await connect({ host: "localhost", port: listener.port });
 * assert(isTcpPort(conn.input) && isTcpPort(conn.output));
 * assert(!isTcpPort(conn));
 * ```
 */
export function isTcpPort(value: unknown): value is TcpInput | TcpOutput {
  return value instanceof Port;
}

function checkRoute({ host, port, localHost, localPort }: ConnectOptions): Route {
  host = checkHost("host", host);
  checkInteger("port", port, 1, 65535);
  if (localHost !== undefined) localHost = checkHost("localHost", localHost);
  if (localPort !== undefined) checkInteger("localPort", localPort, 0, 65535);
  return { host, port, localHost, localPort };
}

function tlsOptionsOf(tls: ConnectOptions["tls"], beside: object): TlsOptions | undefined {
  if (tls === false) return undefined;
  if (tls !== undefined && tls !== true && (typeof tls !== "object" || tls === null)) {
    throw wrongType("tls", "true, false or an object", tls);
  }
  return gatherTlsOptions(tls === true ? {} : tls, beside, "client");
}

function describe({ host, port, localHost, localPort }: Route): string {
  const remote = formatAddress(host, port);
  if (!localPort) return localHost === undefined ? remote : `${remote} from ${localHost}`;
  return `${remote} from ${localHost ? formatAddress(localHost, localPort) : `port ${localPort}`}`;
}

async function dial(
  { host, port }: Route,
  tuning: Tuning,
  signal: AbortSignal,
): Promise<Transport> {
  // `Deno.connect` of Deno 2.9.6 checks its signal once more after connecting, and if that throws
  // it leaks the socket. With the check silenced the socket comes back, and the caller closes it.
  const attempt = new AbortController();
  attempt.signal.throwIfAborted = () => {};
  signal.addEventListener("abort", () => attempt.abort());

  let failure: unknown;
  // The name goes first, because a permission that names it does not cover its addresses.
  for (const hostname of isLocalhost(host) ? [host, ...LOOPBACK] : [host]) {
    if (hostname !== host && !isPermitted(hostname, port)) continue;
    try {
      const conn = await Deno.connect({ hostname, port, signal: attempt.signal });
      tune(conn, tuning);
      return conn;
    } catch (error) {
      if (signal.aborted || error instanceof Deno.errors.NotCapable) throw error;
      failure ??= error;
    }
  }
  throw failure;
}

function isPermitted(address: string, port: number): boolean {
  const host = formatAddress(address, port);
  return Deno.permissions.querySync({ name: "net", host }).state === "granted";
}
