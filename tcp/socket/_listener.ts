import { explain, TcpError, timedOut } from "../errors.ts";
import type { Session } from "../tls/_session.ts";
import type {
  ListenAddress,
  TcpAddresses,
  TcpConnection,
  TcpListener,
  WaitOptions,
} from "../types.ts";
import { Connection, signalOf } from "./_connection.ts";
import {
  addressesOf,
  formatAddress,
  peerOf,
  type Transport,
  tune,
  type Tuning,
} from "./_transport.ts";

interface Waiter<T> {
  resolve(value: T): void;
  reject(reason: unknown): void;
}

export interface ListenerSettings extends Tuning {
  backlog: number;
  handshakes: Handshakes | undefined;
  signal: AbortSignal | undefined;
}

/**
 * Takes clients from the system ahead of `accept`, up to the backlog, because that is the only way
 * to know that one is there. Callers wait on that queue, so giving up a wait loses nobody.
 */
export class Listener implements TcpListener {
  readonly port: number;
  readonly #addresses: ListenAddress[];
  readonly #acceptors: Acceptor[];
  readonly #settings: ListenerSettings;
  readonly #onAbort = (): void => void this.close();
  readonly #queue: Transport[] = [];
  readonly #accepting: Set<Waiter<TcpConnection>> = new Set();
  readonly #watching: Set<Waiter<void>> = new Set();
  #closing: Promise<void> | undefined;

