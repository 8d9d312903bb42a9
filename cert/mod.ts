/**
 * Certificates for development and internal services that every TLS client accepts: self-signed,
 * or issued by an authority of your own. Only keeping them in a directory needs a permission.
 *
 * ```ts
 * import { generateSelfSignedCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const cert = await generateSelfSignedCert({ hosts: ["localhost", "127.0.0.1"] });
 * await using server = Deno.serve(
 *   { ...cert.tls, hostname: "127.0.0.1", port: 0 },
 *   () => new Response("hello"),
 * );
 *
 * using client = Deno.createHttpClient({ caCerts: [cert.certificate] });
 * const response = await fetch(`https://127.0.0.1:${server.addr.port}`, { client });
 * assert.equal(await response.text(), "hello");
 * ```
 *
 * @module
 */

export type { Cert, TlsPair } from "./cert.ts";
export {
  CertificateAuthority,
  createCertificateAuthority,
  type FromPemOptions,
} from "./authority.ts";
export { CertError, type CertErrorCode } from "./errors.ts";
export { type CertInfo, inspectCert } from "./inspect.ts";
export { loadOrCreateCert, type LoadOrCreateCertOptions } from "./load_or_create.ts";
export type {
  CertAlgorithm,
  CertificateAuthorityOptions,
  CertOptions,
  CertUsage,
  ClientCertOptions,
  CommonCertOptions,
  IssueOptions,
  SignRequestOptions,
} from "./options.ts";
export { type Pkcs12Options, toPkcs12 } from "./pkcs12.ts";
export { generateSelfSignedCert, isSelfSignedCert, SelfSignedCert } from "./self_signed.ts";
