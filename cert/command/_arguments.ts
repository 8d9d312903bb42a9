import { parseArgs } from "node:util";
import { checkOneOf } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import {
  type CertAlgorithm,
  type IssueOptions,
  issueRequest,
  type SignRequestOptions,
} from "../options.ts";
import { checkPermitted, listPermittedHosts, parseNameConstraints } from "../x509/_constraints.ts";
import { STORE_KINDS, type StoreKind } from "./_trust_stores.ts";

export const HELP = `Makes certificates, has this machine trust their authority, or shows one.

Usage:
  cert [options] HOST...                     write key.pem and cert.pem; needs -RW
  cert --ca DIR --client --common-name NAME  the same for a client; needs -RW
  cert --ca DIR --csr FILE                   sign a request and write cert.pem; needs -RW
  cert --ca DIR --install [HOST...]          trust the authority; needs -A
  cert --ca DIR --uninstall                  stop trusting it; needs -A
  cert --inspect FILE                        show a PEM or DER file's certificates; needs -R

A HOST is a DNS name, a wildcard such as '*.app.test', or an IP address.

The certificate:
      --common-name NAME      the subject's common name, as typed (default: the first host)
      --email ADDRESS         name an email address too; repeatable
      --uri URI               name a URI too; repeatable
      --client                with --ca, make a client's certificate for mutual TLS
      --days N                days of validity (default: 365)
      --not-before TIME       its first second, as 2030-01-31 or 2030-01-31T12:00:00Z
      --not-after TIME        its last second, in place of --days
      --algorithm TYPE        rsa (default), p-256, p-384 or ed25519
      --bits N                size of an RSA key (default: 2048)
      --country CODE          the subject's country, as two letters
      --company NAME          the subject's organisation

The files:
  -o, --out DIR               where to write (default: the current directory)
  -f, --force                 replace the files if they exist
      --p12                   also write both as cert.p12, for browsers, Java and Windows
      --password-file FILE    holds the password for cert.p12 (default: changeit)

The authority:
      --ca DIR                sign with the authority in DIR, which is made if there is none
      --permit HOST           limit a new authority to this name or address range; repeatable
      --passphrase-file FILE  holds the passphrase for the authority's key
      --store KIND            change only the "system" or the "browsers" trust stores

  -h, --help                  show this text
      --version               show the version

Only --install and --uninstall change a trust store. They print each command that they run.`;

const OPTIONS = {
  "common-name": { type: "string" },
  "email": { type: "string", multiple: true },
  "uri": { type: "string", multiple: true },
  "client": { type: "boolean" },
  "days": { type: "string" },
  "not-before": { type: "string" },
  "not-after": { type: "string" },
  "algorithm": { type: "string" },
  "bits": { type: "string" },
  "country": { type: "string" },
  "company": { type: "string" },
  "out": { type: "string", short: "o" },
  "force": { type: "boolean", short: "f" },
  "p12": { type: "boolean" },
  "password-file": { type: "string" },
  "csr": { type: "string" },
  "ca": { type: "string" },
  "permit": { type: "string", multiple: true },
  "passphrase-file": { type: "string" },
  "install": { type: "boolean" },
  "uninstall": { type: "boolean" },
  "store": { type: "string" },
  "inspect": { type: "string" },
  "help": { type: "boolean", short: "h" },
  "version": { type: "boolean" },
} as const;

type Flag = keyof typeof OPTIONS;
type Flags = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>["values"];

const PATH_FLAGS: Flag[] = ["out", "ca", "csr", "inspect", "password-file", "passphrase-file"];

/** Each flag that means something only beside another. */
const NEEDS: [Flag, Flag][] = [
  ["permit", "ca"],
  ["client", "ca"],
  ["csr", "ca"],
  ["install", "ca"],
  ["uninstall", "ca"],
  ["passphrase-file", "ca"],
  ["password-file", "p12"],
];

/** The command line is wrong, and nothing was done. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

/** What `--ca` and the flags beside it say. */
export interface AuthorityFlags {
  directory: string;
  /** The hosts of `--permit`, in their canonical spelling. */
  permitted: string[] | undefined;
  passphraseFile: string | undefined;
}

export interface Create {
  action: "create";
  options: IssueOptions;
  out: string;
  force: boolean;
  ca: AuthorityFlags | undefined;
  p12: { passwordFile: string | undefined } | undefined;
}

export interface Sign {
  action: "sign";
  csr: string;
  options: SignRequestOptions;
  out: string;
  force: boolean;
  ca: AuthorityFlags;
}

export interface Trust {
  action: "install" | "uninstall";
  ca: AuthorityFlags;
  stores: readonly StoreKind[];
}

