import type { Duplex } from "node:stream";
import type { SecureContext } from "node:tls";
import { TcpError } from "../errors.ts";
import type { ReadInFlight } from "../socket/_reader.ts";
import {
  type Endpoint,
  type SecureTransport,
  StreamTransport,
  type Transport,
} from "../socket/_transport.ts";
import { Writer } from "../socket/_writer.ts";

const SMALLEST_READ = 2048;
const LARGEST_READ = 65536;

/**
 * The server's side of TLS, with `node:tls` doing the cryptography and none of the I/O.
 *
 * `Deno.listenTls` would be quicker in bulk, but closing one of its connections leaves the socket
 * open for as long as the client stalls a handshake or a write, so anybody could use up a server's
 * descriptors. Nor can it turn Nagle's algorithm off, or start on a socket that is already open.
 */
export class TlsServerTransport implements SecureTransport {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  readonly handshake: Promise<void>;

  readonly #lower: Transport;
  readonly #lowerWriter: Writer;
  readonly #wire: Duplex;
  readonly #plain: StreamTransport;
  readonly #rejectHandshake: (reason: unknown) => void;
  #secure = false;
  #reading = false;
  #readSize = SMALLEST_READ;
  #room: Uint8Array | undefined;

  constructor(lower: Transport, secureContext: SecureContext, inFlight?: ReadInFlight) {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    this.localAddr = lower.localAddr;
    this.remoteAddr = lower.remoteAddr;
    this.handshake = promise;
    this.#rejectHandshake = reject;
    this.#lower = lower;
    this.#lowerWriter = new Writer({
      transport: lower,
      writeError: (cause) => cause as Error,
      writeTorn() {},
    });
    this.#wire = new (loadBuiltin("node:stream").Duplex)({
      read() {},
      write: (chunk: Uint8Array, _encoding, done) => {
        // `write` and `closeWrite` report a failure, and the read side notices it for itself.
        this.#lowerWriter.write(chunk).catch(() => {});
        done();
      },
    });
    const { TLSSocket } = loadBuiltin("node:tls");
    const session = new TLSSocket(this.#wire, { isServer: true, secureContext });
    this.#plain = new StreamTransport(session, () => this.#pull());
    const onError = (cause: Error): void => {
      const stage = this.#secure ? "TLS failed" : "the TLS handshake failed";
      this.#fail(new TcpError("TLS", `${stage}: ${cause.message}`, { cause }));
    };
    session.on("error", onError);
    // Outside a `tls.Server`, a session reports a damaged record by this event alone.
    session.on("_tlsError", onError);
    session.once("secure", () => {
      this.#secure = true;
      resolve();
    });
    if (inFlight) this.#feed(inFlight);
    else this.#pull();
  }

  /** The session takes all that it is given, so it is given bytes only while some are wanted. */
  #pull(): void {
    if (this.#reading || (this.#secure && !this.#plain.starved)) return;
    if (this.#room?.length !== this.#readSize) this.#room = new Uint8Array(this.#readSize);
    const room = this.#room;
    this.#feed(
      this.#lower.read(room).then((count) => count === null ? null : room.slice(0, count)),
    );
  }

  #feed(read: ReadInFlight): void {
    this.#reading = true;
    read.then((bytes) => {
      if (bytes === null) return this.#endOfWire();
      this.#wire.push(bytes);
      if (bytes.length >= this.#readSize) {
        this.#readSize = Math.min(4 * this.#readSize, LARGEST_READ);
      }
      this.#reading = false;
      this.#pull();
    }).catch((cause) => this.#fail(cause));
  }

  /**
   * The session would take the socket's end for the end of the data, though anybody on the path can
   * forge that. Only the peer's closing alert counts, and by the next turn that has been reported.
   */
  async #endOfWire(): Promise<void> {
    await new Promise((resolve) => setTimeout(resolve, 0));
    if (this.#plain.ended) return;
    throw this.#secure
      ? new TcpError("UNEXPECTED_EOF", "the peer closed without ending TLS")
      : new TcpError("TLS", "the TLS handshake failed: the peer closed the connection");
  }

  #fail(cause: unknown): void {
    this.#reading = true;
    this.#rejectHandshake(cause);
    this.#plain.fail(cause);
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return this.#secure ? this.#plain.read(buffer) : this.handshake.then(() => this.read(buffer));
  }

  async write(data: Uint8Array): Promise<number> {
    if (!this.#secure) await this.handshake;
    const count = await this.#plain.write(data);
    // The session reports a write as done once it is encrypted, so the backpressure comes from
    // here.
    await this.#lowerWriter.flush();
    return count;
  }

  async closeWrite(): Promise<void> {
    await this.handshake;
    await this.#plain.closeWrite();
    await this.#lowerWriter.flush();
    await this.#lower.closeWrite();
  }

  close(): void {
    this.#fail(new TcpError("CLOSED", "the connection is closed"));
    this.#plain.close();
    this.#lower.close();
  }

  unref(): void {
    this.#lower.unref();
  }
}

