import { type Bytes, fromHex, members } from "./_der.ts";
import { decodeHost, type Host } from "./_hosts.ts";
import { type Library, loadLibrary, type X509Certificate } from "./_library.ts";
import { decodeNameConstraints, type NameConstraints } from "./_name_constraints.ts";
import { USAGES } from "./_request.ts";
import type { Validity } from "./_validity.ts";
import { CertError } from "./errors.ts";
import type { CertUsage } from "./options.ts";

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
