import type { SecureContext } from "node:tls";
import { checkObject, wrongType } from "../../internal/check.ts";
import type { ReadInFlight } from "../socket/_reader.ts";
import { checkHost, type SecureTransport, type Transport } from "../socket/_transport.ts";
import type { TlsClientOptions, TlsServerOptions } from "../types.ts";
import { loadBuiltin, TlsClientTransport, TlsServerTransport } from "./_session.ts";

export const HANDSHAKE_TIMEOUT = 10_000;

/** Starts one side of TLS, whose options have been checked. */
export type TlsRole = (lower: Transport, inFlight?: ReadInFlight) => SecureTransport;

/** Never shows the value, which may be a private key. */
function checkPem(name: string, value: unknown, label: string): void {
  if (typeof value === "string" && value.includes(`${label}-----`)) return;
  const got = typeof value === "string" ? "other text" : value === null ? "null" : typeof value;
  throw new TypeError(`${name} must be the text of a PEM ${label.toLowerCase()}, got ${got}`);
}

/** Ignoring the other side's options would let a caller believe that clients are authenticated. */
function refuse(name: string, options: object, keys: string[]): void {
  const key = keys.find((key) => Reflect.get(options, key) !== undefined);
  if (key === undefined) return;
  throw new TypeError(`${name}.${key} must be left out, as client certificates are not supported`);
}

export function clientRole(name: string, options: TlsClientOptions, host: string): TlsRole {
  refuse(name, options, ["key", "cert"]);
  const { caCerts = [], serverName } = options;
  if (!Array.isArray(caCerts)) throw wrongType(`${name}.caCerts`, "an array of strings", caCerts);
  caCerts.forEach((pem, index) => checkPem(`${name}.caCerts[${index}]`, pem, "CERTIFICATE"));
  const hostname = serverName === undefined ? host : checkHost(`${name}.serverName`, serverName);
  return (lower, inFlight) => new TlsClientTransport(lower, { hostname, caCerts }, inFlight);
}

export function serverRole(name: string, options: TlsServerOptions): TlsRole {
  checkObject(name, options);
  refuse(name, options, ["caCerts", "serverName"]);
  const { key, cert } = options;
  checkPem(`${name}.key`, key, "PRIVATE KEY");
  checkPem(`${name}.cert`, cert, "CERTIFICATE");
  let secureContext: SecureContext;
  try {
    const { createPrivateKey, X509Certificate } = loadBuiltin("node:crypto");
    // Left to the runtime, a wrong pair shows only as every client's failed handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
      throw new Error("the key belongs to another certificate");
    }
    secureContext = loadBuiltin("node:tls").createSecureContext({ key, cert });
  } catch (cause) {
    throw new TypeError(
      `${name}.key and ${name}.cert must be a matching pair: ${(cause as Error).message}`,
      { cause },
    );
  }
  return (lower, inFlight) => new TlsServerTransport(lower, secureContext, inFlight);
}
