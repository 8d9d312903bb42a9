import { type Host, parseHosts } from "./_hosts.ts";
import { isAlgorithm, type KeySpec, MAX_RSA_BITS, MIN_RSA_BITS } from "./_keys.ts";
import { type NameConstraints, parseNameConstraints } from "./_name_constraints.ts";
import { show } from "./_show.ts";
import type {
  CertificateAuthorityOptions,
  CertOptions,
  CertUsage,
  CommonCertOptions,
  IssueOptions,
} from "./options.ts";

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
