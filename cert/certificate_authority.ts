import { checkCanIssue, type Issuer, loadIssuer } from "./_issuer.ts";
import { generateKey } from "./_keys.ts";
import { decodeCertificates, decodePrivateKey, withoutPrivateKeys } from "./_pem.ts";
import { authorityRequest, issueRequest } from "./_request.ts";
import { signAuthority, signLeaf } from "./_sign.ts";
import { Cert, checkPair } from "./cert.ts";
import type { CertificateAuthorityOptions, IssueOptions } from "./options.ts";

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
