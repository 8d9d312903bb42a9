import { checkObject, checkSignal } from "../../internal/check.ts";
import { TcpError } from "../errors.ts";
import type { TlsRole } from "../tls/_roles.ts";
import type { ListenAddress, TcpConnection, TcpListener, WaitOptions } from "../types.ts";
import { Connection } from "./_connection.ts";
import { formatAddress, type Transport, tune, type Tuning } from "./_transport.ts";

interface Waiter<T> {
  resolve(value: T): void;
  reject(reason: unknown): void;
}

export interface ListenerSettings extends Tuning {
  backlog: number;
  handshakes: Handshakes | undefined;
}

/**
 * Takes clients from the system ahead of `accept`, up to the backlog, because that is the only way
 * to know that one is there. Callers wait on that queue, so giving up a wait loses nobody.
 */
export class Listener implements TcpListener {
  readonly port: number;
  readonly #addresses: ListenAddress[];
  readonly #acceptors: Acceptor[];
  readonly #handshakes: Handshakes | undefined;
  readonly #queue: Transport[] = [];
  readonly #accepting: Set<Waiter<TcpConnection>> = new Set();
  readonly #watching: Set<Waiter<void>> = new Set();
  #closing: Promise<void> | undefined;

  constructor(sockets: Deno.TcpListener[], settings: ListenerSettings) {
    const { backlog, handshakes } = settings;
    this.#addresses = sockets.map(({ addr }) => ({ host: addr.hostname, port: addr.port }));
    this.port = this.#addresses[0]!.port;
    this.#handshakes = handshakes;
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
    this.#check(options);
    const transport = this.#queue.shift();
    if (!transport) return await this.#wait(this.#accepting, options.signal);
    for (const acceptor of this.#acceptors) acceptor.resume();
    return new Connection(transport);
  }

  acceptReady(): boolean {
    return this.#queue.length > 0;
  }

  async ready(options: WaitOptions = {}): Promise<void> {
    this.#check(options);
    if (!this.acceptReady()) await this.#wait(this.#watching, options.signal);
  }

  #check(options: WaitOptions): void {
    checkObject("options", options);
    checkSignal(options.signal)?.throwIfAborted();
    if (this.#closing) throw this.#closedError();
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
    if (first) return first.resolve(new Connection(transport));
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
    this.#handshakes?.dropAll();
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

/** A listener's TLS handshakes. They run side by side, so one that stalls holds up no other. */
export class Handshakes {
  readonly #role: TlsRole;
  readonly #timeout: number;
  readonly #limit: number;
  /** Each handshake in progress and its timer, oldest first. */
  readonly #pending: Map<Transport, ReturnType<typeof setTimeout> | undefined> = new Map();

  constructor(role: TlsRole, timeout: number, limit: number) {
    this.#role = role;
    this.#timeout = timeout;
    this.#limit = limit;
  }

  /** Calls `deliver` if the handshake succeeds, and otherwise drops the client. */
  start(conn: Transport, deliver: (secure: Transport) => void): void {
    // Refusing the newest would let a few stalled clients lock everybody else out.
    if (this.#pending.size >= this.#limit) this.#drop(this.#pending.keys().next().value!);
    const secure = this.#role(conn);
    const drop = (): void => this.#drop(secure);
    this.#pending.set(
      secure,
      this.#timeout === Infinity ? undefined : setTimeout(drop, this.#timeout),
    );
    secure.handshake.then(() => this.#remove(secure) && deliver(secure), drop);
  }

  dropAll(): void {
    for (const secure of this.#pending.keys()) this.#drop(secure);
  }

  #drop(secure: Transport): void {
    if (this.#remove(secure)) secure.close();
  }

  #remove(secure: Transport): boolean {
    clearTimeout(this.#pending.get(secure));
    return this.#pending.delete(secure);
  }
}
