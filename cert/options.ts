import { checkInteger, checkOneOf, wrongKind, wrongNumber, wrongType } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import { type NameConstraints, parseNameConstraints } from "./x509/_constraints.ts";
import { type KeySpec, MAX_RSA_BITS, MIN_RSA_BITS } from "./x509/_keys.ts";
import { type AltName, nameKind, parseNames } from "./x509/_names.ts";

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
  /** The first second of validity: a `Date` or ISO 8601 text. By default, five minutes ago. */
  notBefore?: Date | string | undefined;
  /** The last second of validity, in place of `days`. */
  notAfter?: Date | string | undefined;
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
  /** Email addresses to name beside the hosts. */
  emails?: string | readonly string[] | undefined;
  /** URIs to name beside the hosts, such as `spiffe://app.test/worker`. */
  uris?: string | readonly string[] | undefined;
}

/** Options for a client's certificate, which needs a `commonName` or any other name, but no host. */
export interface ClientCertOptions extends Omit<IssueOptions, "hosts"> {
  /** `"client"` alone, since a server's certificate does need hosts. */
  usage: "client" | readonly "client"[];
  /** DNS names and IP addresses, if the client has any. */
  hosts?: string | readonly string[] | undefined;
}

/**
 * Options for {@linkcode CertificateAuthority.signRequest}. Any of `hosts`, `emails` and `uris`
 * replaces all the names in the request, and `commonName` replaces only its common name.
 */
