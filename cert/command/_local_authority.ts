// The authority in a `--ca` directory, which is made if there is none and is never replaced.

import { PairFiles } from "../_pair_files.ts";
import { CertificateAuthority, createCertificateAuthority, issuerOf } from "../authority.ts";
import { CertError } from "../errors.ts";
import { inspectCert } from "../inspect.ts";
import { toHex } from "../x509/_der.ts";
import { exportKey } from "../x509/_keys.ts";
import { whyNotCurrent } from "../x509/_sign.ts";
import type { AuthorityFlags } from "./_arguments.ts";

export interface LocalAuthority {
  authority: CertificateAuthority;
  files: PairFiles;
  /** What to tell the user, if the authority was made just now. */
  news: string[];
}

export function authorityFiles({ directory }: AuthorityFlags): PairFiles {
  return new PairFiles(directory, "ca-");
}

/** Opens or makes the authority, and checks that it can sign. */
export async function openAuthority(flags: AuthorityFlags): Promise<LocalAuthority> {
  const files = authorityFiles(flags);
  const passphrase = flags.passphraseFile && await readSecret(flags.passphraseFile);
  const settings = { files, permitted: flags.permitted, passphrase };
  try {
    const local = await loadAuthority(settings) ?? await files.locked(async () => {
      await files.finishWrite();
      return await loadAuthority(settings) ?? await makeAuthority(settings);
    });
    const reason = whyNotCurrent(await issuerOf(local.authority));
    if (reason) throw new CertError("expired", `Its certificate ${reason}`);
    return local;
  } catch (cause) {
    if (!(cause instanceof CertError)) throw cause;
    const reason = cause.message.replace("no passphrase was", "no --passphrase-file was");
    throw new Error(`Cannot sign with the authority in ${flags.directory}: ${reason}`, { cause });
  }
}

/** The first line of a file. A password on the command line would show in the list of processes. */
export async function readSecret(path: string): Promise<string> {
  const bytes = await Deno.readFile(path);
  // Windows PowerShell 5 writes UTF-16 when output is redirected.
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8";
  const [line] = new TextDecoder(encoding).decode(bytes).split(/\r?\n/);
  if (line) return line;
  throw new Error(`${path} has nothing on its first line`);
}

interface Settings {
  files: PairFiles;
  permitted: string[] | undefined;
  passphrase: string | undefined;
}

async function loadAuthority(settings: Settings): Promise<LocalAuthority | undefined> {
  const { files, permitted, passphrase } = settings;
  const { key, certificate } = await files.read();
  if (!key || !certificate) return undefined;
  const authority = CertificateAuthority.fromPem(key, certificate, { passphrase });
  await checkPermitFlag(files, certificate, permitted);
  return { authority, files, news: [] };
}

/** Throws if `--permit` asks for other limits than the existing certificate has. */
export async function checkPermitFlag(
  files: PairFiles,
  certificate: string,
  permitted: string[] | undefined,
): Promise<void> {
  if (!permitted) return;
  const actual = (await inspectCert(certificate)).permittedHosts;
  if (new Set(actual).symmetricDifference(new Set(permitted)).size === 0) return;
  throw new Error(
    `${files.certificate} permits ${actual?.join(", ") ?? "every host"}, which --permit ` +
      "cannot change: leave it out, or use another directory",
  );
}

async function makeAuthority({ files, permitted, passphrase }: Settings): Promise<LocalAuthority> {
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
  const stored = await exportKey((await issuerOf(authority)).key, passphrase);
  await files.write({ key: stored, certificate: authority.certificate });
  const news = [`Made a new authority, ${files.certificate}. Keep ${files.key} secret.`];
  return { authority, files, news };
}
