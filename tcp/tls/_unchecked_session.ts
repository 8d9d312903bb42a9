// A client's TLS in a process that runs with `--unsafely-ignore-certificate-errors`. In Deno 2.9.6
// `node:tls` ignores that flag, and nothing says which hosts it lists. So such a process uses
// `Deno.startTls`, which applies the flag itself. No code here decides to trust a server.

import { handshakeError, TcpError } from "../errors.ts";
import type { Endpoint, Transport, Unread } from "../socket/_transport.ts";
import type { TlsInfo } from "../types.ts";
import type { Session } from "./_session.ts";

const LOOPBACK = "127.0.0.1";
const RELAY_BUFFER = 65536;

let hasFlag: boolean | undefined;

/**
 * Whether the process has the flag. Only then does Deno 2.9.6 leave a client's authorities unread,
 * and so take a damaged one. A wrong yes would cost speed and no safety, since `Deno.startTls`
 * checks servers in any process without the flag.
 */
export function ignoresCertificateErrors(): boolean {
  if (hasFlag !== undefined) return hasFlag;
  try {
    const damaged = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    Deno.createHttpClient({ caCerts: [damaged] }).close();
    return hasFlag = true;
  } catch {
    return hasFlag = false;
  }
}

export interface UncheckedSettings extends Deno.StartTlsOptions {
  hostname: string;
  allowUnexpectedEof: boolean;
}

/** `Deno.startTls` over another transport, which it owns. */
export class UncheckedSession implements Session {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  readonly handshake: Promise<void>;
  info: TlsInfo | undefined;

  readonly #settings: UncheckedSettings;
  readonly #relay: Relay | undefined;
  /** The plain socket until TLS takes it over. */
  #conn: Deno.Conn | undefined;
  #isCutShort = false;
  #isClosed = false;

  constructor(lower: Transport, settings: UncheckedSettings, unread?: Unread) {
    this.localAddr = lower.localAddr;
    this.remoteAddr = lower.remoteAddr;
    this.#settings = settings;
    const mayRelay =
      Deno.permissions.querySync({ name: "net", host: LOOPBACK }).state === "granted";
    if (!mayRelay && isDenoConn(lower) && !unread?.inFlight) {
      this.handshake = this.#shakeHands(lower);
    } else {
      this.#relay = new Relay(lower);
      this.handshake = this.#shakeHands(this.#relay.open(unread?.inFlight));
    }
  }

  async #shakeHands(opening: Deno.TcpConn | Promise<Deno.TcpConn>): Promise<void> {
    const { hostname: serverName } = this.#settings;
    try {
      const plain = this.#own(await opening);
      const secure = this.#own(await Deno.startTls(plain, this.#settings));
      const alpn = (await secure.handshake()).alpnProtocol ?? undefined;
      this.info = Object.freeze({ alpn, serverName, peerCertificate: undefined });
    } catch (cause) {
      if (this.#isClosed) throw closedError();
      if (cause instanceof Deno.errors.NotCapable) throw cause;
      throw handshakeError(reasonOf(cause as Error), cause);
    }
  }