export interface SignRequestOptions extends Omit<IssueOptions, "hosts" | "algorithm" | "bits"> {
  /** The DNS names and IP addresses to vouch for, whatever the request asks. */
  hosts?: string | readonly string[] | undefined;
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

/** How long a certificate is to last. The two ends are epoch milliseconds, in whole seconds. */
export interface Period {
  days: number;
  notBefore: number | undefined;
  notAfter: number | undefined;
}

/** A request is a caller's options after every check and conversion. */
interface CommonRequest extends KeySpec, Period {
  country: string | undefined;
  company: string | undefined;
}

/** For a server's or a client's certificate. It has at least one name, or a common name. */
export interface LeafRequest extends CommonRequest {
  names: AltName[];
  usage: CertUsage[];
  commonName: string | undefined;
}

export interface AuthorityRequest extends CommonRequest {
  commonName: string;
  constraints: NameConstraints | undefined;
}

export const USAGES: readonly CertUsage[] = ["server", "client"];
const ALGORITHMS: readonly CertAlgorithm[] = ["rsa", "p-256", "p-384", "ed25519"];
/** RFC 5280's upper bound on a common name and on an organisation. */
export const MAX_TEXT = 64;
const MAX_DAYS = 36_500;
/** X.509 can write the years 1950 to 9999, but Deno's TLS counts from 1970. */
export const LAST_TIME = Date.UTC(9999, 11, 31, 23, 59, 59);
/** A date, or a date and time with its offset. Without one, the machine's zone would decide. */
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/;

// The other names are those of npm `selfsigned` and `mkcert`, node:crypto, Go's crypto/x509 and the
// command's own flags.

/** A size below the least that clients take protects nobody, so it stays ignored. */
function asBits(bits: unknown): { bits: number } | undefined {
  return typeof bits === "number" && bits >= MIN_RSA_BITS ? { bits } : undefined;
}

const COMMON_NAMES = {
  known: ["algorithm", "bits", "days", "notBefore", "notAfter", "country", "company"],
  synonyms: {
    validity: "days",
    validityDays: "days",
    notBeforeDate: "notBefore",
    notAfterDate: "notAfter",
  },
  translated: { keySize: asBits, modulusLength: asBits },
} as const;

export const LEAF_OPTION_NAMES = {
  known: [...COMMON_NAMES.known, "hosts", "emails", "uris", "usage", "commonName"],
  synonyms: { ...COMMON_NAMES.synonyms, "usages": "usage", "common-name": "commonName" },
  translated: COMMON_NAMES.translated,
  refused: {
    extKeyUsage: 'use usage, with "server" or "client"',
    extendedKeyUsage: 'use usage, with "server" or "client"',
  },
} as const;

const NOT_ENCRYPTED = "the key is returned unencrypted; toPkcs12() protects one with a password";

const readLeafOptions = optionsReader<IssueOptions | ClientCertOptions>({
  ...LEAF_OPTION_NAMES,
  refused: { ...LEAF_OPTION_NAMES.refused, passphrase: NOT_ENCRYPTED },
});

const USE_PERMITTED_HOSTS = "use permittedHosts, a list of the only names and ranges to allow";

const readAuthorityOptions = optionsReader<CertificateAuthorityOptions>({
  known: [...COMMON_NAMES.known, "name", "permittedHosts"],
  synonyms: {
    ...COMMON_NAMES.synonyms,
    permit: "permittedHosts",
    permitted: "permittedHosts",
    permittedHost: "permittedHosts",
    permittedNames: "permittedHosts",
    permittedDomains: "permittedHosts",
    allowedHosts: "permittedHosts",
  },
  translated: COMMON_NAMES.translated,
  refused: {
    passphrase: NOT_ENCRYPTED,
    constraints: USE_PERMITTED_HOSTS,
    nameConstraints: USE_PERMITTED_HOSTS,
    permittedSubtrees: USE_PERMITTED_HOSTS,
    permittedDnsDomains: USE_PERMITTED_HOSTS,
    permittedIpRanges: USE_PERMITTED_HOSTS,
    excludedHosts: USE_PERMITTED_HOSTS,
    excludedSubtrees: USE_PERMITTED_HOSTS,
    excludedDnsDomains: USE_PERMITTED_HOSTS,
    excludedIpRanges: USE_PERMITTED_HOSTS,
  },
});

/** The options of `generateSelfSignedCert` and `issue`, as they were passed. */
export function issueRequest(options: IssueOptions | ClientCertOptions): LeafRequest {
  return leafRequest(readLeafOptions(options));
}

/** Checks options that an `optionsReader` has read. */
export function leafRequest(options: CommonCertOptions & SignRequestOptions): LeafRequest {
  const common = commonRequest(options, 365);
  const usage = checkUsage(options.usage);
  const commonName = checkText("commonName", options.commonName);
  const names = parseNames(options);
  if (usage.includes("server") && !names.some((name) => nameKind(name) === "hosts")) {
    const allowed = 'a string or a non-empty array of strings, unless usage is "client"';
    throw wrongType("hosts", allowed, options.hosts);
  }
  if (names.length === 0 && commonName === undefined) {
    throw new TypeError("A client's certificate needs a commonName, hosts, emails or uris");
  }
  return { ...common, names, usage, commonName };
}

export function authorityRequest(given: CertificateAuthorityOptions): AuthorityRequest {
  const options = readAuthorityOptions(given);
  const common = commonRequest(options, 3650);
  const { name, permittedHosts } = options;
  if (name === undefined) throw wrongType("name", "text without control characters", name);
  return {
    ...common,
    commonName: checkText("name", name)!,
    constraints: permittedHosts === undefined ? undefined : parseNameConstraints(permittedHosts),
  };
}

function commonRequest(options: CommonCertOptions, defaultDays: number): CommonRequest {
  if (Array.isArray(options)) throw wrongType("options", "an object", options);
  const { algorithm = "rsa", bits = MIN_RSA_BITS, country, company } = options;
  checkOneOf("algorithm", algorithm, ALGORITHMS);
  if (!(Number.isInteger(bits) && bits % 8 === 0 && bits >= MIN_RSA_BITS && bits <= MAX_RSA_BITS)) {
    throw wrongNumber("bits", `a multiple of 8 from ${MIN_RSA_BITS} to ${MAX_RSA_BITS}`, bits);
  }
  if (country !== undefined && !(typeof country === "string" && /^[a-z]{2}$/i.test(country))) {
    throw wrongType("country", 'a two-letter code such as "NL"', country);
  }
  return {
    algorithm,
    bits,
    ...checkPeriod(options, defaultDays),
    country: country?.toUpperCase(),
    company: checkText("company", company),
  };
}

function checkPeriod(options: CommonCertOptions, defaultDays: number): Period {
  const { days = defaultDays } = options;
  const notBefore = checkTime("notBefore", options.notBefore);
  const notAfter = checkTime("notAfter", options.notAfter);
  if (notAfter !== undefined && options.days !== undefined) {
    throw new TypeError("days and notAfter both set the end of the validity: pass only one");
  }
  if (notAfter !== undefined && notAfter <= (notBefore ?? Date.now())) {
    const start = notBefore === undefined ? "now, unless notBefore is earlier still" : "notBefore";
    throw new RangeError(
      `notAfter must be later than ${start}, got ${new Date(notAfter).toJSON()}`,
    );
  }
  return { days: checkInteger("days", days, 1, MAX_DAYS), notBefore, notAfter };
}

function checkTime(name: string, value: unknown): number | undefined {
  if (value === undefined) return undefined;
  const time = value instanceof Date ? value.getTime() : parseTime(value);
  if (time === undefined) {
    throw wrongType(name, 'a Date, or text such as "2030-01-31" or "2030-01-31T12:00:00Z"', value);
  }
  if (time >= 0 && time < LAST_TIME + 1000) return Math.floor(time / 1000) * 1000;
  const shown = new Date(time).toJSON() ?? "an invalid date";
  throw new RangeError(`${name} must be in the years 1970 to 9999, got ${shown}`);
}

function parseTime(value: unknown): number | undefined {
  const [text, day] = (typeof value === "string" && ISO_TIME.exec(value)) || [];
  // Date.parse would take 30 February for a day in March.
  return day && new Date(day).toJSON()?.startsWith(day) ? Date.parse(text!) : undefined;
}

function checkUsage(usage: unknown = "server"): CertUsage[] {
  const asked = [usage].flat();
  const wrong = asked.findIndex((one) => !USAGES.includes(one as CertUsage));
  if (asked.length > 0 && wrong < 0) return USAGES.filter((one) => asked.includes(one));
  const allowed = '"server", "client" or an array of them';
  throw wrongType("usage", allowed, wrong < 0 ? usage : asked[wrong]);
}

/** Text for a part of the subject, if there is any. */
export function checkText(name: string, value: unknown): string | undefined {
  if (value === undefined) return undefined;
  if (typeof value !== "string" || /[\p{Cc}\p{Cs}]/u.test(value)) {
    throw wrongType(name, "text without control characters", value);
  }
  if (value.trim() === "" || value.length > 2 * MAX_TEXT || [...value].length > MAX_TEXT) {
    throw new RangeError(
      `${name} must have 1 to ${MAX_TEXT} characters, not all blank, got ${show(value)}`,
    );
  }
  return value;
}

/** An empty passphrase, as an unset environment variable gives, counts as none. */
export function checkPassphrase(value: unknown): string | undefined {
  if (value === undefined || typeof value === "string") return value || undefined;
  throw wrongKind("passphrase", "a string", value);
}
