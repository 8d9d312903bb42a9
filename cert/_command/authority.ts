import { toHex } from "../_der.ts";
import { type NameConstraints, permittedHosts } from "../_name_constraints.ts";
import type { PairFiles } from "../_pair_files.ts";
import { CertificateAuthority, createCertificateAuthority } from "../certificate_authority.ts";
import { inspectCert } from "../inspect_cert.ts";

/** The authority in a `--ca` directory, made if there is none. One that exists is never replaced. */
export async function openAuthority(
  files: PairFiles,
  permit: NameConstraints | undefined,
): Promise<{ authority: CertificateAuthority; isNew: boolean }> {
  const permitted = permit && permittedHosts(permit);
  const found = await load(files, permitted);
  if (found) return { authority: found, isNew: false };

  await using _lock = await files.lock();
  await files.finishWrite();
  const madeMeanwhile = await load(files, permitted);
  if (madeMeanwhile) return { authority: madeMeanwhile, isNew: false };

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
): Promise<CertificateAuthority | undefined> {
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
  return authority;
}
