import { type Certificate, parseCertificate } from "./_certificate.ts";
import { type Bytes, sameBytes } from "./_der.ts";
import type { Host } from "./_hosts.ts";
import { importKey, type Key, keyIdentifier, MIN_RSA_BITS } from "./_keys.ts";
import { checkPermitted, type NameConstraints } from "./_name_constraints.ts";
import { decodeCertificates, encodePem } from "./_pem.ts";
import { show } from "./_show.ts";
import { type Validity, whyNotCurrent } from "./_validity.ts";
import { CertError } from "./errors.ts";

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
