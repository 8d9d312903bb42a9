import { X509Certificate } from "node:crypto";
import { checkServerIdentity, type DetailedPeerCertificate, type PeerCertificate } from "node:tls";

// Given authorities of its own, Deno's `node:tls` falls back to matching issuers by name alone when
// a chain holds a version 1 or misencoded certificate. Anybody can forge those, so the signatures
// are checked again here. The runtime's own trust store has no such fallback.

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const LONGEST_CHAIN = 10;
const VERSION_TAG = 0xa0;

/** A `checkServerIdentity` that trusts only what the authorities in `pem` have signed. */
export function serverCheck(
  pem: string,
  checksHost: boolean,
): (host: string, peer: PeerCertificate) => Error | undefined {
  const roots = (pem.match(PEM_CERTIFICATE) ?? []).map((block) => new X509Certificate(block));
  if (roots.length === 0) throw new Error("The sslrootcert file holds no PEM certificate");
  return (host, peer) => {
    try {
      checkChain(presented(peer as DetailedPeerCertificate), roots);
      return checksHost ? checkServerIdentity(host, peer) : undefined;
    } catch (error) {
      return error as Error;
    }
  };
}

function presented(peer: DetailedPeerCertificate): X509Certificate[] {
  const chain = new Set([peer]);
  for (const { issuerCertificate } of chain) {
    if (issuerCertificate && chain.size < LONGEST_CHAIN) chain.add(issuerCertificate);
  }
  return [...chain].map(({ raw }) => new X509Certificate(raw));
}

function checkChain([leaf, ...others]: X509Certificate[], roots: X509Certificate[]): void {
  // For these the runtime does not even check that the server has the certificate's key.
  if (!isVersion3(leaf!.raw)) {
    throw new Error(
      "the server's certificate is X.509 version 1, which Deno cannot verify; " +
        "issue it again with a subjectAltName",
    );
  }
  const reached = new Set([leaf!].filter(isCurrent));
  for (const certificate of reached) {
    if (roots.some((root) => root.raw.equals(certificate.raw) || signed(root, certificate))) return;
    for (const other of others) {
      if (other.ca && isCurrent(other) && signed(other, certificate)) reached.add(other);
    }
  }
  throw new Error("the server's certificate has no valid signature from sslrootcert");
}

function signed(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return issuer.subject === certificate.issuer && certificate.verify(issuer.publicKey);
}

function isCurrent({ validFrom, validTo }: X509Certificate): boolean {
  return Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo);
}

/** The version is the first field inside two DER sequences, and 2 stands for version 3. */
function isVersion3(der: Uint8Array): boolean {
  const inside = (at: number): number => at + 2 + Math.max(der[at + 1]! - 0x80, 0);
  const field = inside(inside(0));
  return der[field] === VERSION_TAG && der[field + 4] === 2;
}