function isDenoConn(transport: Transport): transport is Deno.TcpConn {
  return "setNoDelay" in transport;
}

/**
 * The client's side of TLS, on `Deno.startTls`.
 *
 * Deno's `node:tls` would run over any transport, but must not be used to check a server: it
 * accepts a version 1 or malformed certificate on its issuer's name alone, with no valid signature.
 */
export class TlsClientTransport implements SecureTransport {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  readonly handshake: Promise<void>;

  readonly #relay: Relay | undefined;
  /** The plain socket until TLS takes it over, and then the session. */
  #owned: Deno.Conn | undefined;
  #session: Deno.TlsConn | undefined;
  #closed = false;

  constructor(lower: Transport, options: Deno.StartTlsOptions, inFlight?: ReadInFlight) {
    this.localAddr = lower.localAddr;
    this.remoteAddr = lower.remoteAddr;
    const plain = isDenoConn(lower) && !inFlight
      ? lower
      : (this.#relay = new Relay(lower)).open(inFlight);
    this.handshake = this.#shakeHands(plain, options);
  }

  async #shakeHands(
    plain: Deno.TcpConn | Promise<Deno.TcpConn>,
    options: Deno.StartTlsOptions,
  ): Promise<void> {
    try {
      const conn = this.#owned = await plain;
      this.#checkOpen();
      const session = this.#owned = await Deno.startTls(conn, options);
      this.#checkOpen();
      await session.handshake();
      this.#session = session;
    } catch (cause) {
      this.#checkOpen();
      if (cause instanceof Deno.errors.NotCapable) throw cause;
      const reason = cause instanceof Deno.errors.UnexpectedEof
        ? "the peer closed the connection"
        : (cause as Error).message;
      throw new TcpError("TLS", `the TLS handshake failed: ${reason}`, { cause });
    }
  }

  /** `close` may have come while a socket was being made, and so have missed it. */
  #checkOpen(): void {
    if (!this.#closed) return;
    this.#owned?.[Symbol.dispose]();
    throw new TcpError("CLOSED", "the connection is closed");
  }

  readonly #fail = (cause: unknown): never => {
    if (cause instanceof Deno.errors.UnexpectedEof) {
      throw this.#relay?.readFailure ??
        new TcpError("UNEXPECTED_EOF", "the peer closed without ending TLS", { cause });
    }
    if (!(cause instanceof Deno.errors.InvalidData)) throw cause;
    throw new TcpError("TLS", `TLS failed: ${cause.message}`, { cause });
  };

  read(buffer: Uint8Array): Promise<number | null> {
    return this.#session?.read(buffer).catch(this.#fail) ??
      this.handshake.then(() => this.read(buffer));
  }

  write(data: Uint8Array): Promise<number> {
    const session = this.#session;
    if (!session) return this.handshake.then(() => this.write(data));
    return (this.#relay?.pace(() => session.write(data)) ?? session.write(data)).catch(this.#fail);
  }

  async closeWrite(): Promise<void> {
    await this.handshake;
    await this.#session?.closeWrite();
    await this.#relay?.drained();
  }

  close(): void {
    this.#closed = true;
    this.#owned?.[Symbol.dispose]();
    this.#relay?.close();
  }

  unref(): void {
    this.#session?.unref();
  }
}

