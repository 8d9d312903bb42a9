// Decides whether the certificates that a TLS peer presented lead to a trusted authority, as RFC
// 5280 section 6 describes, without revocation and policies.
//
// `node:tls` of Deno 2.9.6 cannot be left to decide this:
// - A client with authorities of its own matches issuers by name alone once the chain holds a
//   version 1 or misencoded certificate. Anybody can make those.
// - If that certificate is the peer's own, the peer need not even prove that it has the key.
// - A server's bare `TLSSocket` admits any client certificate, despite `rejectUnauthorized`.
//
// A server's chain is held to the rules of Deno's own clients and to no others, so that what `fetch`
// accepts is accepted here. They take a trusted authority for a name, a key and name constraints,
// whatever else its certificate says, and they do not read key usage.

import {
  type Anchor,
  type Certificate,
  DNS_NAME,
  type Element,
  equal,
  IP_ADDRESS,
  lowerCase,
  parseAnchor,
  parseCertificate,
} from "./certificate_fields.ts";
import { isP521Key, isP521Signature } from "./p521.ts";
import { CERTIFICATE_LABEL, decodePem, encodePem } from "./pem.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** `verify` of `node:crypto`. */
type Verify = (
  hash: string | null,
  data: Uint8Array,
  key: { key: string; padding?: number; saltLength?: number },
  signature: Uint8Array,
) => boolean;

/** What `getPeerCertificate(true)` of `node:tls` gives. It is empty if the peer sent nothing. */
export interface PresentedCertificate {
  raw?: Uint8Array | undefined;
  issuerCertificate?: PresentedCertificate | undefined;
}

export interface Trust {
  /** Certificates in PEM. A peer's own certificate may be one of them. */
  authorities: readonly string[];
  /** Whose chains are checked. */
  peer: "server" | "client";
  /** The option that holds the authorities, for messages. */
  option: string;
  verify: Verify;
  /**
   * `hash` of `node:crypto`. With it, a P-521 key's signature over SHA-256 can be checked. That is
   * slow, so a server, to which anybody can send a chain, leaves it out.
   */
  hash?: (algorithm: string, data: Uint8Array) => string;
}

export interface ChainChecker {
  /**
   * Throws an `Error` that says in words what is wrong with a presented chain, such as "the client's
   * certificate expired on …". It does not look at host names.
   *
   * A caller that would accept a server's common name passes the `host` that it will look for there,
   * so that name constraints bind it.
   */
  check(chain: readonly Uint8Array[], host?: string): void;
  /**
   * Whether one of the authorities could have had a part in the chain, going by names alone. If not,
   * a runtime that accepted the chain did so on its own roots, for which its check is strict.
   */
  involvesAuthority(chain: readonly Uint8Array[]): boolean;
}

/** For clients. Some servers send a whole bundle of authorities. */
const LONGEST_CHAIN = 10;
/** Certificates that share a name and a key can be put in millions of orders. */
const MOST_SIGNATURES = 50;

/** The certificates in DER, the peer's own first. */
export function presentedChain(peer: PresentedCertificate | null): Uint8Array[] {
  const links = new Set(peer ? [peer] : []);
  for (const { issuerCertificate } of links) if (issuerCertificate) links.add(issuerCertificate);
  return [...links].flatMap(({ raw }) => raw ? [raw] : []);
}

