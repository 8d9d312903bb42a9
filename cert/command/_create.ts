import { PairFiles, readText } from "../_pair_files.ts";
import { type CertInfo, chainOf, inspectCert, parseCertificates } from "../inspect.ts";
import { toPkcs12 } from "../pkcs12.ts";
import { generateSelfSignedCert } from "../self_signed.ts";
import { importKey } from "../x509/_keys.ts";
import type { Create, Sign } from "./_arguments.ts";
import { describe, quote, warn } from "./_describe.ts";
import { openAuthority, readSecret } from "./_local_authority.ts";

const APPLE_MAX_DAYS = 825;
/** What Java's tools assume. It guards nothing, and need not: key.pem lies beside the archive. */
const DEFAULT_PASSWORD = "changeit";

/** Writes the key and the certificate, and returns what to tell the user. */
export async function create({ options, out, force, ca, p12 }: Create): Promise<string> {
  const files = new PairFiles(out);
  const paths = force ? [] : [files.certificate, files.key, ...p12 ? [files.archive] : []];
  await checkAbsent(paths);
  const password = p12?.passwordFile ? await readSecret(p12.passwordFile) : DEFAULT_PASSWORD;

  const local = ca && await openAuthority(ca);
  const cert = await (local ? local.authority.issue(options) : generateSelfSignedCert(options));
  const archive = p12 && await toPkcs12(cert, { password });
  await files.locked(async () => {
    await checkAbsent(paths);
    await files.write({ key: cert.privateKey, certificate: cert.certificate });
    if (archive) await files.writeArchive(archive);
  });

  const info = await inspectCert(cert.certificate);
  for (const warning of warnings(info)) warn(warning);
  const opensWith = p12?.passwordFile ? `in ${p12.passwordFile}` : `"${DEFAULT_PASSWORD}"`;
  return [
    ...local?.news ?? [],
    `Wrote ${files.certificate} and its private key, ${files.key}.`,
    ...archive ? [`Wrote both as ${files.archive}, with the password ${opensWith}.`] : [],
    describe(info),
    advice(info, files, (local?.files ?? files).certificate),
  ].join("\n\n");
}

/** Writes the certificate for a signing request, and returns what to tell the user. */
export async function signRequestFile({ csr, options, out, force, ca }: Sign): Promise<string> {
  const files = new PairFiles(out);
  const paths = force ? [] : [files.certificate];
  await checkAbsent(paths);
  const request = await Deno.readFile(csr);

  const { authority, news } = await openAuthority(ca);
  const certificate = await authority.signRequest(request, options);
  await files.locked(async () => {
    await checkAbsent(paths);
    await checkKeyBeside(files, certificate);
    await files.write({ certificate });
  });

  const info = await inspectCert(certificate);
  for (const warning of warnings(info)) warn(warning);
  return [...news, `Wrote ${files.certificate} for the key in ${csr}.`, describe(info)].join(
    "\n\n",
  );
}

async function checkAbsent(paths: string[]): Promise<void> {
  for (const path of paths) {
    if (await readText(path) === undefined) continue;
    throw new Error(`${path} exists: pass --force to replace it, or --out DIR to write elsewhere`);
  }
}

/** The request's own key.pem may well be there. Another key would be left in a broken pair. */
async function checkKeyBeside(files: PairFiles, certificate: string): Promise<void> {
  const text = await readText(files.key);
  // A key that cannot be read here, as an encrypted one cannot, may still be the right one.
  const key = text && await importKey(text).catch(() => undefined);
  if (key && !chainOf(key, await parseCertificates(certificate))) {
    throw new Error(`${files.key} is not the request's key: pass --out DIR to write elsewhere`);
  }
}

function* warnings({ notBefore, notAfter, hosts, keyType, usage }: CertInfo): Generator<string> {
  const days = (notAfter.getTime() - notBefore.getTime()) / 86_400_000;
  if (days > APPLE_MAX_DAYS && usage.includes("server")) {
    yield `Apple's systems refuse a server certificate of more than ${APPLE_MAX_DAYS} days`;
  }
  if (keyType === "ed25519") yield "Browsers do not accept Ed25519 certificates";
  if (keyType === "p-521") yield "Chromium does not accept a P-521 key on a server";
  for (const host of hosts.filter((host) => /^\*\.[^.]+$/.test(host))) {
    yield `Most clients ignore ${host}: a wildcard needs two labels after it`;
  }
}

function advice({ hosts, usage }: CertInfo, files: PairFiles, trusted: string): string {
  const variables = `  const key = Deno.readTextFileSync(${JSON.stringify(files.key)});
  const cert = Deno.readTextFileSync(${JSON.stringify(files.certificate)});`;
  if (!usage.includes("server")) {
    return `Present it:
${variables}
  await fetch(url, { client: Deno.createHttpClient({ key, cert }) });
  curl --key ${quote(files.key)} --cert ${quote(files.certificate)} URL

The server has to trust ${trusted} for its clients.`;
  }
  const host = hosts[0]!.replace("*", "www");
  const url = `https://${host.includes(":") ? `[${host}]` : host}:8443`;
  return `Serve with it:
${variables}
  Deno.serve({ port: 8443, key, cert }, () => new Response("Hello"));

Trust it in one program:
  curl --cacert ${quote(trusted)} ${quote(url)}
  DENO_CERT=${quote(trusted)} deno run …
  NODE_EXTRA_CA_CERTS=${quote(trusted)} node …`;
}
