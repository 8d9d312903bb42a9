import { Acceptor } from "./_acceptor.ts";
import { formatAddress } from "./_address.ts";
import { checkObject, checkSignal } from "./_arguments.ts";
import { Connection } from "./_connection.ts";
import type { Handshakes } from "./_handshakes.ts";
import { type Transport, tune, type Tuning } from "./_transport.ts";
import { TcpError } from "./errors.ts";
import type { TcpConnection } from "./tcp_connection.ts";
import type { ListenAddress, TcpListener } from "./tcp_listener.ts";
import type { WaitOptions } from "./wait_options.ts";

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
    checkSignal(options.signal);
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
