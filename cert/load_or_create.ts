import { show } from "../internal/show.ts";
import type { PairFiles } from "./_pair_files.ts";
import {
  CertificateAuthority,
  checkCanIssue,
  isSelfIssued,
  type Issuer,
  loadIssuer,
} from "./authority.ts";
import { Cert } from "./cert.ts";
import { CertError } from "./errors.ts";
import { type Certificate, parseCertificate } from "./inspect.ts";
import { type CertOptions, type LeafRequest, serverRequest } from "./options.ts";
import { SelfSignedCert } from "./self_signed.ts";
import { decodeCertificates, fromHex, sameBytes } from "./x509/_der.ts";
import { generateKey, importKey, type Key, sameKeySpec } from "./x509/_keys.ts";
import { covers } from "./x509/_names.ts";
import { endOf, signLeaf, whyNotCurrent } from "./x509/_sign.ts";

/** Options for {@linkcode loadOrCreateCert}. */
export interface LoadOrCreateCertOptions extends CertOptions {
  /** Signs the certificate, so that clients go on trusting it when it is renewed. */
  authority?: CertificateAuthority | undefined;
  /** Ends the wait for another process that is writing to the directory. */
  signal?: AbortSignal | undefined;
}

/**
 * "plinth" in ASCII, at the start of the serial number of every certificate that may be replaced.
 * Inside the certificate, the mark cannot be parted from it by a crash or a copy. A stored format.
 */
const MARK = fromHex("706C696E7468");

/**
 * Keeps a server's `key.pem` (mode 0600) and `cert.pem` in a directory across restarts. The
 * certificate is renewed, for the same key, when the options change or two thirds of its life have
 * passed. Any number of processes may call this at once, and a crash leaves no mismatched pair.
 *
 * A certificate that this function did not make is never replaced: it is returned while it is valid
 * for the hosts. Needs read permission for the directory, and write permission to change it.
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
  options: LoadOrCreateCertOptions,
): Promise<Cert> {
  const request = serverRequest(options);
  const { authority, signal } = options;
  if (authority !== undefined && !(authority instanceof CertificateAuthority)) {
    throw new TypeError(`authority must be a CertificateAuthority, got ${show(authority)}`);
  }
  const { PairFiles } = await import("./_pair_files.ts");
  const files = new PairFiles(await toPath(directory));
  signal?.throwIfAborted();
  const issuer = authority && await loadIssuer(authority.privateKey, authority.certificate);
  if (issuer) checkCanIssue(issuer, request.hosts);

  // The usual start takes no lock and writes nothing, so it also works on a read-only volume.
  return usable(await readStored(files), request, issuer) ?? await files.locked(async () => {
    const stored = await readStored(files);
    return usable(stored, request, issuer) ?? await renew(stored, request, issuer);
  }, signal);
}

async function renew(
  stored: Stored,
  request: LeafRequest,
  issuer: Issuer | undefined,
): Promise<Cert> {
  const kept = keyToKeep(stored, request);
  const key = kept ?? await generateKey(request);
  const certificate = await signLeaf(request, key, { issuer, serialPrefix: MARK });
  await stored.files.write({ key: kept ? undefined : key.pem, certificate });
  return new (issuer ? Cert : SelfSignedCert)(key.pem, certificate);
}

async function toPath(directory: unknown): Promise<string> {
  if (directory instanceof URL && directory.protocol === "file:") {
    return (await import("node:url")).fileURLToPath(directory);
  }
  if (typeof directory === "string" && directory !== "") return directory;
  throw new TypeError(`directory must be a path or a file URL, got ${show(directory)}`);
}

interface Stored {
  files: PairFiles;
  key: Key | undefined;
  certificate: Certificate | undefined;
  /** The text of the certificate file, if the certificate belongs to the key. */
  matching: string | undefined;
}

async function readStored(files: PairFiles): Promise<Stored> {
  const pair = await files.read();
  const key = await decode(files.key, pair.key, importKey);
  const certificate = await decode(
    files.certificate,
    pair.certificate,
    (text) => parseCertificate(decodeCertificates(text)[0]),
  );
  const matches = key && certificate && sameBytes(key.spki, certificate.spki);
  return { files, key, certificate, matching: matches ? pair.certificate : undefined };
}

async function decode<T>(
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
function usable(
  { files, key, certificate, matching }: Stored,
  request: LeafRequest,
  issuer: Issuer | undefined,
): Cert | undefined {
  if (!certificate) return undefined;
  if (!sameBytes(certificate.serialNumber.subarray(0, MARK.length), MARK)) {
    const reason = matching ? whyUnfit(certificate, request) : `has no matching ${files.key}`;
    if (reason) throw inTheWay(files.certificate, reason);
  } else if (!matching || !sameKeySpec(key!, request)) {
    return undefined;
  } else if (needsRenewal(certificate, matching, request, issuer)) {
    return undefined;
  }
  return new (isSelfIssued(certificate) ? SelfSignedCert : Cert)(key!.pem, matching!);
}

/** With the key kept, a renewal is one rename, and no reader can catch it half done. */
function keyToKeep({ files, key, matching }: Stored, request: LeafRequest): Key | undefined {
  if (!key || sameKeySpec(key, request)) return key;
  if (matching) return undefined;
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

/** Whether a certificate of our own, stored as `pem`, is old or no longer what is asked for. */
export function needsRenewal(
  certificate: Certificate,
  pem: string,
  request: LeafRequest,
  issuer: Issuer | undefined,
): boolean {
  const { notBefore, notAfter, subject } = certificate;
  const named = new Set(certificate.hosts.map(({ text }) => text));
  const asAsked = named.size === request.hosts.length &&
    request.hosts.every(({ text }) => named.has(text)) &&
    subject.country === request.country && subject.company === request.company &&
    notAfter === endOf(notBefore, request.days, issuer?.notAfter) &&
    (issuer ? isIssuedBy(certificate, pem, issuer) : isSelfIssued(certificate));
  if (!asAsked || whyNotCurrent(certificate)) return true;
  // One that ends with its authority would gain nothing, and be renewed at every start.
  return notAfter !== issuer?.notAfter && notAfter - Date.now() < (notAfter - notBefore) / 3;
}

function isIssuedBy(
  { issuer: name, issuerKeyId }: Certificate,
  pem: string,
  issuer: Issuer,
): boolean {
  return sameBytes(name.raw, issuer.name) && issuerKeyId !== undefined &&
    sameBytes(issuerKeyId, issuer.keyId) && pem.endsWith(issuer.intermediates);
}

/** Says why clients would refuse a certificate from elsewhere on this server, if they would. */
export function whyUnfit(certificate: Certificate, { hosts }: LeafRequest): string | undefined {
  if (certificate.isAuthority) return "is an authority's certificate (CA:TRUE), not a server's";
  if (!certificate.usage.includes("server")) return "is not for servers";
  const missing = hosts.find((host) => !certificate.hosts.some((named) => covers(named, host)));
  return missing ? `does not name ${missing.text}` : whyNotCurrent(certificate);
}
