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
