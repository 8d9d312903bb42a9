import type { Duplex } from "node:stream";
import type { SecureContext } from "node:tls";
import type { Endpoint } from "./_address.ts";
import { loadBuiltin } from "./_load_builtin.ts";
import type { ReadInFlight } from "./_reader.ts";
import { StreamTransport } from "./_stream_transport.ts";
import type { SecureTransport, Transport } from "./_transport.ts";
import { Writer } from "./_writer.ts";
import { TcpError } from "./errors.ts";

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
