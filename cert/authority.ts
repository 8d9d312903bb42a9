import { show } from "../internal/show.ts";
import { Cert, checkPair } from "./cert.ts";
import { CertError } from "./errors.ts";
import { type Certificate, parseCertificate } from "./inspect.ts";
import {
  authorityRequest,
  type CertificateAuthorityOptions,
  type IssueOptions,
  issueRequest,
} from "./options.ts";
import { checkPermitted, type NameConstraints } from "./x509/_constraints.ts";
import {
  type Bytes,
  decodeCertificates,
  decodePrivateKey,
  encodePem,
  sameBytes,
  withoutPrivateKeys,
} from "./x509/_der.ts";
import { generateKey, importKey, type Key, keyIdentifier, MIN_RSA_BITS } from "./x509/_keys.ts";
import type { Host } from "./x509/_names.ts";
import { signAuthority, signLeaf, type Validity, whyNotCurrent } from "./x509/_sign.ts";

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
  #issuer: Issuer | undefined;
  /** The authority's certificate as PEM. This is what clients trust, and it is no secret. */
  readonly certificate: string;

  private constructor(privateKey: string, certificate: string) {
    checkPair(privateKey, certificate);
    decodePrivateKey(privateKey);
    decodeCertificates(certificate);
    this.#privateKey = privateKey;
    this.certificate = withoutPrivateKeys(certificate);
  }

  /**
   * Restores an authority, which may have been made by another tool and may be an intermediate.
   * Text that is not PEM is refused here; the content is checked by `issue()`.
   *
   * @param privateKey An unencrypted key: PKCS#8, PKCS#1 or SEC 1.
   * @param certificate Its certificate, followed by those of any authorities above it.
   */
  static fromPem(privateKey: string, certificate: string): CertificateAuthority {
    return new CertificateAuthority(privateKey, certificate);
  }

  /** The private key as PEM. Whoever has it can pose as any host that the authority permits. */
  get privateKey(): string {
    return this.#privateKey;
  }

  /**
   * Makes a new key and signs a certificate for it, which ends no later than the authority does.
   *
   * @throws {RangeError} If a host is outside the authority's name constraints.
   * @throws {CertError} If the authority has expired, or its key or certificate cannot sign.
   */
  async issue(options: IssueOptions): Promise<Cert> {
    const request = issueRequest(options);
    const issuer = this.#issuer ??= await loadIssuer(this.#privateKey, this.certificate);
    checkCanIssue(issuer, request.hosts);
    const key = await generateKey(request);
    return new Cert(key.pem, await signLeaf(request, key, { issuer }));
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

/** An authority, ready to sign. Its validity and constraints are those of its whole chain. */
export interface Issuer extends Validity {
  key: Key;
  name: Bytes;
  keyId: Bytes;
  constraints: NameConstraints[];
  /** The certificates that a server has to send after its own, as PEM. */
  intermediates: string;
}

export async function loadIssuer(privateKey: string, certificate: string): Promise<Issuer> {
  const chain = await Promise.all(decodeCertificates(certificate).map(parseCertificate));
  const own = chain[0]!;
  if (!own.isAuthority) {
    throw new CertError(
      "not-authority",
      `The certificate of ${
        show(own.subject.text)
      } is not an authority's, so it cannot sign others`,
    );
  }
  const key = await importKey(privateKey);
  if (!sameBytes(key.spki, own.spki)) {
    throw new CertError(
      "key-mismatch",
      `The private key does not belong to the certificate of ${show(own.subject.text)}`,
    );
  }
  if (key.algorithm === "rsa" && key.bits < MIN_RSA_BITS) {
    throw new CertError(
      "unsupported",
      `The authority's key has ${key.bits} bits, and clients refuse fewer than ${MIN_RSA_BITS}`,
    );
  }
  return {
    key,
    name: own.subject.raw,
    keyId: own.keyId ?? await keyIdentifier(key),
    notBefore: Math.max(...chain.map(({ notBefore }) => notBefore)),
    notAfter: Math.min(...chain.map(({ notAfter }) => notAfter)),
    constraints: chain.flatMap(({ constraints }) => constraints ?? []),
    intermediates: chain.filter((link) => !isSelfIssued(link))
      .map(({ raw }) => encodePem("CERTIFICATE", raw)).join(""),
  };
}

/** Whether a certificate names itself as its issuer. The signature is not checked. */
export function isSelfIssued({ subject, issuer, keyId, issuerKeyId }: Certificate): boolean {
  return sameBytes(subject.raw, issuer.raw) &&
    (!keyId || !issuerKeyId || sameBytes(keyId, issuerKeyId));
}

/** Refuses to sign what clients would refuse to accept. */
export function checkCanIssue(issuer: Issuer, hosts: Host[]): void {
  const reason = whyNotCurrent(issuer);
  if (reason) throw new CertError("expired", `The authority's certificate ${reason}`);
  for (const constraints of issuer.constraints) checkPermitted(constraints, hosts);
}
