import { checkSignal, wrongType } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import type { PairFiles } from "./_pair_files.ts";
import { CertificateAuthority, checkCanIssue, issuerOf } from "./authority.ts";
import { Cert } from "./cert.ts";
import { CertError } from "./errors.ts";
import { type Certificate, chainOf, isSelfIssued, parseCertificates } from "./inspect.ts";
import {
  checkPassphrase,
  type ClientCertOptions,
  type IssueOptions,
  LEAF_OPTION_NAMES,
  type LeafRequest,
  leafRequest,
} from "./options.ts";
import { SelfSignedCert } from "./self_signed.ts";
import { encodeCertificates, fromHex, sameBytes } from "./x509/_der.ts";
import { exportKey, generateKey, importKey, type Key, sameKeySpec } from "./x509/_keys.ts";
import { type AltName, covers } from "./x509/_names.ts";
import { commonNameFor, type Issuer, signLeaf, validityFor, whyNotCurrent } from "./x509/_sign.ts";

/** Options for {@linkcode loadOrCreateCert}. */
export interface LoadOrCreateCertOptions extends IssueOptions {
  /** Signs the certificate, so that clients go on trusting it when it is renewed. */
  authority?: CertificateAuthority | undefined;
  /** Opens an encrypted `key.pem`, and encrypts any new one. */
  passphrase?: string | undefined;
  /** Ends the wait for another process that is writing to the directory. */
  signal?: AbortSignal | undefined;
}

const readOptions = optionsReader<Parameters<typeof loadOrCreateCert>[1]>({
  ...LEAF_OPTION_NAMES,
  known: [...LEAF_OPTION_NAMES.known, "authority", "passphrase", "signal"],
  translated: {
    ...LEAF_OPTION_NAMES.translated,
    // In options that are shared with node:tls, `ca` is a list of certificates and means nothing.
    ca: (ca) => ca instanceof CertificateAuthority ? { authority: ca } : undefined,
  },
});

/**
 * "plinth" in ASCII, at the start of the serial number of every certificate that may be replaced.
 * Inside the certificate, the mark cannot be parted from it by a crash or a copy. A stored format.
 */
const MARK = fromHex("706C696E7468");

/**
 * Keeps a `key.pem` (mode 0600) and `cert.pem` in a directory across restarts. The
 * certificate is renewed, for the same key, when the options change or two thirds of its life have
 * passed. Any number of processes may call this at once, and a crash leaves no mismatched pair.
 *
 * A certificate that this function did not make is never replaced: it is returned while it is valid
 * for the names and usage. Needs read permission for the directory, and write to change it.
 *
 * @returns A {@linkcode SelfSignedCert}, unless an authority signed it.
 * @throws {CertError} With the code `would-overwrite`, if a file from elsewhere is in the way.
 *
 * @example
 * ```ts
 * import { loadOrCreateCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const directory = await Deno.makeTempDir();
 * const first = await loadOrCreateCert(directory, { hosts: "localhost" });
 * const second = await loadOrCreateCert(directory, { hosts: "localhost" });
 * assert.equal(second.certificate, first.certificate);
 * await Deno.remove(directory, { recursive: true });
 * ```
 */
export async function loadOrCreateCert(
  directory: string | URL,
  options:
    | LoadOrCreateCertOptions
    | (Omit<LoadOrCreateCertOptions, "hosts"> & ClientCertOptions),
): Promise<Cert> {
  options = readOptions(options);
  const request = leafRequest(options);
  const { authority } = options;
  if (authority !== undefined && !(authority instanceof CertificateAuthority)) {
    throw wrongType("authority", "a CertificateAuthority", authority);
  }
  const passphrase = checkPassphrase(options.passphrase);
  const signal = checkSignal(options.signal ?? undefined);
  const { PairFiles } = await import("./_pair_files.ts");
  const files = new PairFiles(await toPath(directory));
  signal?.throwIfAborted();
  const issuer = authority && await issuerOf(authority);
  if (issuer) checkCanIssue(issuer, request);
  const job = { files, request, issuer, passphrase };

  // The usual start takes no lock and writes nothing, so it also works on a read-only volume.
  return usable(job, await readStored(job)) ?? await files.locked(async () => {
    const stored = await readStored(job);
    return usable(job, stored) ?? await renew(job, stored);
  }, signal);
}

async function toPath(directory: unknown): Promise<string> {
  if (directory instanceof URL && directory.protocol === "file:") {
    return (await import("node:url")).fileURLToPath(directory);
  }
  if (typeof directory === "string" && directory !== "") return directory;
  throw wrongType("directory", "a path or a file URL", directory);
}

/** One call's arguments, checked. */
interface Job {
  files: PairFiles;
  request: LeafRequest;
  issuer: Issuer | undefined;
  passphrase: string | undefined;
}

/** What the directory holds. */
interface Stored {
  key: Key | undefined;
  /** The key's certificate, or else the first in the file. */
  certificate: Certificate | undefined;
  /** The certificate and its chain as PEM, if it belongs to the key. */
  chain: string | undefined;
}

