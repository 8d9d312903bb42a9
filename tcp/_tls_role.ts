import type { Duplex } from "node:stream";
import type { SecureContext, TLSSocket } from "node:tls";
import { isIpAddress } from "./_address.ts";
import { checkHost, checkObject, wrongType } from "./_arguments.ts";
import { loadBuiltin } from "./_load_builtin.ts";
import type { TlsClientOptions, TlsServerOptions } from "./tls_options.ts";

export const HANDSHAKE_TIMEOUT = 10_000;

/** One side of TLS: it starts a session over a stream of encrypted bytes. */
export interface TlsRole {
  /** The event by which the session says that the handshake is done and the peer is checked. */
  readonly readyEvent: "secure" | "secureConnect";
  start(wire: Duplex): TLSSocket;
}

/** Never shows the value, which may be a private key. */
function checkPem(name: string, value: unknown, label: string): void {
  if (typeof value === "string" && value.includes(`${label}-----`)) return;
  const got = typeof value === "string" ? "other text" : value === null ? "null" : typeof value;
  throw new TypeError(`${name} must be the text of a PEM ${label.toLowerCase()}, got ${got}`);
}

export function clientRole(name: string, options: TlsClientOptions, host: string): TlsRole {
  const { caCerts = [], serverName } = options;
  if (!Array.isArray(caCerts)) throw wrongType(`${name}.caCerts`, "an array of strings", caCerts);
  caCerts.forEach((pem, index) => checkPem(`${name}.caCerts[${index}]`, pem, "CERTIFICATE"));
  const expected = serverName === undefined ? host : checkHost(`${name}.serverName`, serverName);
  return {
    readyEvent: "secureConnect",
    start(wire) {
      const tls = loadBuiltin("node:tls");
      // The `ca` option would replace the runtime's roots, and listing those takes a permission.
      const secureContext = tls.createSecureContext();
      for (const pem of caCerts) secureContext.context.addCACert(pem);
      return tls.connect({
        socket: wire,
        secureContext,
        host: expected,
        // RFC 6066 section 3 allows no IP address as the server name indication.
        ...(isIpAddress(expected) ? {} : { servername: expected }),
        // Stated, so that no environment variable can turn the check off.
        rejectUnauthorized: true,
      });
    },
  };
}

export function serverRole(name: string, options: TlsServerOptions): TlsRole {
  checkObject(name, options);
  const { key, cert } = options;
  checkPem(`${name}.key`, key, "PRIVATE KEY");
  checkPem(`${name}.cert`, cert, "CERTIFICATE");
  const tls = loadBuiltin("node:tls");
  let secureContext: SecureContext;
  try {
    const { createPrivateKey, X509Certificate } = loadBuiltin("node:crypto");
    // Left to the runtime, a wrong pair shows only as every client's failed handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
      throw new Error("the key belongs to another certificate");
    }
    secureContext = tls.createSecureContext({ key, cert });
  } catch (cause) {
    throw new TypeError(
      `${name}.key and ${name}.cert must be a matching pair: ${(cause as Error).message}`,
      { cause },
    );
  }
  return {
    readyEvent: "secure",
    start: (wire) => new tls.TLSSocket(wire, { isServer: true, secureContext }),
  };
}
