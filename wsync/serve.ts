import { listen, type TcpListener } from "../tcp/mod.ts";
import { checkOptions, checkSignal } from "./_check.ts";
import { resolveLimits, type WsyncLimits } from "./limits.ts";
import type { Peers } from "./server/_peers.ts";

/** Options of {@linkcode serve}. */
export interface ServeOptions {
  /** The port to listen on. 0 picks a free one. */
  port: number;
  /** The address or name to listen on. Default: every interface, IPv4 and IPv6. */
  host?: string | undefined;
  /** Stops the server, as `stop()` does. */
  signal?: AbortSignal | undefined;
  /** A private key and a certificate chain in PEM, to serve `wss://`. */
  tls?: { key: string; cert: string } | undefined;
  /** Limits that differ from the defaults. */
  limits?: WsyncLimits | undefined;
}

/** A running time server. */
export interface WsyncServer extends AsyncDisposable {
  /** The port it listens on. */
  readonly port: number;
  /** Its address, such as `ws://127.0.0.1:5000`. For every interface it names `localhost`. */
  readonly url: string;
  /** Resolves when the server has stopped and its last client is gone. */
  readonly finished: Promise<void>;
  /** Frees the port, closes every client with 1001, and waits for them. It needs no `this`. */
  readonly stop: () => Promise<void>;
}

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
  checkOptions("options", options);
  const { port, host, signal, tls } = options;
  if (port === undefined) {
    throw new TypeError("port must be an integer from 0 to 65535, got undefined");
  }
  const limits = resolveLimits(options.limits);
  checkSignal(signal);
  // Loaded here, so that importing the module does not load `node:crypto`.
  const { Peers } = await import("./server/_peers.ts");
  const listener = await listen({ host, port, tls, handshakeTimeout: limits.headTimeout });
  if (signal?.aborted) {
    await listener.close();
    throw signal.reason;
  }

  const finished = servePeers(listener, new Peers(limits)).finally(() => {
    signal?.removeEventListener("abort", stop);
  });
  async function stop(): Promise<void> {
    await listener.close();
    await finished;
  }
  signal?.addEventListener("abort", stop);
  const url = `${tls ? "wss" : "ws"}://${hostInUrl(host)}:${listener.port}`;
  return { port: listener.port, url, finished, stop, [Symbol.asyncDispose]: stop };
}

/** Serves until the listener is closed, then sends the remaining clients away. */
async function servePeers(listener: TcpListener, peers: Peers): Promise<void> {
  try {
    for await (const connection of listener) peers.add(connection);
  } finally {
    await peers.close();
  }
}

function hostInUrl(host: string | undefined): string {
  const bare = host?.replace(/^\[(.*)\]$/, "$1");
  if (bare === undefined || bare === "::") return "localhost";
  if (bare === "0.0.0.0") return "127.0.0.1";
  return bare.includes(":") ? `[${bare}]` : bare;
}