  constructor(sockets: Deno.TcpListener[], settings: ListenerSettings) {
    const { backlog, handshakes, signal } = settings;
    this.#addresses = sockets.map(({ addr }) => ({ host: addr.hostname, port: addr.port }));
    this.port = this.#addresses[0]!.port;
    this.#settings = settings;
    signal?.addEventListener("abort", this.#onAbort);
    this.#acceptors = sockets.map((socket) =>
      new Acceptor(socket, {
        hasRoom: () => this.#queue.length < backlog,
        admit: (conn) => {
          tune(conn, settings);
          if (handshakes) handshakes.start(conn, (secure) => this.#deliver(secure));
          else this.#deliver(conn);
        },
      })
    );
  }

  addresses(): ListenAddress[] {
    return this.#addresses.map((address) => ({ ...address }));
  }

  async accept(options: WaitOptions = {}): Promise<TcpConnection> {
    const signal = this.#check(options);
    const transport = this.#queue.shift();
    if (!transport) return await this.#wait(this.#accepting, signal);
    for (const acceptor of this.#acceptors) acceptor.resume();
    return new Connection(transport, this.#settings.idleTimeout);
  }

  acceptReady(): boolean {
    return this.#queue.length > 0;
  }

  async ready(options: WaitOptions = {}): Promise<void> {
    const signal = this.#check(options);
    if (!this.acceptReady()) await this.#wait(this.#watching, signal);
  }

  #check(options: WaitOptions): AbortSignal | undefined {
    const signal = signalOf(options);
    if (this.#closing) throw this.#closedError();
    return signal;
  }

  #closedError(): TcpError {
    const address = formatAddress(this.#addresses[0]!.host, this.port);
    return new TcpError("CLOSED", `Cannot accept on ${address}: the listener is closed`);
  }

  #wait<T>(waiters: Set<Waiter<T>>, signal: AbortSignal | undefined): Promise<T> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        waiters.delete(waiter);
        signal?.removeEventListener("abort", onAbort);
        this.#updateRef();
      };
      const waiter: Waiter<T> = {
        resolve(value) {
          leave();
          resolve(value);
        },
        reject(reason) {
          leave();
          reject(reason);
        },
      };
      const onAbort = (): void => waiter.reject(signal?.reason);
      signal?.addEventListener("abort", onAbort);
      waiters.add(waiter);
      this.#updateRef();
    });
  }

  #updateRef(): void {
    const awaited = this.#accepting.size + this.#watching.size > 0;
    for (const acceptor of this.#acceptors) acceptor.keepProcessAlive(awaited);
  }

  #deliver(transport: Transport): void {
    const [first] = this.#accepting;
    if (first) return first.resolve(new Connection(transport, this.#settings.idleTimeout));
    this.#queue.push(transport);
    for (const waiter of this.#watching) waiter.resolve();
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    for (const waiter of [...this.#accepting, ...this.#watching]) {
      waiter.reject(this.#closedError());
    }
    for (const transport of this.#queue.splice(0)) transport.close();
    this.#settings.handshakes?.dropAll();
    this.#settings.signal?.removeEventListener("abort", this.#onAbort);
    await Promise.all(this.#acceptors.map((acceptor) => acceptor.close()));
  }

  async *[Symbol.asyncIterator](): AsyncIterator<TcpConnection> {
    while (true) {
      // Without a signal, `accept` rejects only because the listener is closed.
      const conn = await this.accept().catch(() => undefined);
      if (conn) yield conn;
      else return await this.#closing;
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

const FIRST_RETRY = 5;
const LONGEST_RETRY = 500;

/** What an acceptor needs of its listener. */
interface AcceptorHost {
  /** Whether there is room for another client. */
  hasRoom(): boolean;
  admit(conn: Deno.TcpConn): void;
}

/** The one caller of a bound socket's `accept`, which allows no second call and takes no signal. */
class Acceptor {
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

export interface HandshakeSettings {
  /** Gives a client's session. It may read from the client first, and wait. */
  open(conn: Transport): Session | Promise<Session>;
  timeout: number;
  limit: number;
  onError: ((error: TcpError, addresses: TcpAddresses) => unknown) | undefined;
}

interface Handshake {
  /** The plain socket, until a session owns it. */
  transport: Transport;
  timer?: ReturnType<typeof setTimeout>;
}

/** A listener's TLS handshakes. They run side by side, so one that stalls holds up no other. */
export class Handshakes {
  readonly #settings: HandshakeSettings;
  /** Oldest first. */
  readonly #pending: Set<Handshake> = new Set();

  constructor(settings: HandshakeSettings) {
    this.#settings = settings;
  }

  /** Calls `deliver` if the handshake succeeds, and otherwise drops the client. */
  async start(conn: Transport, deliver: (secure: Transport) => void): Promise<void> {
    const { open, timeout, limit } = this.#settings;
    // Refusing the newest would let a few stalled clients lock everybody else out.
    if (this.#pending.size >= limit) {
      const [oldest] = this.#pending;
      this.#fail(oldest!, new TcpError("LIMIT", `over ${limit} handshakes are unfinished`));
    }
    const handshake: Handshake = { transport: conn };
    this.#pending.add(handshake);
    if (timeout !== Infinity) {
      handshake.timer = setTimeout(() => this.#fail(handshake, timedOut(timeout)), timeout);
    }
    try {
      // If the client is dropped meanwhile, the session fails at its first read.
      const session = handshake.transport = await open(conn);
      await session.handshake;
      if (this.#remove(handshake)) deliver(session);
    } catch (cause) {
      this.#fail(handshake, cause);
    }
  }

  dropAll(): void {
    for (const handshake of this.#pending) {
      this.#remove(handshake);
      handshake.transport.close();
    }
  }

  async #fail(handshake: Handshake, cause: unknown): Promise<void> {
    if (!this.#remove(handshake)) return;
    const { transport } = handshake;
    const { onError } = this.#settings;
    transport.close();
    try {
      const action = `start TLS with ${peerOf(transport)}`;
      await onError?.(explain(action, cause) as TcpError, addressesOf(transport));
    } catch (error) {
      console.error("onHandshakeError threw:", error);
    }
  }

  #remove(handshake: Handshake): boolean {
    clearTimeout(handshake.timer);
    return this.#pending.delete(handshake);
  }
}
