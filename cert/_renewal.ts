import type { Certificate } from "./_certificate.ts";
import { sameBytes } from "./_der.ts";
import { covers } from "./_hosts.ts";
import { isSelfIssued, type Issuer } from "./_issuer.ts";
import type { LeafRequest } from "./_request.ts";
import { endOf, whyNotCurrent } from "./_validity.ts";

/** Whether a certificate of our own, stored as `pem`, is old or no longer what is asked for. */
export function needsRenewal(
  certificate: Certificate,
  pem: string,
  request: LeafRequest,
  issuer: Issuer | undefined,
): boolean {
  const { notBefore, notAfter, subject } = certificate;
  const named = new Set(certificate.hosts.map(({ text }) => text));
  const asAsked = named.size === request.hosts.length &&
    request.hosts.every(({ text }) => named.has(text)) &&
    subject.country === request.country && subject.company === request.company &&
    notAfter === endOf(notBefore, request.days, issuer?.notAfter) &&
    (issuer ? isIssuedBy(certificate, pem, issuer) : isSelfIssued(certificate));
  if (!asAsked || whyNotCurrent(certificate)) return true;
  // One that ends with its authority would gain nothing, and be renewed at every start.
  return notAfter !== issuer?.notAfter && notAfter - Date.now() < (notAfter - notBefore) / 3;
}

function isIssuedBy(
  { issuer: name, issuerKeyId }: Certificate,
  pem: string,
  issuer: Issuer,
): boolean {
  return sameBytes(name.raw, issuer.name) && issuerKeyId !== undefined &&
    sameBytes(issuerKeyId, issuer.keyId) && pem.endsWith(issuer.intermediates);
}

/** Says why clients would refuse a certificate from elsewhere on this server, if they would. */
export function whyUnfit(certificate: Certificate, { hosts }: LeafRequest): string | undefined {
  if (certificate.isAuthority) return "is an authority's certificate (CA:TRUE), not a server's";
  if (!certificate.usage.includes("server")) return "is not for servers";
  const missing = hosts.find((host) => !certificate.hosts.some((named) => covers(named, host)));
  return missing ? `does not name ${missing.text}` : whyNotCurrent(certificate);
}
