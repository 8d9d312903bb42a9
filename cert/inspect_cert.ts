import { parseCertificate } from "./_certificate.ts";
import { type Bytes, toHex } from "./_der.ts";
import { permittedHosts } from "./_name_constraints.ts";
import { decodeCertificates, decodePemOrDer } from "./_pem.ts";
import { show } from "./_show.ts";
import type { CertUsage } from "./options.ts";

/** What a certificate says of itself. */
export interface CertInfo {
  /** Whose it is, such as `C=NL, O=Acme\, Inc., CN=localhost`. */
  subject: string;
  /** Who signed it, in the same form. */
  issuer: string;
  /** The DNS names and IP addresses among its subject alternative names, in order. */
  hosts: string[];
  /** The first second of its validity. */
  notBefore: Date;
  /** The last second of its validity. */
  notAfter: Date;
  /** A {@linkcode CertAlgorithm}, another name such as `"p-521"`, or an object identifier. */
  keyType: string;
  /** The size of an RSA key. */
  bits: number | undefined;
  /** The SHA-256 hash of the certificate as OpenSSL prints it: `AB:CD:…`. */
  fingerprint: string;
  /** The serial number in upper-case hex. */
  serialNumber: string;
  /** The ends of a connection that its extended key usage allows: both, if it has none. */
  usage: CertUsage[];
  /** Whether it may sign other certificates. */
  isAuthority: boolean;
  /** The hosts that its name constraints permit, if it has any constraints. */
  permittedHosts: string[] | undefined;
}

/**
 * Reads a certificate: PEM as text or bytes, or DER. Of a chain it reads the first. Nothing is
 * verified, so the result is only what the certificate claims.
 *
 * @throws {CertError} If the input is not a certificate.
 *
 * @example
 * ```ts
 * import { generateSelfSignedCert, inspectCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const cert = await generateSelfSignedCert({ hosts: "bücher.example", algorithm: "p-256" });
 * const info = await inspectCert(cert.certificate);
 * assert.deepEqual(info.hosts, ["xn--bcher-kva.example"]);
 * assert.equal(info.keyType, "p-256");
 * ```
 */
export async function inspectCert(
  pemOrDer: string | ArrayBuffer | ArrayBufferView,
): Promise<CertInfo> {
  const [raw] = typeof pemOrDer === "string"
    ? decodeCertificates(pemOrDer)
    : decodePemOrDer(copyBytes(pemOrDer));
  const certificate = await parseCertificate(raw);
  const { constraints, keyType, bits, usage, isAuthority } = certificate;
  return {
    subject: certificate.subject.text,
    issuer: certificate.issuer.text,
    hosts: certificate.hosts.map(({ text }) => text),
    notBefore: new Date(certificate.notBefore),
    notAfter: new Date(certificate.notAfter),
    keyType,
    bits,
    fingerprint: toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", raw)), ":"),
    serialNumber: toHex(certificate.serialNumber),
    usage,
    isAuthority,
    permittedHosts: constraints && permittedHosts(constraints),
  };
}

function copyBytes(source: unknown): Bytes {
  if (source instanceof ArrayBuffer) return new Uint8Array(source).slice();
  if (ArrayBuffer.isView(source)) {
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength).slice();
  }
  throw new TypeError(`pemOrDer must be a string or bytes, got ${show(source)}`);
}
