import { show } from "../internal/show.ts";
import { type Library, loadLibrary, type X509Certificate } from "./_library.ts";
import { CertError } from "./errors.ts";
import { type CertUsage, USAGES } from "./options.ts";
import {
  decodeNameConstraints,
  type NameConstraints,
  permittedHosts,
} from "./x509/_constraints.ts";
import {
  type Bytes,
  decodeCertificates,
  decodePemOrDer,
  fromHex,
  members,
  toHex,
} from "./x509/_der.ts";
import { decodeHost, type Host } from "./x509/_names.ts";
import type { Validity } from "./x509/_sign.ts";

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

/** What this module needs to know of a certificate, whoever made it. */
export interface Certificate extends Validity {
  raw: Bytes;
  serialNumber: Bytes;
  subject: Name;
  issuer: Name;
  hosts: Host[];
  usage: CertUsage[];
  /** The public key as a SubjectPublicKeyInfo. */
  spki: Bytes;
  keyType: string;
  bits: number | undefined;
  keyId: Bytes | undefined;
  issuerKeyId: Bytes | undefined;
  isAuthority: boolean;
  constraints: NameConstraints | undefined;
}

export interface Name {
  /** As it was encoded. Most clients compare an issuer with a subject byte for byte. */
  raw: Bytes;
  text: string;
  country: string | undefined;
  company: string | undefined;
  commonName: string | undefined;
}

const VERSION = 0xa0;
const SUBJECT_ALT_NAME = "2.5.29.17";
const NAME_CONSTRAINTS = "2.5.29.30";
const ANY_USAGE = "2.5.29.37.0";

export async function parseCertificate(raw: Bytes): Promise<Certificate> {
  const x509 = await loadLibrary();
  try {
    // The library's default of 10,000 elements is less than a long list of hosts can need.
    return read(x509, new x509.X509Certificate(raw, { berOptions: { maxNodes: 100_000 } }), raw);
  } catch (cause) {
    throw new CertError("malformed", "The certificate is damaged, or not X.509", { cause });
  }
}

function read(x509: Library, certificate: X509Certificate, raw: Bytes): Certificate {
  const fields = members(members(raw)[0]!.raw).filter(({ tag }) => tag !== VERSION);
  const [, , issuer, , subject, spki] = fields;
  const value = (id: string) => {
    const extension = certificate.getExtension(id);
    return extension ? new Uint8Array(extension.value) : undefined;
  };
  const names = value(SUBJECT_ALT_NAME);
  const constraints = value(NAME_CONSTRAINTS);
  const keyId = certificate.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const issuerKeyId = certificate.getExtension(x509.AuthorityKeyIdentifierExtension)?.keyId;
  const keyUsage = certificate.getExtension(x509.KeyUsagesExtension)?.usages ?? ~0;
  const usages = certificate.getExtension(x509.ExtendedKeyUsageExtension)?.usages ?? [ANY_USAGE];
  const [notBefore, notAfter] = [certificate.notBefore.getTime(), certificate.notAfter.getTime()];
  if (Number.isNaN(notBefore + notAfter)) throw new Error("A date is not valid");
  return {
    raw,
    serialNumber: fromHex(certificate.serialNumber),
    subject: readName(certificate.subjectName, subject!.raw),
    issuer: readName(certificate.issuerName, issuer!.raw),
    notBefore,
    notAfter,
    hosts: names ? members(names).flatMap((name) => decodeHost(name) ?? []) : [],
    usage: USAGES.filter((end) =>
      usages.includes(ANY_USAGE) || usages.includes(x509.ExtendedKeyUsage[`${end}Auth`])
    ),
    spki: spki!.raw,
    ...readKey(certificate, spki!.raw),
    keyId: keyId ? fromHex(keyId) : undefined,
    issuerKeyId: issuerKeyId ? fromHex(issuerKeyId) : undefined,
    isAuthority: certificate.getExtension(x509.BasicConstraintsExtension)?.ca === true &&
      (keyUsage & x509.KeyUsageFlags.keyCertSign) !== 0,
    constraints: constraints && decodeNameConstraints(constraints),
  };
}

function readName(name: X509Certificate["subjectName"], raw: Bytes): Name {
  const [country, company, commonName] = ["C", "O", "CN"].map((type) => name.getField(type)[0]);
  return { raw, text: name.toString(), country, company, commonName };
}

function readKey(certificate: X509Certificate, spki: Bytes): Pick<Certificate, "keyType" | "bits"> {
  const { name, namedCurve = name } = certificate.publicKey.algorithm as EcKeyAlgorithm;
  if (!name.startsWith("RSA")) return { keyType: namedCurve.toLowerCase(), bits: undefined };
  // The library rounds the size up to whole bytes.
  const modulus = members(members(spki)[1]!.content.subarray(1))[0]!.content;
  const bits = 8 * (modulus.length - 1) + 32 - Math.clz32(modulus[0]!);
  return { keyType: name === "RSA-PSS" ? "rsa-pss" : "rsa", bits };
}
