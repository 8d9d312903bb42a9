// The keys of the TLS options, and those of Deno and Node that must not be ignored in or beside them.

import { optionsReader, unsupportedOption } from "../../internal/options.ts";
import type { TlsClientOptions, TlsServerOptions } from "../types.ts";

export const HANDSHAKE_TIMEOUT = 10_000;

/** Both sides' options, so that one given to the wrong side is noticed. */
export type TlsOptions = TlsClientOptions & Partial<TlsServerOptions>;

/** The options that a caller would only give in the belief that TLS is on. */
const ASK_FOR_TLS = [
  "key",
  "cert",
  "caCerts",
  "clientCert",
  "clientCaCerts",
  "serverName",
  "alpn",
] as const;

function refuseFile(key: string, instead: keyof TlsOptions) {
  return (_: unknown, options: TlsOptions): undefined => {
    if ((options[instead] ?? options.clientCaCerts) !== undefined) return;
    throw unsupportedOption(key, `pass the file's text as tls.${instead}`);
  };
}

export const readTlsOptions: (options: TlsOptions, name?: string) => TlsOptions = optionsReader({
  known: [...ASK_FOR_TLS, "allowUnexpectedEof"],
  synonyms: { alpnProtocols: "alpn" },
  translated: {
    hostname: (name, { key }) => key === undefined ? { serverName: name as string } : undefined,
    caFile: refuseFile("caFile", "caCerts"),
    // On a server Node's `ca` does nothing without `requestCert`.
    ca(_, { key, caCerts }) {
      if (key !== undefined || caCerts !== undefined) return undefined;
      throw unsupportedOption("ca", "use tls.caCerts, which adds to the runtime's roots");
    },
    requestCert(_, { key, clientCaCerts }) {
      if (key === undefined || clientCaCerts !== undefined) return undefined;
      throw unsupportedOption("requestCert", "use tls.clientCaCerts");
    },
    certFile: refuseFile("certFile", "cert"),
    keyFile: refuseFile("keyFile", "key"),
    minVersion(version) {
      if (version !== "TLSv1.3") return undefined;
      throw unsupportedOption("minVersion", "TLS 1.2 and 1.3 are both accepted");
    },
  },
  refused: {
    checkServerIdentity: "use tls.serverName, or check conn.tls.peerCertificate",
    crl: "revocation is not checked, so check conn.tls.peerCertificate",
    pfx: "pass the key and the certificate in PEM",
    secureContext: "use tls.key, tls.cert and tls.caCerts",
    SNICallback: "pass a function as tls",
  },
});

/**
 * The `tls` option, together with any TLS options that stand beside it, where Deno and Node take
 * them. With no `tls` those are refused, because the caller would get plain text.
 */
export function gatherTlsOptions(
  tls: TlsOptions | undefined,
  beside: object,
  side: "client" | "server",
): TlsOptions | undefined {
  // Beside `port`, a `hostname` is where to connect or listen.
  const strays: TlsOptions = Object.fromEntries(
    Object.entries(beside).filter(([key]) => key.toLowerCase() !== "hostname"),
  );
  // A program's own settings may well have a `key`, and a server's a `serverName`.
  if (typeof strays.key === "string" && !strays.key.includes("PRIVATE KEY")) delete strays.key;
  if (side === "server") delete strays.serverName;
  if (tls !== undefined) {
    const own = readTlsOptions(tls, "tls");
    return readTlsOptions({ ...strays, ...givenOptions(own) });
  }
  const [stray] = Object.keys(givenOptions(readTlsOptions(strays), ASK_FOR_TLS));
  if (stray === undefined) return undefined;
  throw unsupportedOption(stray, "put it inside tls, or pass tls: false for plain text");
}

function givenOptions(
  options: TlsOptions,
  keys: readonly (keyof TlsOptions)[] = [...ASK_FOR_TLS, "allowUnexpectedEof"],
): TlsOptions {
  return Object.fromEntries(
    keys.filter((key) => options[key] !== undefined).map((key) => [key, options[key]]),
  );
}
