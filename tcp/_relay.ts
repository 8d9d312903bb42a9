import type { ReadInFlight } from "./_reader.ts";
import type { Transport } from "./_transport.ts";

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
