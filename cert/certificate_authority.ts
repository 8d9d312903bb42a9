import { generateKey, importKey } from "./_keys.ts";
import { loadLibrary } from "./_library.ts";
import { authorityRequest, issueRequest } from "./_request.ts";
import { signAuthority, signLeaf } from "./_sign.ts";
import { Cert } from "./cert.ts";
import type { CertificateAuthorityOptions, IssueOptions } from "./options.ts";

/** Signs certificates. */
export class CertificateAuthority {
  readonly #privateKey: string;
  /** The authority's certificate as PEM: what clients trust. */
  readonly certificate: string;

  private constructor(privateKey: string, certificate: string) {
    this.#privateKey = privateKey;
    this.certificate = certificate;
  }

  /** Restores an authority. */
  static fromPem(privateKey: string, certificate: string): CertificateAuthority {
    return new CertificateAuthority(privateKey, certificate);
  }

  /** The private key as PKCS#8 PEM. */
  get privateKey(): string {
    return this.#privateKey;
  }

  /** Makes a new key and signs a certificate for it. */
  async issue(options: IssueOptions): Promise<Cert> {
    const request = issueRequest(options);
    const x = await loadLibrary();
    const own = new x.X509Certificate(this.certificate);
    const key = await generateKey(request);
    return new Cert(
      key.pem,
      await signLeaf(request, key, {
        key: await importKey(this.#privateKey),
        name: own.subjectName,
        keyId: own.getExtension(x.SubjectKeyIdentifierExtension)!.keyId,
      }),
    );
  }
}

/** Makes a new root authority, in memory. */
export async function createCertificateAuthority(
  options: CertificateAuthorityOptions,
): Promise<CertificateAuthority> {
  const request = authorityRequest(options);
  const key = await generateKey(request);
  return CertificateAuthority.fromPem(key.pem, await signAuthority(request, key));
}
