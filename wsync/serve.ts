import { checkInteger, checkSignal } from "../internal/check.ts";
import { optionsReader, unsupportedOption } from "../internal/options.ts";
import { listen, type TcpListener } from "../tcp/mod.ts";
import { readLimits, type WsyncLimits } from "./limits.ts";
import type { Peers } from "./server/_peers.ts";
import { ORIGIN_OPTIONS, readOrigins } from "./server/_route.ts";

/** How many TLS handshakes may be unfinished, if `maxConnections` does not make it fewer. */
const MOST_HANDSHAKES = 4096;

/** Options of {@linkcode serve}. */
export interface ServeOptions {
  /** The port to listen on. 0 picks a free one. */
  port: number;
  /** The address or name to listen on. Default: every interface, IPv4 and IPv6. */
  host?: string | undefined;
  /** Stops the server, as `stop()` does. */
  signal?: AbortSignal | undefined;
  /**
   * A private key and a certificate chain in PEM, to serve `wss://`. With `clientCaCerts`, only
   * clients with a certificate from one of those authorities are admitted.
   */
  tls?: { key: string; cert: string; clientCaCerts?: readonly string[] | undefined } | undefined;
  /**
   * The origins whose pages may connect, such as `https://example.com`. Others get 403. The server's
   * own page and clients that are not browsers always may. By default, every page may.
   */
  origins?: readonly string[] | string | undefined;
  /** Limits that differ from the defaults. */
  limits?: WsyncLimits | undefined;
}

/** What a server is doing, and has done since it started. */
export interface WsyncStats {
  /** Connections that are open now, WebSockets or not. It is what `maxConnections` limits. */
  readonly connections: number;
  /** Connections that were let in. */
  readonly accepted: number;
  /** Connections that were turned away for `maxConnections` or `maxPerAddress`. */
  readonly refused: number;
  /** Messages that were answered with the time. */
  readonly answers: number;
}

/** A running time server. */
export interface WsyncServer extends AsyncDisposable {
  /** The port it listens on. */
  readonly port: number;
  /** Its address, such as `ws://127.0.0.1:5000`. For every interface it names `localhost`. */
  readonly url: string;
  /** Its counts at this moment. */
  readonly stats: WsyncStats;
  /** Resolves when the server has stopped and its last client is gone. */
  readonly finished: Promise<void>;
  /** Frees the port, closes every client with 1001, and waits for them. It needs no `this`. */
  readonly stop: () => Promise<void>;
}

const USE_TLS = "use tls: { key, cert }, with the text of both in PEM";
const USE_CLIENT_CA = "use tls.clientCaCerts to admit only clients with a certificate";
const FIXED_TLS = "the runtime chooses the versions and ciphers of TLS";

const readOptions = optionsReader<ServeOptions>({
  known: ["port", "host", "signal", "tls", "origins", "limits"],
  synonyms: { hostname: "host", address: "host" },
  translated: {
    ...ORIGIN_OPTIONS,
    key: looseKeyPair,
    cert: looseKeyPair,
    https: tlsSwitch("https"),
    secure: tlsSwitch("secure"),
    ssl: tlsSwitch("ssl"),
  },
  refused: {
    keyFile: USE_TLS,
    certFile: USE_TLS,
    pfx: USE_TLS,
    passphrase: USE_TLS,
    secureContext: USE_TLS,
    serverOptions: USE_TLS,
    SNICallback: USE_TLS,
    ca: USE_CLIENT_CA,
    caCerts: USE_CLIENT_CA,
    clientCaCerts: USE_CLIENT_CA,
    requestCert: USE_CLIENT_CA,
    rejectUnauthorized: USE_CLIENT_CA,
    ciphers: FIXED_TLS,
    minVersion: FIXED_TLS,
    secureProtocol: FIXED_TLS,
    idleTimeout: "use limits.idleTimeout and limits.pongTimeout, in milliseconds",
    ipv6Only: "give an IPv6 address as host",
    verifyClient: "use origins, or check the request in your own server and call handle()",
  },
});