  /** `close` may have come while the socket was being made, and so have missed it. */
  #own<Conn extends Deno.Conn>(conn: Conn): Conn {
    if (!this.#isClosed) return this.#conn = conn;
    conn.close();
    throw closedError();
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    await this.handshake;
    try {
      return await this.#conn!.read(buffer);
    } catch (cause) {
      if (cause instanceof Deno.errors.InvalidData) {
        throw new TcpError("TLS", `TLS failed: ${cause.message}`, { cause });
      }
      if (!(cause instanceof Deno.errors.UnexpectedEof)) throw cause;
      if (this.#relay?.readFailure) throw this.#relay.readFailure;
      if (this.#settings.allowUnexpectedEof) return null;
      throw new TcpError("UNEXPECTED_EOF", "the peer closed without ending TLS", { cause });
    }
  }

  async write(data: Uint8Array): Promise<number> {
    await this.handshake;
    const write = () => this.#conn!.write(data);
    return await (this.#relay?.pace(write) ?? write());
  }

  cutShort(): void {
    this.#isCutShort = true;
  }

  async closeWrite(): Promise<void> {
    await this.handshake;
    if (this.#isCutShort) this.#relay?.stopSending();
    await this.#conn!.closeWrite();
    await this.#relay?.finishSending();
  }

  close(): void {
    this.#isClosed = true;
    this.#relay?.close();
    this.#conn?.[Symbol.dispose]();
  }

  unref(): void {
    this.#conn?.unref();
  }
}

function reasonOf(error: Error): string {
  if (error instanceof Deno.errors.UnexpectedEof) return "the peer closed the connection";
  if (!error.message.includes("invalid peer certificate")) return error.message;
  return `${error.message}; --unsafely-ignore-certificate-errors does not list this server, ` +
    "and makes Deno ignore tls.caCerts";
}

function isDenoConn(transport: Transport): transport is Deno.TcpConn {
  return "setNoDelay" in transport;
}

function closedError(): TcpError {
  return new TcpError("CLOSED", "the connection is closed");
}

/**
 * Copies encrypted bytes between the real transport and a pair of loopback sockets. That gives
 * `Deno.startTls` the idle `Deno.TcpConn` that it insists on, and lets the closing alert be held
 * back, which a `Deno.TlsConn` sends however it is closed.
 */
class Relay {
  /** Why the real transport could not be read, which the session sees only as an early end. */
  readFailure: unknown;

  readonly #lower: Transport;
  #far: Deno.TcpConn | undefined;
  #isClosed = false;
  #isMuted = false;
  #sending: Promise<void> | undefined;
  #hasSentAll = false;
  #sent = 0;
  #onSent: (() => void) | undefined;

  constructor(lower: Transport) {
    this.#lower = lower;
  }

  /** Starts copying, and gives the socket to start TLS on, which is the caller's to close. */
  async open(inFlight: Unread["inFlight"]): Promise<Deno.TcpConn> {
    inFlight?.catch(() => {});
    const [near, far] = await socketPair();
    this.#far = far;
    // The copying never stops reading, so only the session's own calls keep the process alive.
    this.#lower.unref();
    far.unref();
    if (this.#isClosed) far.close();
    this.#receive(far, inFlight);
    this.#sending = this.#send(far);
    this.#sending.catch(() => {});
    return near;
  }

  async #receive(far: Deno.TcpConn, inFlight: Unread["inFlight"]): Promise<void> {
    const buffer = new Uint8Array(RELAY_BUFFER);
    try {
      const first = await inFlight;
      if (first) await writeAll(far, first);
      for (let count; (count = await this.#lower.read(buffer)) !== null;) {
        await writeAll(far, buffer.subarray(0, count));
      }
    } catch (error) {
      this.readFailure = error;
    }
    await far.closeWrite().catch(() => {});
  }

  async #send(far: Deno.TcpConn): Promise<void> {
    const buffer = new Uint8Array(RELAY_BUFFER);
    try {
      for (let count; (count = await far.read(buffer)) !== null;) {
        if (!this.#isMuted) await writeAll(this.#lower, buffer.subarray(0, count));
        this.#sent += count;
        this.#onSent?.();
      }
      await this.#lower.closeWrite();
    } finally {
      this.#hasSentAll = true;
      this.#onSent?.();
    }
  }

  /**
   * Runs a write of the session, then waits until as many bytes have left. Encryption only adds
   * bytes, so this ends, and it keeps output from piling up where no time-out sees its progress.
   */
  async pace(write: () => Promise<number>): Promise<number> {
    const before = this.#sent;
    const count = await write();
    this.#far!.ref();
    while (this.#sent < before + count && !this.#hasSentAll) {
      await new Promise<void>((resolve) => this.#onSent = resolve);
    }
    this.#far!.unref();
    if (this.#hasSentAll) await this.#sending;
    return count;
  }

  /** Throws away what the session writes from now on. Its end-of-file is still passed on. */
  stopSending(): void {
    this.#isMuted = true;
  }

  /** Resolves once the session's end-of-file has been passed on. */
  async finishSending(): Promise<void> {
    this.#far!.ref();
    await this.#sending;
  }

  close(): void {
    this.#isClosed = true;
    this.#lower.close();
    this.#far?.close();
  }
}

/** Two sockets connected to each other, and to nobody else who finds the port meanwhile. */
async function socketPair(): Promise<[Deno.TcpConn, Deno.TcpConn]> {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const near = await Deno.connect({ hostname: LOOPBACK, port: listener.addr.port });
  try {
    while (true) {
      const far = await listener.accept();
      const { hostname, port } = far.remoteAddr;
      if (hostname === near.localAddr.hostname && port === near.localAddr.port) {
        near.setNoDelay(true);
        far.setNoDelay(true);
        return [near, far];
      }
      far.close();
    }
  } catch (error) {
    near.close();
    throw error;
  }
}

async function writeAll(target: Transport, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += await target.write(bytes.subarray(at));
}
