import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { sleep } from "../../internal/wait.ts";
import { handshakeError, TcpError, tlsReason } from "../errors.ts";
import {
  type Endpoint,
  StreamTransport,
  type Transport,
  type Unread,
} from "../socket/_transport.ts";
import { Writer } from "../socket/_writer.ts";
import type { TlsInfo } from "../types.ts";

const SMALLEST_READ = 2048;
const LARGEST_READ = 65536;

/** TLS over another transport, which it owns. Reads and writes wait for the handshake. */
export interface Session extends Transport {
  readonly handshake: Promise<void>;
  /** Set once the peer has been admitted. */
  readonly info: TlsInfo | undefined;
  /** Makes `closeWrite` leave out the closing alert, which would say that the stream is whole. */
  cutShort(): void;
}

export function isSession(transport: Transport): transport is Session {
  return "cutShort" in transport;
}

/** What differs between the two sides of a `TlsSession`. */
export interface Side {
  /** Starts the handshake over `wire`. */
  open(wire: Duplex): TLSSocket;
  /** Checks the peer once the handshake is over, and throws to refuse it. */
  admit(session: TLSSocket): TlsInfo;
  readonly allowUnexpectedEof: boolean;
  readonly offersClientCert: boolean;
}

interface Builtins {
  "node:crypto": typeof import("node:crypto");
  "node:stream": typeof import("node:stream");
  "node:tls": typeof import("node:tls");
}

/**
 * Gives a built-in module on first use, which keeps importing this package cheap. It does not wait,
 * so `startTls` can switch at once, and opens no file, so it works when descriptors have run out.
 */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  // Importing "node:process" would itself cost every user of the package tens of milliseconds.
  return globalThis.process.getBuiltinModule(name) as Builtins[Name];
}

/**
 * A session in which `node:tls` does the cryptography and none of the I/O, so this class decides
 * which bytes leave and when the socket closes.
 *
 * `Deno.TlsConn` is quicker in bulk, but in Deno 2.9.6 closing one always sends the closing alert,
 * so a stream that was cut short looks whole to the peer. It also keeps its socket for as long as
 * the peer stalls, and cannot start as a server on a socket that is already open.
 */
export class TlsSession implements Session {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  readonly handshake: Promise<void>;
  info: TlsInfo | undefined;

  readonly #side: Side;
  readonly #lower: Transport;
  readonly #lowerWriter: Writer;
  /** The encrypted side of the session. */
  readonly #wire: Duplex;
  readonly #plain: StreamTransport;
  readonly #rejectHandshake: (reason: unknown) => void;
  /** Whether what the session still emits is thrown away. */
  #muted = false;
  #isCutShort = false;
  #hasReceived = false;
  /** Whether the lower transport is being read, or must not be. */
  #reading = true;
  #readSize = SMALLEST_READ;
  #room: Uint8Array | undefined;

