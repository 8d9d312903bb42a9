const FIRST_RETRY = 5;
const LONGEST_RETRY = 500;

/** What an acceptor needs of its listener. */
export interface AcceptorHost {
  /** Whether there is room for another client. */
  hasRoom(): boolean;
  admit(conn: Deno.TcpConn): void;
}

/** The one caller of a bound socket's `accept`, which allows no second call and takes no signal. */
export class Acceptor {
  readonly #socket: Deno.TcpListener;
  readonly #host: AcceptorHost;
  readonly #stopped: Promise<void>;
  #closed = false;
  #wake: (() => void) | undefined;

  constructor(socket: Deno.TcpListener, host: AcceptorHost) {
    this.#socket = socket;
    this.#host = host;
    socket.unref();
    this.#stopped = this.#run();
  }

  async #run(): Promise<void> {
    let retry = FIRST_RETRY;
    while (!this.#closed) {
      if (!this.#host.hasRoom()) {
        await this.#pause();
        continue;
      }
      let conn: Deno.TcpConn;
      try {
        conn = await this.#socket.accept();
      } catch (error) {
        if (this.#closed || isLostClient(error)) continue;
        // Out of descriptors or memory. Clients wait in the backlog until some come free.
        await this.#pause(retry);
        retry = Math.min(2 * retry, LONGEST_RETRY);
        continue;
      }
      retry = FIRST_RETRY;
      if (this.#closed) conn.close();
      else this.#host.admit(conn);
    }
  }

  async #pause(delay?: number): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = delay === undefined ? undefined : setTimeout(resolve, delay);
    this.#wake = resolve;
    await promise;
    this.#wake = undefined;
    clearTimeout(timer);
  }

  /** Says that there may be room again. */
  resume(): void {
    this.#wake?.();
  }

  keepProcessAlive(alive: boolean): void {
    if (alive) this.#socket.ref();
    else this.#socket.unref();
  }

  /** The port stays bound until the `accept` in flight has returned, so this waits for that. */
  close(): Promise<void> {
    this.#closed = true;
    this.#socket.ref();
    this.#socket.close();
    this.resume();
    return this.#stopped;
  }
}

/** A client that reset while it was queued. */
function isLostClient(error: unknown): boolean {
  const { NotConnected, ConnectionAborted, ConnectionReset } = Deno.errors;
  return error instanceof NotConnected || error instanceof ConnectionAborted ||
    error instanceof ConnectionReset;
}
