// What the `ssl…` keywords and `caCerts` ask of TLS, and the check of a server's certificate.

import type tls from "node:tls";
import { checkOneOf } from "../../internal/check.ts";
import { readAuthorities, readCertificates, readPrivateKey } from "../../internal/pem.ts";
import { serverCheck } from "../_check_server.ts";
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
  if (keywords.sslcrl || keywords.sslcrldir) {
    throw new TypeError("sslcrl and sslcrldir are not read");
  }
  return {
    plain: mode === "allow" ? "first" : mode === "prefer" && !caCerts ? "second" : "never",
    direct,
    sendsName: keywords.sslsni !== "0",
    options: {
      rejectUnauthorized: verifies,
      ...(ca && { ca }),
      ...(ca && { checkServerIdentity: serverCheck(ca.join(""), mode === "verify-full") }),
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
