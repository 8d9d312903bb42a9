import { optionsReader } from "../internal/options.ts";
import { encodePem } from "../internal/pem.ts";
import { show } from "../internal/show.ts";
import { Cert, checkPair } from "./cert.ts";
import { CertError } from "./errors.ts";
import { type Certificate, expectChain, isSelfIssued, parseCertificates } from "./inspect.ts";
import {
  authorityRequest,
  type CertificateAuthorityOptions,
  checkPassphrase,
  type ClientCertOptions,
  type IssueOptions,
  issueRequest,
  LEAF_OPTION_NAMES,
  type LeafRequest,
  type SignRequestOptions,
  USAGES,
} from "./options.ts";
import { allows, checkPermitted, type NameConstraints } from "./x509/_constraints.ts";
import { decodeCertificates, encodeCertificates, issuersWithin, textOrBytes } from "./x509/_der.ts";
import {
  checkKeySize,
  expectPrivateKey,
  generateKey,
  importKey,
  keyIdentifier,
} from "./x509/_keys.ts";
import { DNS_NAME } from "./x509/_names.ts";
import { formatTime, type Issuer, signAuthority, signLeaf, whyNotCurrent } from "./x509/_sign.ts";

/** Options for {@linkcode CertificateAuthority.fromPem}. */
export interface FromPemOptions {
  /** Opens the private key, if that is encrypted. */
  passphrase?: string | undefined;
}

const readFromPemOptions = optionsReader<FromPemOptions>({
  known: ["passphrase"],
  synonyms: { password: "passphrase" },
});

const readSignRequestOptions = optionsReader<SignRequestOptions>({
  known: LEAF_OPTION_NAMES.known.filter((name) => name !== "algorithm" && name !== "bits"),
  synonyms: LEAF_OPTION_NAMES.synonyms,
  refused: {
    ...LEAF_OPTION_NAMES.refused,
    permittedHosts: "pass hosts, or make the authority with permittedHosts",
  },
});

/** Reads an authority's key and chain, once. The class sets this, to keep both out of its API. */
export let issuerOf: (authority: CertificateAuthority) => Promise<Issuer>;

/**
 * Signs certificates for servers and clients, which are then accepted wherever its own
 * {@linkcode CertificateAuthority.certificate} is trusted. Logging it leaves the key out.
 *
 * @example
 * ```ts
 * import { CertificateAuthority, createCertificateAuthority } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const { privateKey, certificate } = await createCertificateAuthority({ name: "Staging" });
 * const ca = CertificateAuthority.fromPem(privateKey, certificate);
 * const worker = await ca.issue({ hosts: "worker-1", usage: "client", algorithm: "p-256" });
 * assert(worker.certificate.startsWith("-----BEGIN CERTIFICATE-----"));
 * ```
 */
export class CertificateAuthority {
  readonly #privateKey: string;
  readonly #passphrase: string | undefined;
  #issuer: Issuer | undefined;
  /** The authority's certificate as PEM. This is what clients trust, and it is no secret. */
  readonly certificate: string;

  static {
    issuerOf = async (ca) =>
      ca.#issuer ??= await loadIssuer(ca.#privateKey, ca.#passphrase, ca.certificate);
  }

  private constructor(privateKey: string, certificate: string, passphrase: string | undefined) {
    checkPair(privateKey, certificate);
    this.#privateKey = encodePem(expectPrivateKey(privateKey, passphrase));
    this.#passphrase = passphrase;
    this.certificate = encodeCertificates(decodeCertificates(certificate));
  }

  /**
   * Restores an authority, which may have been made by another tool and may be an intermediate.
   * Text that is not PEM is refused here; the content and the passphrase are checked on signing.
   *
   * @param privateKey PKCS #8, PKCS #1 or SEC 1.
   * @param certificate Its certificate, with those of any authorities above it.
   */
  static fromPem(
    privateKey: string,
    certificate: string,
    options: FromPemOptions = {},
  ): CertificateAuthority {
    const passphrase = checkPassphrase(readFromPemOptions(options).passphrase);
    return new CertificateAuthority(privateKey, certificate, passphrase);
  }

