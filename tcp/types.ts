/** Options of a call that waits. */
export interface WaitOptions {
  /** Ends the wait: the call rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** The two ends of a connection. An IPv4 address is always in its dotted form. */
export interface TcpAddresses {
  /** This side's IP address. */
  localHost: string;
  /** This side's port. */
  localPort: number;
  /** The peer's IP address. */
  remoteHost: string;
  /** The peer's port. */
  remotePort: number;
}

/** A connection: two ports that close separately. The socket is freed when both are closed. */
export interface TcpConnection extends AsyncDisposable {
  /** The receiving port. */
  readonly input: TcpInput;
  /** The sending port. */
  readonly output: TcpOutput;
  /** The two ends of the connection, also after it is closed. */
  addresses(): TcpAddresses;
  /**
   * Switches this connection to TLS and resolves to it after the handshake: as the server if given
   * `key` and `cert`, and otherwise as the client. It refuses, and changes nothing, while
   * plain-text bytes are buffered or a read or write is unfinished. A failed handshake drops the
   * connection.
   */
  startTls(options?: StartTlsOptions): Promise<TcpConnection>;
  /**
   * Closes both ports, after finishing earlier writes. A write that cannot finish rejects; this
   * call does not, whatever the peer does.
   */
  close(options?: CloseOptions): Promise<void>;
  /**
   * Drops the connection at once. Waiting reads and writes reject, and unsent output is lost.
   * The peer may see this as an ordinary end-of-file.
   */
  destroy(): void;
}

/** Options of a read that gathers bytes. */
export interface ReadOptions extends WaitOptions {
  /**
   * The most bytes that one result may have, its delimiter or line ending aside. Defaults to 1 MiB
   * for lines and `readUntil`, and to 256 MiB for `readExactly` and `readAll`.
   */
  limit?: number | undefined;
}

/**
 * The receiving port of a connection. Reads of all kinds can be mixed, and are served in the order
 * of their calls. A read that is aborted or refused takes nothing: the next read has its bytes.
 */
export interface TcpInput extends AsyncDisposable {
  /**
   * Waits for some bytes, puts them in `buffer` and gives their count, or `null` at the end.
   * Without a signal the system writes straight into `buffer`, so do not reuse one whose read was
   * cut short by closing this port.
   */
  read(buffer: Uint8Array, options?: WaitOptions): Promise<number | null>;
  /** Reads `count` bytes. If the input ends first, the error says how many came. */
  readExactly(count: number, options?: ReadOptions): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Reads a line of UTF-8 without its LF or CRLF, or gives `null` at the end. The last line needs
   * no line ending.
   */
  readLine(options?: ReadOptions): Promise<string | null>;
  /**
   * Reads up to `delimiter`, which is consumed but not returned, or gives `null` at the end.
   * Rejects if the input ends with bytes that no delimiter follows.
   */
  readUntil(
    delimiter: Uint8Array | string,
    options?: ReadOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null>;
  /** Reads until the peer sends end-of-file. */
  readAll(options?: ReadOptions): Promise<Uint8Array<ArrayBuffer>>;
  /** Yields what `readLine` would. Leaving the loop keeps the port open and the rest unread. */
  lines(options?: ReadOptions): AsyncIterableIterator<string>;
  /** The input as a byte stream, which never reads ahead. Cancelling it closes this port alone. */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The two ends of the connection. */
  addresses(): TcpAddresses;
  /** Closes this port. Waiting reads reject, and whatever the peer still sends is discarded. */
  close(): Promise<void>;
  /** The same as `close`, since TCP has no way to tell a peer that its bytes are not wanted. */
  abandon(): Promise<void>;
}

/** Options for closing a connection or its output. */
export interface CloseOptions {
  /** Drops the connection, and the call rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /**
   * While writes are unfinished, how long the peer may take nothing before the connection is
   * dropped and those writes reject. Defaults to 10,000 ms.
   */
  timeout?: number | undefined;
  /**
   * Once both ports are closed, how long the socket may stay open in the background for a peer that
   * is still sending, so that the peer gets all the output and not a reset. Defaults to 5,000 ms.
   */
  linger?: number | undefined;
}

/** The sending port of a connection. */
export interface TcpOutput extends AsyncDisposable {
  /**
   * Sends all of `data` (a string as UTF-8) after any earlier writes, and gives its length in bytes
   * once the system has taken the last one. Leave `data` unchanged until then. Aborting a write
   * that has begun drops the connection, because the peer may hold a part of it.
   */
  write(data: Uint8Array | string, options?: WaitOptions): Promise<number>;
  /**
   * The output as a stream. Closing it closes this port alone; aborting it drops the connection.
   */
  readonly writable: WritableStream<Uint8Array | string>;
  /** The two ends of the connection. */
  addresses(): TcpAddresses;
  /**
   * Finishes earlier writes, sends end-of-file and closes this port; the input keeps reading.
   * Rejects if one of those writes fails.
   */
  close(options?: CloseOptions): Promise<void>;
  /** Like `close`, but the peer sees no end-of-file until the input is closed too. */
  abandon(options?: CloseOptions): Promise<void>;
}

/** An address that a listener is bound to. */
export interface ListenAddress {
  /** An IP address. `::` and `0.0.0.0` stand for every interface. */
  host: string;
  /** The port. */
  port: number;
}

/**
 * A listening port. `for await` accepts until the listener is closed; leaving the loop early keeps
 * it open. A listener keeps the process alive only while something waits on it.
 */
export interface TcpListener extends AsyncIterable<TcpConnection>, AsyncDisposable {
  /** The port, which the system chose if 0 was asked for. */
  readonly port: number;
  /** The address of each socket that is bound. */
  addresses(): ListenAddress[];
  /**
   * Takes the next client, with TLS only after its handshake. Calls may overlap and are served in
   * order. An aborted call takes nobody.
   */
  accept(options?: WaitOptions): Promise<TcpConnection>;
  /** Whether `accept` would give a connection at once. Takes nothing. */
  acceptReady(): boolean;
  /** Resolves when `acceptReady` is true. Takes nothing, so it is safe in `Promise.race`. */
  ready(options?: WaitOptions): Promise<void>;
  /**
   * Stops listening, and resolves once the port is free. Accepted connections stay open, clients
   * not yet accepted are dropped, and waiting `accept` and `ready` calls reject.
   */
  close(): Promise<void>;
}

/** What a handler is told besides its connection. */
export interface TcpHandlerContext {
  /** Aborts when the server starts to stop. Throwing its reason does not count as an error. */
  readonly signal: AbortSignal;
}

/** Serves one connection, which is closed when the handler has returned or thrown. */
export type TcpHandler = (conn: TcpConnection, context: TcpHandlerContext) => unknown;

/** Options of {@linkcode TcpServer.stop}. */
export interface StopOptions {
  /**
   * How long handlers have to finish before their connections are dropped. Defaults to 5,000 ms.
   */
  timeout?: number | undefined;
}

/** A running server. */
export interface TcpServer extends AsyncDisposable {
  /** The port, which the system chose if 0 was asked for. */
  readonly port: number;
  /** Resolves when the server has stopped. It never rejects. */
  readonly finished: Promise<void>;
  /** The address of each socket that is bound. */
  addresses(): ListenAddress[];
  /**
   * Frees the port, aborts each handler's signal, and waits for the handlers until `timeout`. A
   * later call can shorten the wait. It works unbound.
   */
  stop(options?: StopOptions): Promise<void>;
}

/** How a TLS client checks its server. */
export interface TlsClientOptions {
  /** Certificates in PEM to trust besides the runtime's own roots. */
  caCerts?: readonly string[] | undefined;
  /** The name or IP address that the server's certificate must have. Defaults to the host. */
  serverName?: string | undefined;
}

/** What a TLS server identifies itself with. */
export interface TlsServerOptions {
  /** The private key, in PEM. */
  key: string;
  /** The certificate, followed by any intermediate ones, in PEM. */
  cert: string;
}

/** A client's or a server's TLS options, and a bound on the handshake. */
export type StartTlsOptions = (TlsClientOptions | TlsServerOptions) & {
  /** Drops the connection, and the call rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** How long the handshake may take. Defaults to 10,000 ms. */
  timeout?: number | undefined;
};
