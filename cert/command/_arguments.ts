import { parseArgs } from "node:util";
import { type CertAlgorithm, type IssueOptions, issueRequest } from "../options.ts";
import {
  checkPermitted,
  type NameConstraints,
  parseNameConstraints,
} from "../x509/_constraints.ts";

export const HELP = `Writes key.pem and cert.pem for some hosts, or shows a certificate.

Usage:
  cert [options] HOST...      needs -RW
  cert --inspect FILE         needs -R

A HOST is a DNS name, a wildcard such as '*.app.test', or an IP address.

Options:
  -o, --out DIR         where to write (default: the current directory)
  -f, --force           replace key.pem and cert.pem if they exist
      --days N          days of validity (default: 365)
      --algorithm TYPE  rsa (default), p-256, p-384 or ed25519
      --bits N          size of an RSA key (default: 2048)
      --country CODE    the subject's country, as two letters
      --company NAME    the subject's organisation
      --ca DIR          sign with the authority in DIR, which is made if there is none
      --permit HOST     limit a new authority to this name or address range; repeatable
      --client          with --ca, make a client's certificate for mutual TLS
      --inspect FILE    show the certificates in a PEM or DER file
  -h, --help            show this text
      --version         show the version

No trust store is ever changed.`;

const OPTIONS = {
  out: { type: "string", short: "o" },
  force: { type: "boolean", short: "f" },
  days: { type: "string" },
  algorithm: { type: "string" },
  bits: { type: "string" },
  country: { type: "string" },
  company: { type: "string" },
  ca: { type: "string" },
  permit: { type: "string", multiple: true },
  client: { type: "boolean" },
  inspect: { type: "string" },
  help: { type: "boolean", short: "h" },
  version: { type: "boolean" },
} as const;

/** The command line is wrong, and nothing was done. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

export interface Create {
  action: "create";
  options: IssueOptions;
  out: string;
  force: boolean;
  ca: string | undefined;
  permit: NameConstraints | undefined;
}

export type Command =
  | Create
  | { action: "inspect"; file: string }
  | { action: "help" }
  | { action: "version" };

/** Checks all that can be checked before any file is touched. */
export function parseArguments(args: string[]): Command {
  try {
    return parse(args);
  } catch (cause) {
    // After its first sentence, parseArgs goes on about its own syntax.
    const { message, code } = cause as Error & { code?: string };
    throw new UsageError(`${code ? message.split(/\.\s/)[0] : message} (see --help)`, { cause });
  }
}

function parse(args: string[]): Command {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help) return { action: "help" };
  if (values.version) return { action: "version" };
  for (const name of ["out", "ca", "inspect"] as const) {
    if (values[name] === "") throw new Error(`--${name} needs a path`);
  }
  if (values.inspect !== undefined) {
    if (positionals.length === 0 && Object.keys(values).length === 1) {
      return { action: "inspect", file: values.inspect };
    }
    throw new Error("--inspect takes one file, and no hosts or other options");
  }
  if (positionals.length === 0) throw new Error("Name at least one host, such as localhost");
  for (const name of ["permit", "client"] as const) {
    if (values[name] && !values.ca) throw new Error(`--${name} needs --ca DIR`);
  }

  const options: IssueOptions = {
    hosts: positionals,
    usage: values.client ? "client" : "server",
    algorithm: values.algorithm as CertAlgorithm | undefined,
    days: integer("days", values.days),
    bits: integer("bits", values.bits),
    country: values.country,
    company: values.company,
  };
  const { hosts, algorithm } = issueRequest(options);
  if (values.bits && algorithm !== "rsa") throw new Error("--bits is for RSA keys only");
  const permit = values.permit && parseNameConstraints(values.permit);
  if (permit) checkPermitted(permit, hosts);
  const { out = ".", force = false, ca } = values;
  return { action: "create", options, out, force, ca, permit };
}

function integer(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text)) return Number(text);
  throw new Error(`--${name} must be a whole number, got ${JSON.stringify(text)}`);
}