  /**
   * The private key as PEM, still encrypted if it came so. Whoever has it can pose as any host that
   * the authority permits.
   */
  get privateKey(): string {
    return this.#privateKey;
  }

  /**
   * Makes a new key and signs a certificate for it, which ends no later than the authority does.
   *
   * @throws {RangeError} If a name or the usage is outside the authority's limits.
   * @throws {CertError} If the authority has expired, or its key or certificate cannot sign.
   */
  async issue(options: IssueOptions | ClientCertOptions): Promise<Cert> {
    const request = issueRequest(options);
    const issuer = await issuerOf(this);
    checkCanIssue(issuer, request);
    const key = await generateKey(request);
    return new Cert(key.pem, await signLeaf(request, key, issuer));
  }

  /**
   * Signs a certificate for a key that stays with its owner. The request's signature is checked,
   * and only its key, its alternative names and its common name are taken.
   *
   * @param csr A PKCS #10 signing request: PEM as text or bytes, or DER.
   * @returns The certificate as PEM, followed by any intermediate authorities.
   * @throws {RangeError} If a name or the usage is outside the authority's limits.
   * @throws {CertError} If the request is not valid, or the authority cannot sign.
   *
   * @example
   * ```ts
   * import { createCertificateAuthority, inspectCert } from "@plinth/kit/cert";
   * import assert from "node:assert/strict";
   *
   * const csr = `-----BEGIN CERTIFICATE REQUEST-----
   * MIGZME0CAQAwGjEYMBYGA1UEAwwPbmFzLm9mZmljZS50ZXN0MCowBQYDK2VwAyEA
   * ILQImdzk6kCcnAWgNTLiv23ewGAnewnjGUAOxII2ZaugADAFBgMrZXADQQDm7Wsn
   * x2HfjSgHn/2DzevtnY6FjztltSD9QUj2MEei8KQAvIB07PixJx4bR4HQb7tIw9z5
   * J0o++6rfVjTu75sD
   * -----END CERTIFICATE REQUEST-----`;
   * const ca = await createCertificateAuthority({ name: "Office", permittedHosts: "office.test" });
   * const certificate = await ca.signRequest(csr, { days: 90 });
   * assert.deepEqual((await inspectCert(certificate)).hosts, ["nas.office.test"]);
   * ```
   */
  async signRequest(
    csr: string | ArrayBuffer | ArrayBufferView,
    options: SignRequestOptions = {},
  ): Promise<string> {
    const input = textOrBytes("csr", csr);
    const own = readSignRequestOptions(options);
    const { readSigningRequest } = await import("./x509/_signing_request.ts");
    const { key, request } = await readSigningRequest(input, own);
    const issuer = await issuerOf(this);
    checkCanIssue(issuer, request);
    return await signLeaf(request, key, issuer);
  }
}

/**
 * Makes a new root authority, in memory.
 *
 * @example
 * ```ts
 * import { createCertificateAuthority } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const ca = await createCertificateAuthority({ name: "Office", permittedHosts: "office.test" });
 * await ca.issue({ hosts: "wiki.office.test" });
 * await assert.rejects(ca.issue({ hosts: "example.com" }), RangeError);
 * ```
 */
export async function createCertificateAuthority(
  options: CertificateAuthorityOptions,
): Promise<CertificateAuthority> {
  const request = authorityRequest(options);
  const key = await generateKey(request);
  return CertificateAuthority.fromPem(key.pem, await signAuthority(request, key));
}