/**
 * Starts a time server that can face the public: whatever a client sends or fails to read, it holds
 * a bounded amount of memory for a bounded time. It needs network permission only.
 *
 * @example
 * ```ts
 * import { serve } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * await using server = await serve({ host: "127.0.0.1", port: 0 });
 *
 * const socket = new WebSocket(server.url);
 * socket.onopen = () => socket.send("1700000000000");
 * const { data } = await new Promise<MessageEvent>((resolve) => socket.onmessage = resolve);
 * assert.match(data, /^\[1700000000000,\d+\]$/);
 * ```
 */
export async function serve(options: ServeOptions): Promise<WsyncServer> {
  const { port, host, signal, tls, origins: allowed } = readOptions(options);
  checkInteger("port", port, 0, 65535);
  const origins = readOrigins("origins", allowed);
  const limits = readLimits(options);
  checkSignal(signal)?.throwIfAborted();
  // Not at import, which stays cheap, and not later: a busy server may have no descriptor to spare.
  const [{ Peers, MOST_TURNED_AWAY }, { assets }] = await Promise.all([
    import("./server/_peers.ts"),
    import("./page/_assets.ts"),
  ]);
  setUpSignals();
  const listener = await listen({
    host,
    port,
    tls,
    handshakeTimeout: limits.headTimeout,
    maxHandshakes: Math.min(limits.maxConnections + MOST_TURNED_AWAY, MOST_HANDSHAKES),
  });
  if (signal?.aborted) {
    await listener.close();
    throw signal.reason;
  }

  const peers = new Peers(limits, { assets, origins });
  const finished = servePeers(listener, peers).finally(() => {
    signal?.removeEventListener("abort", stop);
  });
  async function stop(): Promise<void> {
    await listener.close();
    await finished;
  }
  signal?.addEventListener("abort", stop);
  return {
    port: listener.port,
    url: `${tls ? "wss" : "ws"}://${hostInUrl(host)}:${listener.port}`,
    get stats(): WsyncStats {
      const { connections, accepted, refused, answers } = peers;
      return { connections, accepted, refused, answers };
    },
    finished,
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

/** Serves until the listener is closed, then sends the remaining clients away. */
async function servePeers(listener: TcpListener, peers: Peers): Promise<void> {
  try {
    for await (const connection of listener) peers.add(connection);
  } finally {
    await peers.close();
  }
}

/**
 * Deno 2.9.6 sets up its signal handling half a second after it starts, and panics if by then a crowd
 * of clients has taken every descriptor. Listening for a harmless signal makes it do that now.
 */
function setUpSignals(): void {
  if (Deno.build.os === "windows") return;
  const ignore = () => {};
  Deno.addSignalListener("SIGWINCH", ignore);
  Deno.removeSignalListener("SIGWINCH", ignore);
}

function hostInUrl(host: string | undefined): string {
  const bare = host?.replace(/^\[(.*)\]$/, "$1");
  if (bare === undefined || bare === "::") return "localhost";
  if (bare === "0.0.0.0") return "127.0.0.1";
  return bare.includes(":") ? `[${bare}]` : bare;
}

/** `Deno.serve` and Node's `https` take the key and the certificate beside `port`. */
function looseKeyPair(_value: unknown, options: ServeOptions): Partial<ServeOptions> {
  const { key, cert } = options as { key?: string; cert?: string };
  if (options.tls || (key && cert)) return { tls: options.tls ?? { key: key!, cert: cert! } };
  throw unsupportedOption(key ? "key" : "cert", USE_TLS);
}

/** `ssl: true` beside `tls` asks for nothing more. Without `tls` it must not give plain text. */
function tlsSwitch(key: string): (value: unknown, options: ServeOptions) => undefined {
  return (value, options) => {
    if (value !== true || !(options.tls || "key" in options)) throw unsupportedOption(key, USE_TLS);
  };
}
