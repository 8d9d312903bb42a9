import type { Endpoint } from "./_address.ts";
import type { ReadInFlight } from "./_reader.ts";
import { Relay } from "./_relay.ts";
import type { SecureTransport, Transport } from "./_transport.ts";
import { TcpError } from "./errors.ts";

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