/** Throws a `TypeError` if an authority is damaged. */
export function chainChecker(trust: Trust): ChainChecker {
  const { peer, option } = trust;
  const authorities = parseAuthorities(trust);

  function check(chain: readonly Uint8Array[], host?: string): void {
    const own = `the ${peer}'s certificate`;
    if (chain.length === 0) throw new Error(`the ${peer} sent no certificate`);
    if (peer === "client" && chain.length > LONGEST_CHAIN) {
      throw new Error(`the ${peer} sent more than ${LONGEST_CHAIN} certificates`);
    }
    const leaf = parseCertificate(chain[0]!);
    if (!leaf) throw new Error(`${own} is not in valid DER`);
    const intermediates = chain.slice(1).flatMap((der) => parseCertificate(der) ?? []);
    const isPinned = authorities.some(({ der }) => equal(der, leaf.der));
    const leafFault = faultOfLeaf(leaf, peer, isPinned);
    if (leafFault) throw new Error(`${own} ${leafFault}`);
    if (isPinned) return;

    const leafNames = namesOfLeaf(leaf, peer, host);
    let failure = `${own} has no valid signature from ${option}`;
    let signatures = 0;
    const vouches = (issuer: Anchor, path: Certificate[], isTrusted: boolean): boolean => {
      const last = path.at(-1)!;
      const isSigned = equal(issuer.subject, last.issuer) && ++signatures <= MOST_SIGNATURES &&
        hasSignatureOf(issuer, last, trust);
      if (!isSigned) return false;
      const fault = faultOfIssuer(issuer, path.slice(1), leafNames, peer, isTrusted);
      if (fault) failure = `an issuer of ${own} ${fault}`;
      return !fault;
    };
    const reachesAuthority = (path: Certificate[]): boolean =>
      authorities.some((issuer) => vouches(issuer, path, true)) ||
      intermediates.some((issuer) =>
        !path.includes(issuer) && vouches(issuer, path, false) &&
        reachesAuthority([...path, issuer])
      );
    if (!reachesAuthority([leaf])) throw new Error(failure);
  }

  function involvesAuthority(chain: readonly Uint8Array[]): boolean {
    return chain.map(parseCertificate).some((link) =>
      !link ||
      authorities.some((one) => equal(one.subject, link.issuer) || equal(one.der, link.der))
    );
  }

  return { check, involvesAuthority };
}

/** The DNS names and the bytes of the IP addresses that a certificate is for. */
export function alternativeNames(der: Uint8Array): { dns: string[]; ip: Uint8Array[] } {
  const names = parseCertificate(der)?.names ?? [];
  const of = (form: number) => names.filter(({ tag }) => tag === form).map((name) => name.content);
  return { dns: of(DNS_NAME).map(lowerCase), ip: of(IP_ADDRESS) };
}

/** An authority for servers is only an anchor. One for clients is read whole. */
function parseAuthorities(trust: Trust): Anchor[] {
  const parse = trust.peer === "server" ? parseAnchor : parseCertificate;
  return trust.authorities.flatMap((pem) => decodePem(pem, CERTIFICATE_LABEL)).map(({ bytes }) => {
    const authority = parse(bytes);
    if (authority) return authority;
    throw new TypeError(`${trust.option} holds a damaged certificate`);
  });
}

/** Not `X509Certificate.verify`, which in Deno 2.9.6 fails for RSA-PSS and for P-521. */
function hasSignatureOf(issuer: Anchor, certificate: Certificate, trust: Trust): boolean {
  const { scheme, signed, signature } = certificate;
  if (!scheme) return false;
  const { hash, ...padding } = scheme;
  const key = encodePem({ label: "PUBLIC KEY", bytes: issuer.publicKey });
  try {
    return trust.hash && hash === "sha256" && isP521Key(issuer.publicKey)
      ? isP521Signature(issuer.publicKey, trust.hash(hash, signed), signature)
      : trust.verify(hash, signed, { key, ...padding }, signature);
  } catch {
    return false; // A damaged signature, or a key that does not fit the scheme.
  }
}

// The rules. Each gives the end of a sentence about a certificate, or nothing if all is well.

const DIGITAL_SIGNATURE = 0x80;
const CERTIFICATE_SIGNING = 0x04;
/** The identifiers of extended key usages. */
const PURPOSES = { server: "2b06010505070301", client: "2b06010505070302", any: "551d2500" };

type Peer = Trust["peer"];

function faultOfLeaf(leaf: Certificate, peer: Peer, isPinned: boolean): string | undefined {
  if (!leaf.isVersion3) {
    return "is X.509 version 1, which Deno cannot verify; issue it again with a subjectAltName";
  }
  if (leaf.isAuthority && !isPinned) {
    return "is marked as an authority; issue it again with basicConstraints=CA:FALSE";
  }
  if (peer === "client" && !(leaf.keyUsage & DIGITAL_SIGNATURE)) {
    return "is not for signing; issue it again with keyUsage=digitalSignature";
  }
  return faultOfAny(leaf, peer, isPinned);
}

