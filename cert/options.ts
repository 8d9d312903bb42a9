/** A type of key. Browsers do not accept `"ed25519"`; every client accepts the others. */
export type CertAlgorithm = "rsa" | "p-256" | "p-384" | "ed25519";

/** What a certificate lets its holder be in a TLS handshake. */
export type CertUsage = "server" | "client";

/** The options that certificates and authorities share. */
export interface CommonCertOptions {
  /**
   * The type of the new key.
   *
   * @default {"rsa"}
   */
  algorithm?: CertAlgorithm | undefined;
  /**
   * The size of an RSA key: a multiple of 8 from 2048 to 8192. Other types have one size.
   *
   * @default {2048}
   */
  bits?: number | undefined;
  /** Days of validity, from 1 to 36500. The default is 365, and 3650 for an authority. */
  days?: number | undefined;
  /** The subject's country (C), as two letters such as `"NL"`. */
  country?: string | undefined;
  /** The subject's organisation (O): any text of 1 to 64 characters. */
  company?: string | undefined;
}

/** Options for {@linkcode generateSelfSignedCert}. */
export interface CertOptions extends CommonCertOptions {
  /**
   * DNS names, wildcards such as `*.app.test` and IP addresses, with no scheme or port. The first
   * is also the subject's common name (CN).
   */
  hosts: string | readonly string[];
}

/** Options for {@linkcode CertificateAuthority.issue}. */
export interface IssueOptions extends CertOptions {
  /**
   * Which end of a connection may present the certificate. An array allows both.
   *
   * @default {"server"}
   */
  usage?: CertUsage | readonly CertUsage[] | undefined;
  /** The subject's common name (CN) in place of the first host, such as a database role. */
  commonName?: string | undefined;
}

/** Options for {@linkcode createCertificateAuthority}. */
export interface CertificateAuthorityOptions extends CommonCertOptions {
  /** The name that trust stores list the authority under: any text of 1 to 64 characters. */
  name: string;
  /**
   * The only hosts that the authority can vouch for; by default, any. `app.test` permits that name
   * and all below it, `*.app.test` only those below. Addresses may be ranges, like `10.0.0.0/8`.
   */
  permittedHosts?: string | readonly string[] | undefined;
}
