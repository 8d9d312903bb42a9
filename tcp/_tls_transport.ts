import type { Duplex } from "node:stream";
import type { Endpoint } from "./_address.ts";
import { loadBuiltin } from "./_load_builtin.ts";
import type { ReadInFlight } from "./_reader.ts";
import { StreamTransport } from "./_stream_transport.ts";
import type { TlsRole } from "./_tls_role.ts";
import type { Transport } from "./_transport.ts";
import { Writer } from "./_writer.ts";
import { TcpError } from "./errors.ts";

const SMALLEST_READ = 2048;
const LARGEST_READ = 65536;

/**
 * TLS over another transport, with `node:tls` doing the cryptography and none of the I/O.
 *
 * `Deno.TlsConn` would be quicker in bulk, but closing one leaves its socket open for as long as the
 * peer stalls a handshake or a write, an accepted one cannot turn Nagle's algorithm off, and it
 * cannot start on the server's side of an open socket or while a read is in flight.
 */
export class TlsTransport implements Transport {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  /** Resolves once the peer is checked. */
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

  constructor(lower: Transport, role: TlsRole, inFlight?: ReadInFlight) {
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
    const session = role.start(this.#wire);
    this.#plain = new StreamTransport(session, () => this.#pull());
    const onError = (cause: Error): void => {
      const stage = this.#secure ? "TLS failed" : "the TLS handshake failed";
      this.#fail(new TcpError("TLS", `${stage}: ${cause.message}`, { cause }));
    };
    session.on("error", onError);
    // Outside a `tls.Server`, a server's session reports a damaged record by this event alone.
    session.on("_tlsError", onError);
    session.once(role.readyEvent, () => {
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
      if (bytes === null && !this.#secure) {
        throw new TcpError("TLS", "the peer closed the connection during the TLS handshake");
      }
      this.#wire.push(bytes);
      if (bytes === null) return;
      if (bytes.length >= this.#readSize) {
        this.#readSize = Math.min(4 * this.#readSize, LARGEST_READ);
      }
      this.#reading = false;
      this.#pull();
    }).catch((cause) => this.#fail(cause));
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
    // The session reports a write as done once it is encrypted, so the backpressure comes from here.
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
