import { PairFiles } from "../_pair_files.ts";
import { type CertInfo, inspectCert } from "../inspect.ts";
import { generateSelfSignedCert } from "../self_signed.ts";
import type { Create } from "./_arguments.ts";
import { describe } from "./_describe.ts";
import { issueLocally } from "./_local_authority.ts";

const APPLE_MAX_DAYS = 825;

/** Writes the key and the certificate, and returns what to tell the user. */
export async function create({ options, out, force, ca, permit }: Create): Promise<string> {
  const files = new PairFiles(out);
  if (!force) await checkAbsent(files);

  const issued = ca === undefined ? undefined : await issueLocally(ca, permit, options);
  const cert = issued?.cert ?? await generateSelfSignedCert(options);
  await files.locked(async () => {
    if (!force) await checkAbsent(files);
    await files.write({ key: cert.privateKey, certificate: cert.certificate });
  });

  const info = await inspectCert(cert.certificate);
  for (const warning of warnings(info)) console.error(`cert: warning: ${warning}`);
  const made = issued?.isNew ? issued.files : undefined;
  return [
    ...made ? [`Made a new authority, ${made.certificate}. Keep ${made.key} secret.`] : [],
    `Wrote ${files.certificate} and its private key, ${files.key}.`,
    describe(info),
    advice(info, files, (issued?.files ?? files).certificate),
  ].join("\n\n");
}

async function checkAbsent(files: PairFiles): Promise<void> {
  const { key, certificate } = await files.read();
  if (key || certificate) {
    throw new Error(
      `${certificate ? files.certificate : files.key} exists: pass --force to replace it, ` +
        "or --out DIR to write elsewhere",
    );
  }
}

function* warnings({ notBefore, notAfter, hosts, keyType, usage }: CertInfo): Generator<string> {
  const days = (notAfter.getTime() - notBefore.getTime()) / 86_400_000;
  if (days > APPLE_MAX_DAYS && usage.includes("server")) {
    yield `Apple's systems refuse a server certificate of more than ${APPLE_MAX_DAYS} days`;
  }
  if (keyType === "ed25519") yield "Browsers do not accept Ed25519 certificates";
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

Trust it (no trust store was changed):
  curl --cacert ${quote(trusted)} ${quote(url)}
  DENO_CERT=${quote(trusted)} deno run …
  NODE_EXTRA_CA_CERTS=${quote(trusted)} node …`;
}

/** A word for a POSIX shell. */
function quote(word: string): string {
  return /^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
