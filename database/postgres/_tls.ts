// What the `ssl…` keywords and `caCerts` ask of TLS, and the check of a server's certificate.

import { verify } from "node:crypto";
import tls from "node:tls";
import { chainChecker, presentedChain } from "../../internal/certificate_chain.ts";
import { equal, inside, only, parseCertificate } from "../../internal/certificate_fields.ts";
import { checkOneOf } from "../../internal/check.ts";
import {
  decodePem,
  readAuthorities,
  readCertificates,
  readPrivateKey,
} from "../../internal/pem.ts";
import type { Keywords } from "./_libpq_files.ts";

export interface TlsSettings {
  /** Whether a connection without TLS is tried before one with it, after it, or not at all. */
  readonly plain: "first" | "second" | "never";
  /** Whether to start with the handshake, without asking the server first. */
  readonly direct: boolean;
  readonly sendsName: boolean;
  readonly options: tls.ConnectionOptions;
}

const SSL_MODES = [
  "disable",
  "allow",
  "prefer",
  "require",
  "no-verify",
  "verify-ca",
  "verify-full",
] as const;
const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;

const [INTEGER, SEQUENCE] = [0x02, 0x30];

/** Reads the `ssl…` keywords and the files that they name. Without TLS there are no settings. */
export async function tlsSettings(
  keywords: Keywords,
  caCerts: readonly string[] | undefined,
  overTcp: boolean,
): Promise<TlsSettings | undefined> {
  const { sslrootcert, sslnegotiation = "postgres" } = keywords;
  const system = sslrootcert === "system";
  const mode = checkOneOf(
    "sslmode",
    keywords.sslmode ?? (system || caCerts ? "verify-full" : "prefer"),
    system ? ["verify-full"] : SSL_MODES,
  );
  if (caCerts && ["disable", "allow", "no-verify"].includes(mode)) {
    throw new TypeError(`caCerts would protect nothing with sslmode=${mode}: use verify-full`);
  }
  if (mode === "verify-ca" && !sslrootcert && !caCerts) {
    throw new TypeError("sslrootcert must name a certificate file when sslmode is verify-ca");
  }
  const direct = checkOneOf("sslnegotiation", sslnegotiation, ["postgres", "direct"]) === "direct";
  if (mode === "disable" || !overTcp) return undefined;

  const rootFile = system || mode === "no-verify" ? undefined : sslrootcert;
  const ca = caCerts
    ? [...caCerts]
    : rootFile
    ? readAuthorities("sslrootcert", await Deno.readFile(rootFile), "server")
    : undefined;
  // Given an authority, even the weaker modes check the chain.
  const verifies = mode === "verify-full" || Boolean(ca);
  const option = caCerts ? "caCerts" : "sslrootcert";
  const trust = { ca, option, checksHost: mode === "verify-full" };
  return {
    plain: mode === "allow" ? "first" : mode === "prefer" && !caCerts ? "second" : "never",
    direct,
    sendsName: keywords.sslsni !== "0",
    options: {
      rejectUnauthorized: verifies,
      ...(ca && { ca }),
      ...(verifies && { checkServerIdentity: await serverCheck(keywords, trust) }),
      ...await clientCertificate(keywords),
      ...versions(keywords),
      ...(direct && { ALPNProtocols: ["postgresql"] }),
    },
  };
}

async function clientCertificate(keywords: Keywords): Promise<tls.ConnectionOptions> {
  const { sslcert, sslkey, sslpassword, sslcertmode = "allow" } = keywords;
  // "require" would need to know whether the server asked for one, which Deno does not tell.
  if (checkOneOf("sslcertmode", sslcertmode, ["allow", "disable"]) === "disable") return {};
  if (!sslcert || !sslkey) return {};
  return {
    cert: readCertificates("sslcert", await Deno.readFile(sslcert)).join(""),
    key: readPrivateKey("sslkey", await Deno.readFile(sslkey)),
    passphrase: sslpassword,
  };
}

/** Deno speaks TLS 1.2 and 1.3. */
function versions(keywords: Keywords): tls.ConnectionOptions {
  const { ssl_min_protocol_version: min = "TLSv1.2", ssl_max_protocol_version: max = "TLSv1.3" } =
    keywords;
  const only13 = checkOneOf("ssl_min_protocol_version", min, TLS_VERSIONS) === "TLSv1.3";
  return {
    minVersion: only13 ? "TLSv1.3" : "TLSv1.2",
    maxVersion: checkOneOf("ssl_max_protocol_version", max, TLS_VERSIONS.slice(only13 ? 3 : 2)),
  };
}

/**
 * Given authorities, Deno 2.9 lets some forged chains through. It also reads revocation lists and
 * then ignores them. So both are checked here, after the runtime's own check has passed.
 */
async function serverCheck(
  keywords: Keywords,
  { ca, option, checksHost }: { ca: string[] | undefined; option: string; checksHost: boolean },
): Promise<typeof tls.checkServerIdentity> {
  const checkChain = ca && chainChecker({ authorities: ca, peer: "server", option, verify }).check;
  const lists = await revocationLists(keywords);
  return (host, peer) => {
    try {
      const chain = presentedChain(peer);
      checkChain?.(chain, checksHost ? host : undefined);
      if (lists) checkNotRevoked(chain, lists);
      return checksHost ? tls.checkServerIdentity(host, peer) : undefined;
    } catch (error) {
      return error as Error;
    }
  };
}

type Bytes = Uint8Array<ArrayBuffer>;

interface RevocationList {
  readonly issuer: Bytes;
  readonly serials: readonly Bytes[];
}

/** The files are the caller's own, like the authorities, so their signatures are not checked. */
async function revocationLists(
  { sslcrl, sslcrldir }: Keywords,
): Promise<RevocationList[] | undefined> {
  if (!sslcrl && !sslcrldir) return undefined;
  const paths = sslcrl ? [sslcrl] : [];
  for await (const { name } of sslcrldir ? Deno.readDir(sslcrldir) : []) {
    // These are the names that `openssl rehash` gives.
    if (/\.r\d+$/.test(name)) paths.push(`${sslcrldir}/${name}`);
  }
  const files = await Promise.all(paths.map((path) => Deno.readFile(path)));
  return files.flatMap((file) => decodePem(file, /^X509 CRL$/)).map(({ bytes }) => {
    const fields = inside(inside(only(bytes))[0]!);
    const [_algorithm, issuer, entries] = fields.filter(({ tag }) => tag === SEQUENCE);
    const serials = entries ? inside(entries).map((entry) => inside(entry)[0]!.content) : [];
    return { issuer: issuer!.content, serials };
  });
}

function checkNotRevoked(chain: readonly Uint8Array[], lists: readonly RevocationList[]): void {
  for (const [depth, der] of chain.entries()) {
    const certificate = parseCertificate(der);
    if (!certificate) throw new Error("the server sent a certificate that is not in valid DER");
    const serial = inside(only(certificate.signed)).find(({ tag }) => tag === INTEGER)!.content;
    const own = lists.filter(({ issuer }) => equal(issuer, certificate.issuer));
    if (depth === 0 && own.length === 0) {
      throw new Error(
        "sslcrl and sslcrldir hold no list from the issuer of the server's certificate",
      );
    }
    if (own.some(({ serials }) => serials.some((each) => equal(each, serial)))) {
      throw new Error("the server's certificate, or an issuer of it, has been revoked");
    }
  }
}