async function readStored({ files, passphrase }: Job): Promise<Stored> {
  const pair = await files.read();
  const key = await decodeFile(files.key, pair.key, (text) => importKey(text, passphrase));
  const all = await decodeFile(files.certificate, pair.certificate, parseCertificates);
  const chain = key && all && chainOf(key, all);
  return {
    key,
    certificate: (chain ?? all)?.[0],
    chain: chain && encodeCertificates(chain.map(({ raw }) => raw)),
  };
}

async function decodeFile<T>(
  path: string,
  text: string | undefined,
  read: (text: string) => Promise<T>,
): Promise<T | undefined> {
  try {
    return text === undefined ? undefined : await read(text);
  } catch (cause) {
    if (!(cause instanceof CertError)) throw cause;
    throw inTheWay(path, `cannot be read (${cause.message})`, { cause });
  }
}

/** The stored pair, if it can stay as it is. Throws if it cannot stay and may not be replaced. */
function usable(job: Job, { key, certificate, chain }: Stored): Cert | undefined {
  if (!certificate) return undefined;
  const { files, request } = job;
  const isOurs = sameBytes(certificate.serialNumber.subarray(0, MARK.length), MARK);
  if (isOurs) {
    if (!chain || !sameKeySpec(key!, request)) return undefined;
    if (!isAsAsked(job, certificate, chain) || isDueForRenewal(job, certificate)) return undefined;
  } else {
    const reason = chain ? whyUnfit(certificate, request) : `has no matching ${files.key}`;
    if (reason) throw inTheWay(files.certificate, reason);
  }
  return new (isSelfIssued(certificate) ? SelfSignedCert : Cert)(key!.pem, chain!);
}

function isAsAsked({ request, issuer }: Job, certificate: Certificate, chain: string): boolean {
  const { names, subject, notBefore, notAfter, issuerKeyId } = certificate;
  const spelled = (list: AltName[]) => list.map(({ tag, text }) => `${tag} ${text}`).sort().join();
  const period = validityFor(request, issuer, notBefore);
  const hasSameSigner = issuer
    ? sameBytes(certificate.issuer.raw, issuer.name) && issuerKeyId !== undefined &&
      sameBytes(issuerKeyId, issuer.keyId) && chain.endsWith(issuer.intermediates)
    : isSelfIssued(certificate);
  return hasSameSigner && spelled(names) === spelled(request.names) &&
    // The stored order of the names decides, so that passing them in another changes nothing.
    subject.commonName === commonNameFor(request, issuer, names[0]) &&
    subject.country === request.country && subject.company === request.company &&
    certificate.usage.join() === request.usage.join() &&
    notBefore === period.notBefore && notAfter === period.notAfter;
}

function isDueForRenewal({ request, issuer }: Job, certificate: Certificate): boolean {
  // A certificate whose end is fixed, by the caller or by its authority's end, would gain nothing
  // from a renewal and be renewed at every start.
  if (request.notBefore !== undefined) return false;
  if (whyNotCurrent(certificate)) return true;
  const { notBefore, notAfter } = certificate;
  if (request.notAfter !== undefined || notAfter === issuer?.notAfter) return false;
  return notAfter - Date.now() < (notAfter - notBefore) / 3;
}

/** Says why peers would refuse a certificate from elsewhere in this role, if they would. */
function whyUnfit(certificate: Certificate, request: LeafRequest): string | undefined {
  const { names, usage, commonName } = request;
  if (certificate.isAuthority) {
    return `is an authority's certificate (CA:TRUE), not a ${usage[0]}'s`;
  }
  const end = usage.find((end) => !certificate.usage.includes(end));
  if (end) return `is not for ${end}s`;
  if (commonName !== undefined && commonName !== certificate.subject.commonName) {
    return `does not have the common name ${show(commonName)}`;
  }
  const missing = names.find((name) => !certificate.names.some((named) => covers(named, name)));
  return missing ? `does not name ${missing.text}` : whyNotCurrent(certificate);
}

async function renew(job: Job, stored: Stored): Promise<Cert> {
  const { files, request, issuer, passphrase } = job;
  const kept = keyToKeep(job, stored);
  const key = kept ?? await generateKey(request);
  const certificate = await signLeaf(request, key, issuer ?? key, MARK);
  await files.write({ key: kept ? undefined : await exportKey(key, passphrase), certificate });
  return new (issuer ? Cert : SelfSignedCert)(key.pem, certificate);
}

/** With the key kept, a renewal is one rename, and no reader can catch it half done. */
function keyToKeep({ files, request }: Job, { key, chain }: Stored): Key | undefined {
  if (!key || sameKeySpec(key, request)) return key;
  if (chain) return undefined;
  throw inTheWay(files.key, "is not the type or size of key that was asked for");
}

function inTheWay(path: string, reason: string, options?: ErrorOptions): CertError {
  return new CertError(
    "would-overwrite",
    `${path} ${reason}, and loadOrCreateCert() replaces only what it made: ` +
      "mend the file, move it away or use another directory",
    options,
  );
}
