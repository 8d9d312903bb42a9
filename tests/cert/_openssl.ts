import assert from "node:assert/strict";
import { CertificateAuthority, type TlsPair } from "@plinth/kit/cert";
import { runWithFiles } from "./_clients.ts";

/** What an `openssl` command prints. It has to succeed. */
export async function openssl(
  args: string[],
  files: Record<string, string | undefined> = {},
): Promise<string> {
  const { code, stdout, stderr } = await runWithFiles("openssl", args, files);
  assert.equal(code, 0, stderr + stdout);
  return stdout;
}

export function x509(certificate: string, ...args: string[]): Promise<string> {
  return openssl(["x509", "-in", "cert.pem", "-noout", ...args], { "cert.pem": certificate });
}

export const curve = (name: string) => ["ec", "-pkeyopt", `ec_paramgen_curve:${name}`];
const P_256 = curve("P-256");

export interface Foreign {
  subject?: string;
  extensions?: string[];
  newKey?: string[];
  days?: number;
  /** Sections for extensions to refer to. */
  config?: string;
  issuer?: Pick<CertificateAuthority, "privateKey" | "certificate">;
}

/** A pair that OpenSSL made, which holds nothing back for an issuer's constraints. */
export async function foreignPair(
  {
    subject = "/CN=Foreign",
    extensions = [],
    newKey = P_256,
    days = 30,
    config = "",
    issuer,
  }: Foreign,
): Promise<TlsPair> {
  const output = await openssl([
    ...["req", "-config", "req.cnf", "-x509", "-noenc", "-utf8", "-newkey", ...newKey],
    ...["-keyout", "-", "-subj", subject, "-days", `${days}`],
    ...extensions.flatMap((extension) => ["-addext", extension]),
    ...issuer ? ["-CA", "ca.pem", "-CAkey", "ca.key"] : [],
  ], {
    "req.cnf": `[req]\ndistinguished_name=name\n[name]\n${config}`,
    "ca.pem": issuer?.certificate,
    "ca.key": issuer?.privateKey,
  });
  const [key, cert] = output.split(/(?=-----BEGIN CERTIFICATE)/);
  return { key, cert };
}

export const AUTHORITY = ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign"];

export function server(names: string): string[] {
  return ["basicConstraints=CA:FALSE", "keyUsage=digitalSignature", `subjectAltName=${names}`];
}

/** An authority that OpenSSL made, with the chain above it. */
export async function foreignAuthority(
  { extensions = [], ...options }: Foreign = {},
): Promise<CertificateAuthority> {
  const { key, cert } = await foreignPair({
    ...options,
    extensions: [...AUTHORITY, ...extensions],
  });
  return CertificateAuthority.fromPem(key, cert + (options.issuer?.certificate ?? ""));
}

/** A signing request that OpenSSL made, and its key. */
export async function foreignRequest(
  { subject = "/CN=app.test", extensions = [], newKey = P_256 }: Foreign = {},
  ...flags: string[]
): Promise<{ key: string; csr: string }> {
  const output = await openssl([
    ...["req", "-new", "-noenc", "-utf8", "-newkey", ...newKey, "-keyout", "-", "-subj", subject],
    ...extensions.flatMap((extension) => ["-addext", extension]),
    ...flags,
  ]);
  const [key, csr] = output.split(/(?=-----BEGIN CERTIFICATE)/);
  return { key, csr };
}
