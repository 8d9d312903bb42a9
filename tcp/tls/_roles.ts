// Turns TLS options into the role of a client or a server, each with its check of the peer.

import type { TLSSocket } from "node:tls";
import { alternativeNames, chainChecker } from "../../internal/certificate_chain.ts";
import { checkBoolean, checkObject, isBytes, wrongType } from "../../internal/check.ts";
import {
  encodePem,
  readAuthorities,
  readCertificates,
  readPrivateKey,
} from "../../internal/pem.ts";
import { show } from "../../internal/show.ts";
import { checkHost, isIpAddress, type Transport, type Unread } from "../socket/_transport.ts";
import type { TlsIdentity, TlsInfo } from "../types.ts";
import type { TlsOptions } from "./_options.ts";
import { builtin, type Session, type Side, TlsSession } from "./_session.ts";
import { ignoresCertificateErrors, UncheckedSession } from "./_unchecked_session.ts";

/** Starts one side of TLS, with options that have been checked. */
export type TlsRole = (lower: Transport, unread?: Unread) => Session;

/**
 * Why `caCerts` do not vouch for a chain that names one of them. The runtime accepted it, either by
 * that name alone or by a root of its own with the same name, and does not say which.
 */
export class DoubtfulChainError extends Error {}

/** `name` is what messages call the options, and `host` what the certificate must be for. */
export function clientRole(name: string, options: TlsOptions, host: string): TlsRole {
  const advice = `a client's certificate goes in ${name}.clientCert`;
  refuse(name, options, { key: advice, cert: advice, clientCaCerts: "a client uses caCerts" });
  const { caCerts = [], clientCert, serverName: given } = options;
  const serverName = given === undefined ? host : checkHost(`${name}.serverName`, given);
  const ALPNProtocols = encodeAlpn(`${name}.alpn`, options.alpn);
  const authorities = checkAuthorities(`${name}.caCerts`, caCerts, "server");
  const allowUnexpectedEof = allowsUnexpectedEof(name, options);
  // `Deno.startTls` cannot send a client's certificate.
  if (clientCert === undefined && ignoresCertificateErrors()) {
    const settings = {
      hostname: serverName,
      caCerts: authorities,
      alpnProtocols: [...options.alpn ?? []],
      allowUnexpectedEof,
    };
    return (lower, unread) => new UncheckedSession(lower, settings, unread);
  }

  const { hash, verify } = builtin("node:crypto");
  const checker = chainChecker({ authorities, peer: "server", option: "caCerts", verify, hash });
  const tls = builtin("node:tls");
  const secureContext = tls.createSecureContext(
    clientCert === undefined ? {} : checkIdentity(`${name}.clientCert`, clientCert),
  );
  // Node's `ca` option would replace the runtime's roots, where this adds to them.
  for (const authority of authorities) secureContext.context.addCACert(authority);

  const side: Side = {
    open(socket) {
      const session = tls.connect({
        socket,
        host: serverName,
        secureContext,
        ALPNProtocols,
        // Said aloud, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn the check off.
        rejectUnauthorized: true,
        // Node's check of the name accepts a common name too. `admit` makes the stricter one.
        checkServerIdentity: () => undefined,
      });
      // To feed that check, Deno 2.9.6 would parse every authority, and fail on a single odd one.
      return Object.assign(session, { getPeerCertificate: () => ({}) });
    },
    admit(session) {
      if (!session.authorized) throw new Error("the server's certificate is not trusted");
      const chain = exactChain(session);
      try {
        if (authorities.length > 0 && checker.involvesAuthority(chain)) checker.check(chain);
      } catch (cause) {
        throw new DoubtfulChainError((cause as Error).message);
      }
      checkServerName(chain[0]!, serverName);
      return infoOf(session, serverName, chain[0]);
    },
    allowUnexpectedEof,
    offersClientCert: clientCert !== undefined,
  };
  return (lower, unread) => new TlsSession(lower, side, unread);
}

export function serverRole(name: string, options: TlsOptions): TlsRole {
  refuse(name, options, {
    caCerts: `the authorities for clients go in ${name}.clientCaCerts`,
    clientCert: "a server uses key and cert",
    serverName: "a server's names are those in its certificate",
  });
  const tls = builtin("node:tls");
  // The clients' authorities stay out of the context: Deno 2.9.6 would send them to every client as
  // a part of the server's own chain, and would not enforce them.
  const secureContext = tls.createSecureContext(checkIdentity(name, options));
  const ALPNProtocols = encodeAlpn(`${name}.alpn`, options.alpn);
  const checkClient = clientChecker(`${name}.clientCaCerts`, options.clientCaCerts);
  const requestCert = checkClient !== undefined;

  const side: Side = {
    open: (wire) =>
      new tls.TLSSocket(wire, {
        isServer: true,
        secureContext,
        ALPNProtocols,
        requestCert,
        rejectUnauthorized: requestCert,
      }),
    admit(session) {
      const chain = checkClient ? exactChain(session) : [];
      checkClient?.(chain);
      const { servername } = session as { servername?: string | null };
      return infoOf(session, servername?.replace(/\.$/, ""), chain[0]);
    },
    allowUnexpectedEof: allowsUnexpectedEof(name, options),
    offersClientCert: false,
  };
  return (lower, unread) => new TlsSession(lower, side, unread);
}

function clientChecker(name: string, pems: unknown): ((chain: Uint8Array[]) => void) | undefined {
  if (pems === undefined) return undefined;
  const authorities = checkAuthorities(name, pems, "client");
  if (authorities.length === 0) {
    throw new TypeError(`${name} must hold an authority for clients, got none`);
  }
  const { verify } = builtin("node:crypto");
  return chainChecker({ authorities, peer: "client", option: "clientCaCerts", verify }).check;
}

