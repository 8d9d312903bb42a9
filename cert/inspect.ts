import { show } from "../internal/show.ts";
import { type Library, loadLibrary, PARSE_OPTIONS, type X509Certificate } from "./_library.ts";
import { CertError } from "./errors.ts";
import { type CertUsage, USAGES } from "./options.ts";
import {
  decodeNameConstraints,
  listPermittedHosts,
  type NameConstraints,
} from "./x509/_constraints.ts";
import {
  type Bytes,
  certificateParts,
  decodeCertificates,
  fromHex,
  issuersWithin,
  members,
  readAlgorithm,
  sameBytes,
  textOrBytes,
  toHex,
} from "./x509/_der.ts";
import { type PublicKey, rsaBits } from "./x509/_keys.ts";
import { type AltName, decodeAltNames, textsOf } from "./x509/_names.ts";
import type { Validity } from "./x509/_sign.ts";

/** What a certificate says of itself. */
export interface CertInfo {
  /** Whose it is, such as `C=NL, O=Acme\, Inc., CN=localhost`. */
  subject: string;
  /** Who signed it, in the same form. */
  issuer: string;
  /** The DNS names and IP addresses among its subject alternative names, in order. */
  hosts: string[];
  /** The email addresses among them. Read it by name: it is not enumerable. */
  readonly emails?: string[];
  /** The URIs among them. Read it by name: it is not enumerable. */
  readonly uris?: string[];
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
 * Reads a certificate: PEM as text or bytes, or DER. Of a chain it reads the leaf. Nothing is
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
): Promise<Required<CertInfo>> {
  const [raw] = decodeCertificates(textOrBytes("pemOrDer", pemOrDer));
  const certificate = await parseCertificate(raw);
  const { names, constraints, keyType, bits, usage, isAuthority } = certificate;
  const info = {
    subject: certificate.subject.text,
    issuer: certificate.issuer.text,
    hosts: textsOf("hosts", names),
    notBefore: new Date(certificate.notBefore),
    notAfter: new Date(certificate.notAfter),
    keyType,
    bits,
    fingerprint: toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", raw)), ":"),
    serialNumber: toHex(certificate.serialNumber),
    usage,
    isAuthority,
    permittedHosts: constraints && listPermittedHosts(constraints),
  } satisfies CertInfo;
  // Programs compare and store the whole result, so its enumerable fields are a fixed set.
  return Object.defineProperties(info, {
    emails: { value: textsOf("emails", names) },
    uris: { value: textsOf("uris", names) },
  }) as Required<CertInfo>;
}

/** What this module needs to know of a certificate, whoever made it. */
export interface Certificate extends Validity {
  raw: Bytes;
  serialNumber: Bytes;
  subject: DistinguishedName;
  issuer: DistinguishedName;
  names: AltName[];
  usage: CertUsage[];
  /** The public key as a SubjectPublicKeyInfo. */
  spki: Bytes;
  keyType: string;
  bits: number | undefined;
  keyId: Bytes | undefined;
  issuerKeyId: Bytes | undefined;
  /** The object identifier of the algorithm that it was signed with. */
  signedWith: string;
  isAuthority: boolean;
  /** How many authorities may stand below it. */
  pathLength: number;
  constraints: NameConstraints | undefined;
}

interface DistinguishedName {
  /** As it was encoded. Most clients compare an issuer with a subject byte for byte. */
  raw: Bytes;
  text: string;
  country: string | undefined;
  company: string | undefined;
  commonName: string | undefined;
}

const NAME_CONSTRAINTS = "2.5.29.30";
const ANY_USAGE = "2.5.29.37.0";

export async function parseCertificate(raw: Bytes): Promise<Certificate> {
  const x509 = await loadLibrary();
  try {
    return readCertificate(x509, raw);
  } catch (cause) {
    throw new CertError("malformed", "The certificate is damaged, or not X.509", { cause });
  }
}

