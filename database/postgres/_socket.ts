// Opens the socket that postgres.js then talks through: TCP or Unix, with or without TLS.

import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { withDeadline } from "../../internal/wait.ts";
import type { Address } from "../url.ts";
import type { TlsSettings } from "./_tls.ts";

/** One of a URL's hosts. */
export interface Route extends Address {
  /** What is dialled: `hostaddr`, or else the host, which may be a socket's directory. */
  readonly address: string;
}

/** The server has no TLS, or none that this side can speak. Its certificate is not the reason. */
export class NoTlsError extends Error {
  readonly code: string | undefined;

  constructor(message: string, code: string | undefined, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

const SSL_REQUEST = Uint8Array.of(0, 0, 0, 8, 4, 210, 22, 47);

export function isUnixSocket({ address }: Route): boolean {
  return address.startsWith("/");
}

/** Connects. Whenever `signal` aborts, even later on, the socket is destroyed. */
export async function dial(
  route: Route,
  secure: TlsSettings | undefined,
  signal: AbortSignal,
): Promise<net.Socket> {
  signal.throwIfAborted();
  const { address, port } = route;
  const target = isUnixSocket(route)
    ? { path: `${address}/.s.PGSQL.${port}` }
    : { host: address, port };
  const socket = secure ? net.connect(target) : connectWithOneBuffer(target);
  signal.addEventListener("abort", () => socket.destroy());
  // The failure of a socket that has been given up must not end the process.
  socket.on("error", () => {});
  try {
    await once(socket, "connect", { signal });
    socket.setNoDelay(true);
    if (!secure) return socket;
    if (!secure.direct) await askForTls(socket);
    return await shakeHands(socket, route.host, secure, signal);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/**
 * Reads into one buffer, which saves an allocation and a stream event for each read. `shared` and
 * `ondata` are how postgres.js 4.3 takes such a socket. Deno 2.9 cannot start TLS on one.
 */
function connectWithOneBuffer(target: net.NetConnectOpts): net.Socket {
  const buffer = Buffer.allocUnsafe(65536);
  const callback = (length: number) => {
    socket.ondata(buffer.subarray(0, length));
    return true;
  };
  const socket = Object.assign(net.connect({ ...target, onread: { buffer, callback } }), {
    shared: true,
    ondata(_bytes: Buffer): void {},
  });
  return socket;
}

async function askForTls(socket: net.Socket): Promise<void> {
  socket.write(SSL_REQUEST);
  const answer = await new Promise<Buffer | undefined>((resolve) => {
    socket.once("data", resolve).once("close", () => resolve(undefined));
  });
  const text = answer?.toString("latin1");
  if (text === "S") return;
  // A server that cannot start a process answers with an error. Nothing vouches for its words.
  if (text === undefined || text.startsWith("E")) {
    throw Object.assign(new Error("the server closed the connection"), {
      code: "CONNECTION_CLOSED",
    });
  }
  throw new NoTlsError(
    "the server does not offer TLS, which sslmode requires",
    "SSL_NOT_SUPPORTED",
  );
}

async function shakeHands(
  socket: net.Socket,
  host: string,
  { options, sendsName, direct }: TlsSettings,
  signal: AbortSignal,
): Promise<tls.TLSSocket> {
  const servername = sendsName && !net.isIP(host) ? host : "";
  const secure = tls.connect({ ...options, socket, host, servername }).on("error", () => {});
  signal.addEventListener("abort", () => secure.destroy());
  try {
    await once(secure, "secureConnect", { signal });
    return secure;
  } catch (cause) {
    secure.destroy();
    const { message, code } = cause as Error & { code?: string };
    const hungUp = code === "ECONNRESET";
    const hint = direct ? "; sslnegotiation=direct needs PostgreSQL 17 or later" : "";
    const reason = `the TLS handshake failed: ${hungUp ? `the server hung up${hint}` : message}`;
    // Someone who checks certificates does not want plain text from a server that fails the check.
    if (options.rejectUnauthorized || direct) throw hungUp ? new Error(reason, { cause }) : cause;
    throw new NoTlsError(reason, hungUp ? undefined : code, { cause });
  }
}

/**
 * Connects to where `socket` did, for a request to cancel its statement.
 *
 * postgres.js 4.3 sends the request with `end()`, which half-closes the connection. PgBouncer 1.18
 * then drops the request, or exits. So, like libpq, this socket leaves the closing to the server.
 */
export async function dialToCancel(
  socket: net.Socket,
  route: Route,
  secure: TlsSettings | undefined,
  timeout: number,
): Promise<net.Socket> {
  const peer = { ...route, address: peerOf(socket, route) };
  const timedOut = () => new Error("The server did not take the request to cancel");
  const canceller = await withDeadline(
    { timeout, timedOut },
    (signal) => dial(peer, secure, signal),
  );
  const end = canceller.end.bind(canceller);
  // The runtime calls this too, with no data, once the server has closed its side.
  return Object.assign(canceller, {
    end: (request?: Uint8Array) => request ? canceller.write(request) : end(),
  });
}

/** A name may stand for several servers, so its address is better, if the process may dial that. */
function peerOf({ remoteAddress }: net.Socket, route: Route): string {
  if (!remoteAddress || isUnixSocket(route)) return route.address;
  const host = showAddress({ host: remoteAddress, port: route.port });
  const { state } = Deno.permissions.querySync({ name: "net", host });
  return state === "granted" ? remoteAddress : route.address;
}

export function showAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
