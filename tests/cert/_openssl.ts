import assert from "node:assert/strict";
import type { CertificateAuthority, TlsPair } from "@plinth/kit/cert";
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

export interface Foreign {
  subject?: string;
  extensions?: string[];
  newKey?: string[];
  days?: number;
  issuer?: Pick<CertificateAuthority, "privateKey" | "certificate">;
}

/** A pair that OpenSSL made, which holds nothing back for an issuer's constraints. */
export async function foreignPair(
  {
    subject = "/CN=Foreign",
    extensions = [],
    newKey = ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"],
    days = 30,
    issuer,
  }: Foreign,
): Promise<TlsPair> {
  const output = await openssl([
    ...["req", "-config", "req.cnf", "-x509", "-noenc", "-utf8", "-newkey", ...newKey],
    ...["-keyout", "-", "-subj", subject, "-days", `${days}`],
    ...extensions.flatMap((extension) => ["-addext", extension]),
    ...issuer ? ["-CA", "ca.pem", "-CAkey", "ca.key"] : [],
  ], {
    "req.cnf": "[req]\ndistinguished_name=name\n[name]\n",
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