/**
 * The peer's certificates as it sent them. `getPeerCertificate` of Deno 2.9.6 parses each issuer
 * anew, and for one that hides a PEM block gives that block, so `involvesAuthority` would be shown
 * another chain than the runtime was. If this unpublished method goes, every handshake fails.
 */
function exactChain(session: TLSSocket): Uint8Array[] {
  const { _handle } = session as unknown as {
    _handle: { getPeerCertificateChain(): { certificates: Uint8Array[] } | null };
  };
  return _handle.getPeerCertificateChain()?.certificates ?? [];
}

function infoOf(session: TLSSocket, serverName: string | undefined, der?: Uint8Array): TlsInfo {
  const peerCertificate = der && encodePem({ label: "CERTIFICATE", bytes: new Uint8Array(der) });
  return Object.freeze({ alpn: session.alpnProtocol || undefined, serverName, peerCertificate });
}

/** RFC 9525: only alternative names count, and a wildcard stands for one whole label. */
function checkServerName(der: Uint8Array, serverName: string): void {
  const { dns, ip } = alternativeNames(der);
  const addresses = ip.flatMap((bytes) => formatIp(bytes) ?? []);
  const wanted = serverName.toLowerCase().replace(/\.$/, "");
  const matches = isIpAddress(wanted)
    ? addresses.includes(wanted.includes(":") ? shortIpv6(wanted) : wanted)
    : dns.includes(wanted) || dns.includes(wanted.replace(/^[^.]+(?=\.[^.]+\.)/, "*"));
  if (matches) return;
  const names = [...dns, ...addresses].slice(0, 10).map((name) => show(name)).join(", ");
  throw new Error(
    names === ""
      ? `the server's certificate names no host; issue it with a subjectAltName for ${serverName}`
      : `the server's certificate is for ${names}, not for ${serverName}; see tls.serverName`,
  );
}

function formatIp(bytes: Uint8Array): string | undefined {
  if (bytes.length === 4) return bytes.join(".");
  if (bytes.length !== 16) return undefined;
  const group = (at: number) => (256 * bytes[2 * at]! + bytes[2 * at + 1]!).toString(16);
  return shortIpv6(Array.from({ length: 8 }, (_, at) => group(at)).join(":"));
}

/** The one standard spelling of an address, without its zone. */
function shortIpv6(address: string): string {
  return new URL(`tcp://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1);
}

/** Ignoring the other side's options would let a caller believe that the peer is checked. */
function refuse(name: string, options: TlsOptions, advice: Record<string, string>): void {
  const key = Object.keys(advice).find((key) => Reflect.get(options, key) !== undefined);
  if (key !== undefined) throw new TypeError(`${name}.${key} must be left out: ${advice[key]}`);
}

function allowsUnexpectedEof(name: string, { allowUnexpectedEof = false }: TlsOptions): boolean {
  return checkBoolean(`${name}.allowUnexpectedEof`, allowUnexpectedEof);
}

function checkAuthorities(name: string, pems: unknown, peer: "server" | "client"): string[] {
  if (typeof pems === "string" || isBytes(pems)) return readAuthorities(name, pems, peer);
  if (!Array.isArray(pems)) throw wrongType(name, "an array of strings", pems);
  return pems.flatMap((pem, index) => {
    // Text with no dash is not PEM in any encoding.
    if (typeof pem !== "string" || pem.includes("-")) {
      return readAuthorities(`${name}[${index}]`, pem, peer);
    }
    throw new TypeError(`${name}[${index}] must be the text of a PEM certificate, got other text`);
  });
}

/** Gives clean PEM, with the key's own certificate first wherever it stood in the file. */
function checkIdentity(name: string, identity: Partial<TlsIdentity>): TlsIdentity {
  checkObject(name, identity);
  const key = readPrivateKey(`${name}.key`, identity.key);
  const chain = readCertificates(`${name}.cert`, identity.cert);
  if (/^(?:-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(key)) {
    throw new TypeError(`${name}.key must not be encrypted: decrypt it with "openssl pkey"`);
  }
  const { createPrivateKey, X509Certificate } = builtin("node:crypto");
  try {
    // Left to the runtime, a wrong pair shows only as failed handshakes.
    const privateKey = createPrivateKey(key);
    const own = chain.find((pem) => new X509Certificate(pem).checkPrivateKey(privateKey));
    if (own === undefined) throw new Error("the key belongs to another certificate");
    return { key, cert: [...new Set([own, ...chain])].join("") };
  } catch (cause) {
    throw new TypeError(
      `${name}.key and ${name}.cert must be a matching pair: ${(cause as Error).message}`,
      { cause },
    );
  }
}

/** RFC 7301: each name in UTF-8, after its length. */
function encodeAlpn(name: string, protocols: unknown): Uint8Array | undefined {
  if (protocols === undefined) return undefined;
  if (!Array.isArray(protocols)) throw wrongType(name, "an array of strings", protocols);
  const encoded = protocols.flatMap((protocol, index) => {
    const bytes = typeof protocol === "string" ? new TextEncoder().encode(protocol) : [];
    if (bytes.length >= 1 && bytes.length <= 255) return [bytes.length, ...bytes];
    throw wrongType(`${name}[${index}]`, "a string of 1 to 255 bytes", protocol);
  });
  return encoded.length === 0 ? undefined : Uint8Array.from(encoded);
}