function readCertificate(x509: Library, raw: Bytes): Certificate {
  const certificate = new x509.X509Certificate(raw, PARSE_OPTIONS);
  const { issuer, subject, spki } = certificateParts(raw);
  const constraints = certificate.getExtension(NAME_CONSTRAINTS)?.value;
  const basic = certificate.getExtension(x509.BasicConstraintsExtension);
  const keyId = certificate.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const issuerKeyId = certificate.getExtension(x509.AuthorityKeyIdentifierExtension)?.keyId;
  const keyUsage = certificate.getExtension(x509.KeyUsagesExtension)?.usages ?? ~0;
  const usages = certificate.getExtension(x509.ExtendedKeyUsageExtension)?.usages ?? [ANY_USAGE];
  const [notBefore, notAfter] = [certificate.notBefore.getTime(), certificate.notAfter.getTime()];
  if (Number.isNaN(notBefore + notAfter)) throw new Error("A date is not valid");
  return {
    raw,
    serialNumber: fromHex(certificate.serialNumber),
    subject: readName(certificate.subjectName, subject),
    issuer: readName(certificate.issuerName, issuer),
    notBefore,
    notAfter,
    names: decodeAltNames(certificate),
    usage: USAGES.filter((end) =>
      usages.includes(ANY_USAGE) || usages.includes(x509.ExtendedKeyUsage[`${end}Auth`])
    ),
    spki,
    ...readKeyType(certificate, spki),
    keyId: keyId ? fromHex(keyId) : undefined,
    issuerKeyId: issuerKeyId ? fromHex(issuerKeyId) : undefined,
    signedWith: readAlgorithm(members(raw)[1]!).id,
    isAuthority: basic?.ca === true && (keyUsage & x509.KeyUsageFlags.keyCertSign) !== 0,
    pathLength: basic?.pathLength ?? Infinity,
    constraints: constraints && decodeNameConstraints(x509, new Uint8Array(constraints)),
  };
}

function readName(name: X509Certificate["subjectName"], raw: Bytes): DistinguishedName {
  const [country, company, commonName] = ["C", "O", "CN"].map((type) => name.getField(type)[0]);
  return { raw, text: name.toString(), country, company, commonName };
}

function readKeyType(
  certificate: X509Certificate,
  spki: Bytes,
): Pick<CertInfo, "keyType" | "bits"> {
  const { name, namedCurve = name } = certificate.publicKey.algorithm as EcKeyAlgorithm;
  if (!name.startsWith("RSA")) return { keyType: namedCurve.toLowerCase(), bits: undefined };
  return { keyType: name === "RSA-PSS" ? "rsa-pss" : "rsa", bits: rsaBits(spki) };
}

/** Whether a certificate names itself as its issuer. The signature is not checked. */
export function isSelfIssued({ subject, issuer, keyId, issuerKeyId }: Certificate): boolean {
  return sameBytes(subject.raw, issuer.raw) &&
    (!keyId || !issuerKeyId || sameBytes(keyId, issuerKeyId));
}

/** The certificate of `key` among those of a file, then the others that it did not sign. */
export function chainOf(key: PublicKey, certificates: Certificate[]): Certificate[] | undefined {
  const own = certificates.find(({ spki }) => sameBytes(spki, key.spki));
  if (!own) return undefined;
  const above = issuersWithin(certificates.map(({ raw }) => raw));
  const others = certificates.filter((other) => other !== own);
  return [own, ...others.filter(({ raw }) => !above.get(raw)!.includes(own.raw))];
}

/** The same, for a key and a certificate that have to belong together. */
export function expectChain(key: PublicKey, certificates: Certificate[]): Certificate[] {
  const chain = chainOf(key, certificates);
  if (chain) return chain;
  const name = show(certificates[0]!.subject.text);
  throw new CertError(
    "key-mismatch",
    `The private key does not belong to the certificate of ${name}`,
  );
}

/** Every certificate in a PEM text: at least one. */
export function parseCertificates(text: string): Promise<Certificate[]> {
  return Promise.all(decodeCertificates(text).map(parseCertificate));
}
