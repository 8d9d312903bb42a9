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
  /** What the TLS handshake settled, or `undefined` without TLS. */
  readonly tls?: TlsInfo | undefined;
  /** The two ends of the connection, also after it is closed. */
  addresses(): TcpAddresses;
  /**
   * Switches this connection to TLS and resolves to it after the handshake: as the server if given
   * `key` and `cert`, and otherwise as the client. It refuses, and changes nothing, while
   * a read or write is unfinished, or plain-text bytes are buffered and `bufferedHello` is not set.
   * A failed handshake drops the connection.
   */
  startTls(options?: StartTlsOptions): Promise<TcpConnection>;
  /**
   * Closes both ports, after finishing earlier writes. A write that cannot finish rejects; this
   * call does not, whatever the peer does.
   */
  close(options?: CloseOptions): Promise<void>;
  /**
   * Drops the connection at once. Waiting reads and writes reject, and unsent output is lost.
   * A TLS peer gets an error, but any other may see an ordinary end-of-file.
   */
  destroy(): void;
}

/** Options of a read that gathers bytes. */
export interface ReadOptions extends WaitOptions {
  /**
   * The most bytes that one result may have, its delimiter or line ending aside. Defaults to 1 MiB
   * for lines and `readUntil`, and to 256 MiB for `readExactly`, `peek` and `readAll`.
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
  /** Waits for `count` bytes and gives a copy, taking none. At the end it gives what is left. */
  peek(count: number, options?: ReadOptions): Promise<Uint8Array<ArrayBuffer>>;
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
   * dropped and those writes reject. Defaults to 60,000 ms.
   */
  timeout?: number | undefined;
  /**
   * Once both ports are closed, how long the socket may stay open in the background for a peer that
   * is still sending, so that the peer gets all the output and not a reset. By default that
   * lasts while the peer is active, for at most 5 s plus 1 ms for each byte written, up to 10
   * minutes.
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

/**
 * Serves one connection, which is closed when the handler has returned or thrown. After a throw, a
 * TLS peer gets what was written and then an error, where it would otherwise get the end.
 */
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

/** A private key and its certificate. One text that holds both may be given for each. */
export interface TlsIdentity {
  /** The private key, in PEM. */
  key: string;
  /** The certificate and any intermediate ones, in PEM. */
  cert: string;
}

/** How a TLS client checks its server, and identifies itself. */
export interface TlsClientOptions {
  /** Certificates in PEM to trust besides the runtime's own roots. */
  caCerts?: readonly string[] | undefined;
  /** The name or IP address that the server's certificate must have. Defaults to the host. */
  serverName?: string | undefined;
  /** What to present to a server that asks for a client certificate. */
  clientCert?: TlsIdentity | undefined;
  /** The application protocols to offer, such as `"h2"`. */
  alpn?: readonly string[] | undefined;
  /** Takes the socket's end for the end of the input, even without TLS's closing alert. */
  allowUnexpectedEof?: boolean | undefined;
}

/** What a TLS server identifies itself with, and how it checks its clients. */
export interface TlsServerOptions {
  /** The private key, in PEM. */
  key: string;
  /** The certificate and any intermediate ones, in PEM. */
  cert: string;
  /** Admits only clients with a certificate that one of these issued for client use. In PEM. */
  clientCaCerts?: readonly string[] | undefined;
  /** The application protocols to accept, the preferred one first. */
  alpn?: readonly string[] | undefined;
  /** Takes the socket's end for the end of the input, even without TLS's closing alert. */
  allowUnexpectedEof?: boolean | undefined;
}

/**
 * Gives a listener's TLS options for one client. `serverName` is the host name that the client asks
 * for, in lower case, if it names one. Throwing refuses the client.
 */
export type TlsChooser = (
  serverName: string | undefined,
) => TlsServerOptions | PromiseLike<TlsServerOptions>;

/** What a TLS handshake settled. */
export interface TlsInfo {
  /** The application protocol that both sides agreed on, if any. */
  readonly alpn: string | undefined;
  /** On a client, the name that was checked. On a server, the one asked for, if any. */
  readonly serverName: string | undefined;
  /**
   * The peer's checked certificate in PEM. A server has it only with `clientCaCerts`, and a client
   * does not in a process with `--unsafely-ignore-certificate-errors`.
   */
  readonly peerCertificate: string | undefined;
}

/** A client's or a server's TLS options, and a bound on the handshake. */
export type StartTlsOptions = (TlsClientOptions | TlsServerOptions) & {
  /** Drops the connection, and the call rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** How long the handshake may take. Defaults to 10,000 ms. */
  timeout?: number | undefined;
  /** For a server: takes the bytes that are buffered as the start of the handshake. */
  bufferedHello?: boolean | undefined;
};
