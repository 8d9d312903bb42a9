import { PairFiles } from "../_pair_files.ts";
import { CertificateAuthority, createCertificateAuthority } from "../authority.ts";
import type { Cert } from "../cert.ts";
import { CertError } from "../errors.ts";
import { inspectCert } from "../inspect.ts";
import type { IssueOptions } from "../options.ts";
import { type NameConstraints, permittedHosts } from "../x509/_constraints.ts";
import { toHex } from "../x509/_der.ts";

interface Opened {
  authority: CertificateAuthority;
  isNew: boolean;
}

/** Issues with the authority in a `--ca` directory, which is made if absent and never replaced. */
export async function issueLocally(
  directory: string,
  permit: NameConstraints | undefined,
  options: IssueOptions,
): Promise<{ cert: Cert; files: PairFiles; isNew: boolean }> {
  const files = new PairFiles(directory, "ca-");
  try {
    const { authority, isNew } = await open(files, permit && permittedHosts(permit));
    return { cert: await authority.issue(options), files, isNew };
  } catch (cause) {
    if (!(cause instanceof CertError)) throw cause;
    throw new Error(`Cannot sign with the authority in ${directory}: ${cause.message}`, { cause });
  }
}

async function open(files: PairFiles, permitted: string[] | undefined): Promise<Opened> {
  return await load(files, permitted) ?? await files.locked(async () => {
    await files.finishWrite();
    return await load(files, permitted) ?? await make(files, permitted);
  });
}

async function make(files: PairFiles, permitted: string[] | undefined): Promise<Opened> {
  const { key, certificate } = await files.read();
  if (key || certificate) {
    const [present, missing] = key
      ? [files.key, files.certificate]
      : [files.certificate, files.key];
    throw new Error(`${present} is there without ${missing}: restore it, or use another directory`);
  }
  const authority = await createCertificateAuthority({
    // Trust stores confuse authorities that have one name.
    name: `Plinth local authority ${toHex(crypto.getRandomValues(new Uint8Array(4)))}`,
    algorithm: "p-256",
    permittedHosts: permitted,
  });
  await files.write({ key: authority.privateKey, certificate: authority.certificate });
  return { authority, isNew: true };
}

async function load(
  files: PairFiles,
  permitted: string[] | undefined,
): Promise<Opened | undefined> {
  const { key, certificate } = await files.read();
  if (!key || !certificate) return undefined;
  const authority = CertificateAuthority.fromPem(key, certificate);
  if (permitted) {
    const actual = (await inspectCert(certificate)).permittedHosts;
    if (new Set(actual).symmetricDifference(new Set(permitted)).size > 0) {
      throw new Error(
        `${files.certificate} permits ${actual?.join(", ") ?? "every host"}, which --permit ` +
          "cannot change: leave it out, or use another directory",
      );
    }
  }
  return { authority, isNew: false };
}