export type Step =
  | Create
  | Sign
  | Trust
  | { action: "inspect"; file: string }
  | { action: "help" }
  | { action: "version" };

/** What to do, in order. Checks all that can be checked before any file is touched. */
export function parseArguments(args: string[]): Step[] {
  try {
    const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
    return toSteps(values, positionals);
  } catch (cause) {
    // After its first sentence, parseArgs goes on about its own syntax.
    const { message, code } = cause as Error & { code?: string };
    throw new UsageError(`${code ? message.split(/\.\s/)[0] : message} (see --help)`, { cause });
  }
}

function toSteps(flags: Flags, hosts: string[]): Step[] {
  if (flags.help) return [{ action: "help" }];
  if (flags.version) return [{ action: "version" }];
  const hasOnly = (...allowed: Flag[]) =>
    hosts.length === 0 && Object.keys(flags).every((flag) => allowed.includes(flag as Flag));
  for (const flag of PATH_FLAGS) {
    if (flags[flag] === "") throw new Error(`--${flag} needs a path`);
  }
  if (flags.inspect !== undefined) {
    if (hasOnly("inspect")) return [{ action: "inspect", file: flags.inspect }];
    throw new Error("--inspect takes one file, and no hosts or other options");
  }
  for (const [flag, needed] of NEEDS) {
    if (flags[flag] && !flags[needed]) {
      throw new Error(`--${flag} needs --${needed}${needed === "ca" ? " DIR" : ""}`);
    }
  }

  if (flags.uninstall) {
    if (hasOnly("uninstall", "ca", "store")) return [trustStep("uninstall", flags)];
    throw new Error("--uninstall takes only --ca and --store");
  }
  if (flags.store !== undefined && !flags.install) {
    throw new Error("--store needs --install or --uninstall");
  }
  const install = flags.install ? [trustStep("install", flags)] : [];
  if (flags.install && hasOnly("install", "ca", "store", "permit", "passphrase-file")) {
    return install;
  }
  return [flags.csr ? signStep(flags, hosts) : createStep(flags, hosts), ...install];
}

function trustStep(action: Trust["action"], flags: Flags): Trust {
  const stores = flags.store === undefined
    ? STORE_KINDS
    : [checkOneOf("--store", flags.store, STORE_KINDS)];
  return { action, ca: authorityFlags(flags)!, stores };
}

function createStep(flags: Flags, hosts: string[]): Create {
  if (hosts.length === 0 && !flags.client) {
    throw new Error("Name at least one host, such as localhost");
  }
  if (hosts.length === 0 && !(flags["common-name"] ?? flags.email ?? flags.uri)) {
    throw new Error("Name the client with --common-name, --email, --uri or a host");
  }
  const options = { ...certOptions(flags), hosts };
  const { names, algorithm } = issueRequest(options);
  if (flags.bits && algorithm !== "rsa") throw new Error("--bits is for RSA keys only");
  if (flags.permit) checkPermitted(parseNameConstraints(flags.permit), names);
  const { out = ".", force = false } = flags;
  const p12 = flags.p12 ? { passwordFile: flags["password-file"] } : undefined;
  return { action: "create", options, out, force, ca: authorityFlags(flags), p12 };
}

function signStep(flags: Flags, hosts: string[]): Sign {
  for (const flag of ["algorithm", "bits", "p12"] as const) {
    if (flags[flag]) {
      throw new Error(`--${flag} cannot go with --csr, whose key stays with its owner`);
    }
  }
  const options = { ...certOptions(flags), hosts: hosts.length > 0 ? hosts : undefined };
  // The request is not read yet, so any host stands in for its names while the rest is checked.
  issueRequest({ ...options, hosts: options.hosts ?? "localhost" });
  const { out = ".", force = false } = flags;
  return { action: "sign", csr: flags.csr!, options, out, force, ca: authorityFlags(flags)! };
}

function certOptions(flags: Flags): Omit<IssueOptions, "hosts"> {
  return {
    usage: flags.client ? "client" : "server",
    commonName: flags["common-name"],
    emails: flags.email,
    uris: flags.uri,
    algorithm: flags.algorithm as CertAlgorithm | undefined,
    bits: integer("bits", flags.bits),
    days: integer("days", flags.days),
    notBefore: flags["not-before"],
    notAfter: flags["not-after"],
    country: flags.country,
    company: flags.company,
  };
}

function authorityFlags(flags: Flags): AuthorityFlags | undefined {
  if (flags.ca === undefined) return undefined;
  const permitted = flags.permit && listPermittedHosts(parseNameConstraints(flags.permit));
  return { directory: flags.ca, permitted, passphraseFile: flags["passphrase-file"] };
}

function integer(flag: Flag, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text)) return Number(text);
  throw new Error(`--${flag} must be a whole number, got ${show(text)}`);
}
