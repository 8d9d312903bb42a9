import { show } from "../internal/show.ts";
import { type NameConstraints, parseNameConstraints } from "./x509/_constraints.ts";
import { isAlgorithm, type KeySpec, MAX_RSA_BITS, MIN_RSA_BITS } from "./x509/_keys.ts";
import { type Host, parseHosts } from "./x509/_names.ts";

/** A type of key. Browsers do not accept `"ed25519"`; every client accepts the others. */
export type CertAlgorithm = "rsa" | "p-256" | "p-384" | "ed25519";

/** What a certificate lets its holder be in a TLS handshake. */
export type CertUsage = "server" | "client";

/** The options that certificates and authorities share. */
export interface CommonCertOptions {
  /**
   * The type of the new key.
   *
   * @default {"rsa"}
   */
  algorithm?: CertAlgorithm | undefined;
  /**
   * The size of an RSA key: a multiple of 8 from 2048 to 8192. Other types have one size.
   *
   * @default {2048}
   */
  bits?: number | undefined;
  /** Days of validity, from 1 to 36500. The default is 365, and 3650 for an authority. */
  days?: number | undefined;
  /** The subject's country (C), as two letters such as `"NL"`. */
  country?: string | undefined;
  /** The subject's organisation (O): any text of 1 to 64 characters. */
  company?: string | undefined;
}

/** Options for {@linkcode generateSelfSignedCert}. */
export interface CertOptions extends CommonCertOptions {
  /**
   * DNS names, wildcards such as `*.app.test` and IP addresses, with no scheme or port. The first
   * is also the subject's common name (CN).
   */
  hosts: string | readonly string[];
}

/** Options for {@linkcode CertificateAuthority.issue}. */
export interface IssueOptions extends CertOptions {
  /**
   * Which end of a connection may present the certificate. An array allows both.
   *
   * @default {"server"}
   */
  usage?: CertUsage | readonly CertUsage[] | undefined;
  /** The subject's common name (CN) in place of the first host, such as a database role. */
  commonName?: string | undefined;
}

/** Options for {@linkcode createCertificateAuthority}. */
export interface CertificateAuthorityOptions extends CommonCertOptions {
  /** The name that trust stores list the authority under: any text of 1 to 64 characters. */
  name: string;
  /**
   * The only hosts that the authority can vouch for; by default, any. `app.test` permits that name
   * and all below it, `*.app.test` only those below. Addresses may be ranges, like `10.0.0.0/8`.
   */
  permittedHosts?: string | readonly string[] | undefined;
}

// A request is a caller's options after every check and conversion.

interface CommonRequest extends KeySpec {
  days: number;
  country: string | undefined;
  company: string | undefined;
}

export interface LeafRequest extends CommonRequest {
  hosts: Host[];
  usage: CertUsage[];
  commonName: string | undefined;
}

export interface AuthorityRequest extends CommonRequest {
  commonName: string;
  constraints: NameConstraints | undefined;
}

/** RFC 5280's upper bound on a common name and on an organisation. */
export const MAX_TEXT = 64;
const MAX_DAYS = 36_500;
export const USAGES: readonly CertUsage[] = ["server", "client"];

export function serverRequest(options: CertOptions): LeafRequest {
  const common = commonRequest(options, 365);
  return { ...common, hosts: parseHosts(options.hosts), usage: ["server"], commonName: undefined };
}

export function issueRequest(options: IssueOptions): LeafRequest {
  const request = serverRequest(options);
  const { usage = "server", commonName } = options;
  const asked = [usage].flat();
  const wrong = asked.findIndex((one) => !USAGES.includes(one));
  if (asked.length === 0 || wrong >= 0) {
    const value = show(wrong >= 0 ? asked[wrong] : usage);
    throw new TypeError(`usage must be "server", "client" or an array of them, got ${value}`);
  }
  return {
    ...request,
    usage: USAGES.filter((one) => asked.includes(one)),
    commonName: commonName === undefined ? undefined : checkText("commonName", commonName),
  };
}

export function authorityRequest(options: CertificateAuthorityOptions): AuthorityRequest {
  const common = commonRequest(options, 3650);
  const { name, permittedHosts } = options;
  return {
    ...common,
    commonName: checkText("name", name),
    constraints: permittedHosts === undefined ? undefined : parseNameConstraints(permittedHosts),
  };
}

function commonRequest(options: CommonCertOptions, defaultDays: number): CommonRequest {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`options must be an object, got ${show(options)}`);
  }
  const { algorithm = "rsa", bits = MIN_RSA_BITS, days = defaultDays, country, company } = options;
  if (!isAlgorithm(algorithm)) {
    throw new TypeError(
      `algorithm must be "rsa", "p-256", "p-384" or "ed25519", got ${show(algorithm)}`,
    );
  }
  if (country !== undefined && !(typeof country === "string" && /^[a-z]{2}$/i.test(country))) {
    throw new TypeError(`country must be a two-letter code such as "NL", got ${show(country)}`);
  }
  return {
    algorithm,
    bits: checkMultiple("bits", bits, 8, MIN_RSA_BITS, MAX_RSA_BITS),
    days: checkMultiple("days", days, 1, 1, MAX_DAYS),
    country: country?.toUpperCase(),
    company: company === undefined ? undefined : checkText("company", company),
  };
}

function checkMultiple(name: string, value: unknown, of: number, min: number, max: number): number {
  if (typeof value === "number" && value % of === 0 && value >= min && value <= max) return value;
  const kind = of === 1 ? "an integer" : `a multiple of ${of}`;
  const message = `${name} must be ${kind} from ${min} to ${max}, got ${show(value)}`;
  throw typeof value === "number" ? new RangeError(message) : new TypeError(message);
}

function checkText(name: string, value: unknown): string {
  if (typeof value !== "string" || /[\p{Cc}\p{Cs}]/u.test(value)) {
    throw new TypeError(`${name} must be text without control characters, got ${show(value)}`);
  }
  if (value.trim() === "" || value.length > 2 * MAX_TEXT || [...value].length > MAX_TEXT) {
    throw new RangeError(
      `${name} must have 1 to ${MAX_TEXT} characters, not all blank, got ${show(value)}`,
    );
  }
  return value;
}