async function loadIssuer(
  privateKey: string,
  passphrase: string | undefined,
  pem: string,
): Promise<Issuer> {
  const certificates = await parseCertificates(pem);
  const key = await importKey(privateKey, passphrase);
  const chain = expectChain(key, certificates);
  const own = chain[0]!;
  const byBytes = new Map(chain.map((link) => [link.raw, link]));
  const above = issuersWithin([...byBytes.keys()]).get(own.raw)!.map((raw) => byBytes.get(raw)!);
  [own, ...new Set(above)].forEach(checkLink);
  return {
    key,
    name: own.subject.raw,
    keyId: own.keyId ?? await keyIdentifier(key),
    notBefore: Math.max(...chain.map(({ notBefore }) => notBefore)),
    notAfter: Math.min(...chain.map(({ notAfter }) => notAfter)),
    usage: USAGES.filter((end) => [own, ...above].every(({ usage }) => usage.includes(end))),
    constraints: chain.flatMap(({ constraints }) => constraints ?? []),
    intermediates: encodeCertificates(
      chain.filter((link) => !isSelfIssued(link)).map(({ raw }) => raw),
    ),
  };
}

/** RSA with MD5, RSA with SHA-1, and ECDSA with SHA-1. */
const BROKEN_SIGNATURES = ["1.2.840.113549.1.1.4", "1.2.840.113549.1.1.5", "1.2.840.10045.4.1"];

/** Throws if clients would refuse a chain that has `link` with this many authorities below it. */
function checkLink(link: Certificate, below: number): void {
  const name = show(link.subject.text);
  const refuse = (reason: string) =>
    new CertError("not-authority", `The certificate of ${name} ${reason}`);
  if (!link.isAuthority && (below === 0 || !isSelfIssued(link))) {
    throw refuse("is not an authority's, so it cannot sign others");
  }
  if (below > link.pathLength) {
    throw refuse(`allows ${link.pathLength} authorities below it, and this chain has ${below}`);
  }
  // A root is trusted for being in the store, so nobody checks its own signature.
  if (!isSelfIssued(link) && BROKEN_SIGNATURES.includes(link.signedWith)) {
    throw refuse("is signed with SHA-1 or MD5, which clients refuse");
  }
  if (link.bits !== undefined) checkKeySize(`The key of ${name}`, link.bits);
}

/** The common names that OpenSSL 3.0 takes for a DNS name. */
const LOOKS_LIKE_DNS_NAME = /^\w(?:[\w-]*\w)?(?:\.\w(?:[\w-]*\w)?)+$/;

/** Refuses to sign what clients would refuse to accept. */
export function checkCanIssue(issuer: Issuer, request: LeafRequest): void {
  const reason = whyNotCurrent(issuer);
  if (reason) throw new CertError("expired", `The authority's certificate ${reason}`);
  if (request.notBefore !== undefined && request.notBefore >= issuer.notAfter) {
    throw new RangeError(
      `notBefore must be before the authority's end, ${formatTime(issuer.notAfter)}, ` +
        `got ${formatTime(request.notBefore)}`,
    );
  }
  const forbidden = request.usage.find((end) => !issuer.usage.includes(end));
  if (forbidden) {
    const allowed = issuer.usage.map(show).join() || "neither end of a TLS connection";
    throw new RangeError(
      `usage must be within the authority's own (${allowed}), got ${show(forbidden)}`,
    );
  }
  for (const constraints of issuer.constraints) {
    checkPermitted(constraints, request.names);
    checkCommonName(constraints, request);
  }
}

/** With no DNS name beside it, GnuTLS takes any server's common name for one, and OpenSSL some. */
function checkCommonName(constraints: NameConstraints, request: LeafRequest): void {
  const { commonName, names, usage } = request;
  if (commonName === undefined || names.some(({ tag }) => tag === DNS_NAME)) return;
  if (!usage.includes("server") && !LOOKS_LIKE_DNS_NAME.test(commonName)) return;
  if (allows(constraints, { tag: DNS_NAME, text: commonName.toLowerCase() })) return;
  throw new RangeError(
    `commonName must be within the authority's constraints, got ${show(commonName)}: clients ` +
      "take it for a DNS name unless hosts has one, so add a permitted DNS name or change it",
  );
}