  constructor(lower: Transport, side: Side, unread?: Unread) {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    this.localAddr = lower.localAddr;
    this.remoteAddr = lower.remoteAddr;
    this.handshake = promise;
    this.#rejectHandshake = reject;
    this.#side = side;
    this.#lower = lower;
    this.#lowerWriter = new Writer({
      transport: lower,
      writeError: (cause) => cause as Error,
      writeTorn() {},
      writeWaiting() {},
    });
    this.#wire = this.#makeWire();

    const session = side.open(this.#wire);
    this.#plain = new StreamTransport(session, () => this.#pull());
    session.once("data", () => this.#hasReceived = true);
    session.on("error", (cause) => this.#failAfterAlert(cause));
    // Outside a `tls.Server`, Deno 2.9.6 reports a damaged record by this event alone.
    session.on("_tlsError", (cause) => this.#failAfterAlert(cause));
    session.once("secure", () => {
      try {
        this.info = side.admit(session);
        resolve();
      } catch (cause) {
        // Holding back our last handshake message keeps the peer from believing that it is in.
        this.#muted = true;
        this.#fail(this.#tlsError(cause as Error));
      }
    });

    // A server's session starts in the next tick. If bad input is already waiting by then, Deno
    // 2.9.6 throws an error that nobody can catch, which ends the process.
    unread?.inFlight?.catch(() => {});
    globalThis.process.nextTick(() => this.#startReading(unread));
  }

  #startReading(unread: Unread | undefined): void {
    if (this.#muted) return;
    this.#reading = false;
    if (unread?.bytes.length) this.#wire.push(unread.bytes);
    if (unread?.inFlight) this.#feed(unread.inFlight);
    else this.#pull();
  }

  #makeWire(): Duplex {
    const wire = new (builtin("node:stream").Duplex)({
      read() {},
      write: (chunk: Uint8Array, _encoding, done) => {
        // `write` and `closeWrite` report a failure, and the read side notices it for itself.
        if (!this.#muted) this.#lowerWriter.write(chunk).catch(() => {});
        done();
      },
    });
    // A failing session of Deno 2.9.6 destroys its wire before it writes the alert that says why.
    wire.destroy = () => wire;
    return wire;
  }

  /** The session takes all that it is given, so it is given bytes only while some are wanted. */
  #pull(): void {
    if (this.#reading || (this.info && !this.#plain.starved)) return;
    if (this.#room?.length !== this.#readSize) this.#room = new Uint8Array(this.#readSize);
    const room = this.#room;
    this.#feed(
      this.#lower.read(room).then((count) => count === null ? null : room.subarray(0, count)),
    );
  }

  #feed(read: Promise<Uint8Array | null>): void {
    this.#reading = true;
    read.then((bytes) => {
      if (bytes === null) return this.#endOfWire();
      this.#reading = false;
      this.#wire.push(bytes);
      // The session copies what it is given, so the room is free again unless the bytes had to
      // wait.
      if (this.#wire.readableLength > 0) this.#room = undefined;
      if (bytes.length >= this.#readSize) {
        this.#readSize = Math.min(4 * this.#readSize, LARGEST_READ);
      }
      this.#pull();
    }).catch((cause) => this.#fail(cause));
  }

  /**
   * The session would take the socket's end for the end of the data, though anybody on the path can
   * forge that. Only the peer's closing alert counts, and by the next turn that has been reported.
   */
  async #endOfWire(): Promise<void> {
    await sleep(0);
    if (this.#plain.ended) return;
    if (!this.info) throw handshakeError("the peer closed the connection");
    if (this.#side.allowUnexpectedEof) return this.#plain.end();
    // In TLS 1.3 a client's handshake is over before the server has looked at its certificate.
    const hint = this.#side.offersClientCert && !this.#hasReceived
      ? "; it may have refused the client certificate"
      : "";
    throw new TcpError("UNEXPECTED_EOF", `the peer closed without ending TLS${hint}`);
  }

  /** The owner closes the socket on a failure, so the alert for the peer must leave first. */
  #failAfterAlert(cause: Error): void {
    const error = this.#tlsError(cause);
    this.#reading = true;
    this.#plain.fail(error);
    if (!this.info) sleep(0).then(() => this.#rejectHandshake(error));
  }

  #tlsError(cause: Error): TcpError {
    const reason = tlsReason(cause);
    return this.info
      ? new TcpError("TLS", `TLS failed: ${reason}`, { cause })
      : handshakeError(reason, cause);
  }

  #fail(cause: unknown): void {
    this.#reading = true;
    this.#rejectHandshake(this.#plain.fail(cause));
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return this.info ? this.#plain.read(buffer) : this.handshake.then(() => this.read(buffer));
  }

  async write(data: Uint8Array): Promise<number> {
    if (!this.info) await this.handshake;
    const count = await this.#plain.write(data);
    // The session reports a write as done once it is encrypted, so this wait is the backpressure.
    await this.#lowerWriter.flush();
    return count;
  }

  cutShort(): void {
    this.#isCutShort = true;
  }

  async closeWrite(): Promise<void> {
    await this.handshake;
    if (!this.#isCutShort) await this.#plain.closeWrite();
    await this.#lowerWriter.flush();
    await this.#lower.closeWrite();
  }

  close(): void {
    // Destroying the session may produce the closing alert, which only `closeWrite` is to send.
    this.#muted = true;
    this.#fail(new TcpError("CLOSED", "the connection is closed"));
    this.#plain.close();
    this.#lower.close();
  }

  unref(): void {
    this.#lower.unref();
  }
}