const LOOPBACK = "127.0.0.1";

/** Two sockets connected to each other. */
async function socketPair(): Promise<[Deno.TcpConn, Deno.TcpConn]> {
  const listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  let near: Deno.TcpConn | undefined;
  try {
    near = await Deno.connect({ hostname: LOOPBACK, port: listener.addr.port });
    while (true) {
      const far = await listener.accept();
      const { hostname, port } = far.remoteAddr;
      if (hostname === near.localAddr.hostname && port === near.localAddr.port) return [near, far];
      far.close();
    }
  } catch (error) {
    near?.close();
    throw error;
  } finally {
    listener.close();
  }
}

async function writeAll(target: Transport, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += await target.write(bytes.subarray(at));
}

/**
 * Gives `Deno.startTls` the idle `Deno.TcpConn` that it insists on when the real transport is
 * something else: one end of a loopback pair, whose other end is copied to and from the real one.
 * Only encrypted bytes pass through it.
 */
export class Relay {
  readonly #lower: Transport;
  #far: Deno.TcpConn | undefined;
  #closed = false;
  #sent = 0;
  #onSent: (() => void) | undefined;
  #sending: Promise<void> | undefined;
  #sendingEnded = false;

  /** Why the real transport could not be read, which the session sees only as an early end. */
  readFailure: unknown;

  constructor(lower: Transport) {
    this.#lower = lower;
  }

  /** Starts copying, and gives the socket to start TLS on, which is the caller's to close. */
  async open(inFlight: ReadInFlight | undefined): Promise<Deno.TcpConn> {
    inFlight?.catch(() => {});
    const [near, far] = await socketPair();
    near.setNoDelay(true);
    far.setNoDelay(true);
    this.#far = far;
    if (this.#closed) far.close();
    this.#receive(far, inFlight);
    this.#sending = this.#send(far);
    this.#sending.catch(() => {});
    return near;
  }

  async #receive(far: Deno.TcpConn, inFlight: ReadInFlight | undefined): Promise<void> {
    const buffer = new Uint8Array(65536);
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
    const buffer = new Uint8Array(65536);
    try {
      for (let count; (count = await far.read(buffer)) !== null;) {
        await writeAll(this.#lower, buffer.subarray(0, count));
        this.#sent += count;
        this.#onSent?.();
      }
      await this.#lower.closeWrite();
    } finally {
      this.#sendingEnded = true;
      this.#onSent?.();
    }
  }

  /**
   * Runs a write of the session, then waits until as many bytes have left. Encryption only adds
   * bytes, so this ends, and it keeps output from piling up where `close` cannot see its progress.
   */
  async pace(write: () => Promise<number>): Promise<number> {
    const before = this.#sent;
    const count = await write();
    while (this.#sent < before + count && !this.#sendingEnded) {
      await new Promise<void>((resolve) => this.#onSent = resolve);
    }
    if (this.#sendingEnded) await this.#sending;
    return count;
  }

  /** Resolves once the session's end-of-file has been passed on. */
  async drained(): Promise<void> {
    await this.#sending;
  }

  close(): void {
    this.#closed = true;
    this.#far?.close();
    this.#lower.close();
  }
}

interface Builtins {
  "node:crypto": typeof import("node:crypto");
  "node:stream": typeof import("node:stream");
  "node:tls": typeof import("node:tls");
}

/**
 * Loads a built-in module on first use, which keeps importing this package cheap, and without
 * waiting, which lets `startTls` switch at once.
 */
export function loadBuiltin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  // Importing "node:process" would itself cost every user of the package tens of milliseconds.
  return globalThis.process.getBuiltinModule(name) as Builtins[Name];
}