/** `between` holds the authorities between the issuer and the peer's own certificate. */
function faultOfIssuer(
  issuer: Anchor | Certificate,
  between: Certificate[],
  leafNames: Element[],
  peer: Peer,
  isTrusted: boolean,
): string | undefined {
  // A certificate that an authority issues to itself, to change its key, is no further level.
  const levels = between.filter((link) => !equal(link.subject, link.issuer));
  const names = [...leafNames, ...levels.flatMap((link) => boundNames(link, peer))];
  if (!names.every((name) => isAllowed(name, issuer))) {
    return "has name constraints that do not allow it";
  }
  if (!("isAuthority" in issuer)) return undefined; // An anchor has no more to say.

  const maySign = peer === "server" || issuer.keyUsage & CERTIFICATE_SIGNING;
  // Old roots do not say whether they are authorities. Being trusted makes them so.
  if (!(issuer.isAuthority ?? isTrusted) || !maySign) return "is not an authority";
  if (levels.length > issuer.pathLength) return "allows fewer authorities below it";
  return faultOfAny(issuer, peer, isTrusted);
}

function faultOfAny(certificate: Certificate, peer: Peer, isTrusted: boolean): string | undefined {
  const { notBefore, notAfter, purposes, scheme } = certificate;
  if (Date.now() < notBefore.getTime()) return `is not valid until ${notBefore.toISOString()}`;
  if (Date.now() > notAfter.getTime()) return `expired on ${notAfter.toISOString()}`;
  if (purposes && !purposes.includes(PURPOSES[peer]) && !purposes.includes(PURPOSES.any)) {
    return `is not for ${peer}s; issue it again with extendedKeyUsage=${peer}Auth`;
  }
  if (isTrusted) return undefined;
  if (!scheme) return "is signed with SHA-1 or an unknown algorithm; issue it again with SHA-256";
  return certificate.hasUnknownDemand ? "has a critical extension of an unknown kind" : undefined;
}

/** The names that an issuer's constraints apply to. */
function boundNames({ names, emails }: Certificate, peer: Peer): Element[] {
  return peer === "server" ? names : [...names, ...emails];
}

/**
 * Many programs take the common name for a host's when there is no DNS name, so it is bound too. For
 * a server that is the `host` looked for. A client's is mostly a user's name, such as "alice", and
 * counts if it has a dot.
 */
function namesOfLeaf(leaf: Certificate, peer: Peer, host: string | undefined): Element[] {
  const names = boundNames(leaf, peer);
  if (names.some(({ tag }) => tag === DNS_NAME)) return names;
  const candidates = peer === "server"
    ? [new TextEncoder().encode(host)]
    : leaf.commonNames.filter((content) => lowerCase(content).includes("."));
  const hosts = candidates.filter((content) => /^(?=.*[a-z])[\w.*-]+$/.test(lowerCase(content)));
  return [...names, ...hosts.map((content) => ({ tag: DNS_NAME, content, whole: content }))];
}

/** Constraints on DNS names and IP addresses are applied. Those on another form forbid the form. */
function isAllowed({ tag, content }: Element, issuer: Anchor): boolean {
  const [permitted, excluded] = [issuer.permitted, issuer.excluded]
    .map((all) => all.filter((base) => base.tag === tag).map((base) => base.content));
  if (permitted!.length + excluded!.length === 0) return true;
  if (tag !== DNS_NAME && tag !== IP_ADDRESS) return false;
  const isInside = (base: Bytes) => (tag === DNS_NAME ? isInDomain : isInNetwork)(content, base);
  // "*.a.test" is not inside an excluded "b.a.test", and yet stands for it.
  const standsFor = (base: Bytes) => lowerCase(base).replace(/^[^.]+/, "*") === lowerCase(content);
  if (excluded!.some((base) => isInside(base) || standsFor(base))) return false;
  return permitted!.length === 0 || permitted!.some(isInside);
}

function isInDomain(name: Bytes, base: Bytes): boolean {
  const host = lowerCase(name).replace(/\.$/, "");
  const domain = lowerCase(base);
  if (domain === "" || domain.startsWith(".")) return host.endsWith(domain);
  return host === domain || host.endsWith(`.${domain}`);
}

/** A network is an address followed by its mask. */
function isInNetwork(address: Bytes, network: Bytes): boolean {
  return network.length === 2 * address.length &&
    address.every((byte, at) => ((byte ^ network[at]!) & network[address.length + at]!) === 0);
}
