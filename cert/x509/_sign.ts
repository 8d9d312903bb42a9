// Writes and signs a certificate (RFC 5280, 4.1).
//
// The generator of @peculiar/x509 3.1 is not used. It finds its algorithms in a container that all
// copies of the library in a process share, so beside another major version, such as npm
// `selfsigned` brings, it is handed that copy's objects and fails with "Cannot get schema". It also
// parses every part again, which takes four times as long as all the rest of a P-256 certificate.

import { type Library, loadLibrary } from "../_library.ts";
import {
  type AuthorityRequest,
  type CertUsage,
  LAST_TIME,
  type LeafRequest,
  MAX_TEXT,
  type Period,
} from "../options.ts";
import {
  checkSubjectPermitted,
  encodeNameConstraints,
  type NameConstraints,
} from "./_constraints.ts";
import {
  BIT_STRING,
  type Bytes,
  der,
  encodeCertificates,
  fromHex,
  INTEGER,
  OCTET_STRING,
  SEQUENCE,
} from "./_der.ts";
import { type Key, KEY_TYPES, keyIdentifier, type PublicKey } from "./_keys.ts";
import { type AltName, DNS_NAME, encodeAltName } from "./_names.ts";

/** Epoch milliseconds, in whole seconds. A certificate is valid at both ends. */
export interface Validity {
  notBefore: number;
  notAfter: number;
}

/** An authority, ready to sign. Its validity and limits are those of its whole chain. */
export interface Issuer extends Validity {
  key: Key;
  name: Bytes;
  keyId: Bytes;
  usage: CertUsage[];
  constraints: NameConstraints[];
  /** The certificates that a server has to send after its own, as PEM. */
  intermediates: string;
}

/** What a certificate of any kind is made from. */
interface Content {
  name: Bytes;
  key: PublicKey;
  validity: Validity;
  extensions: Bytes[];
  serialPrefix?: Bytes | undefined;
}

const SECOND = 1000;
export const DAY = 86_400 * SECOND;
/** How far a client's clock may be behind. */
const CLOCK_SKEW = 300 * SECOND;
const SERIAL_BYTES = 20;

const VERSION_3 = fromHex("A003 020102");
const CRITICAL = fromHex("0101 FF");
const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;
const KEY_IDENTIFIER = 0x80;
const EXTENSIONS = 0xa3;

// Object identifiers under 2.5.29, in DER.
const SUBJECT_KEY_IDENTIFIER = fromHex("0603 551D0E");
const SUBJECT_ALT_NAME = fromHex("0603 551D11");
const NAME_CONSTRAINTS = fromHex("0603 551D1E");
const AUTHORITY_KEY_IDENTIFIER = fromHex("0603 551D23");

/**
 * A server's or client's certificate for `key`, as PEM, followed by the issuer's intermediates.
 * A `signer` that is the key itself makes it self-signed. `serialPrefix` replaces random bytes.
 */
export async function signLeaf(
  request: LeafRequest,
  key: PublicKey,
  signer: Issuer | Key,
  serialPrefix?: Bytes,
): Promise<string> {
  const x509 = await loadLibrary();
  const issuer = "intermediates" in signer ? signer : undefined;
  const name = subjectName(x509, request, commonNameFor(request, issuer));
  for (const limits of issuer?.constraints ?? []) checkSubjectPermitted(limits, name.text);
  const extensions = [...leafProfile(x509, key, request.usage)];
  if (request.names.length > 0) {
    const names = der(SEQUENCE, request.names.map(encodeAltName));
    // RFC 5280 wants the names marked critical when they are all that the certificate has.
    extensions.push(extension(SUBJECT_ALT_NAME, names, name.text === "" ? CRITICAL : []));
  }
  const validity = validityFor(request, issuer);
  const content = { name: name.raw, key, validity, extensions, serialPrefix };
  return await sign(x509, content, signer) + (issuer?.intermediates ?? "");
}

/** A root's certificate, as PEM. Its path length is 0: it never signs another authority. */
export async function signAuthority(request: AuthorityRequest, key: Key): Promise<string> {
  const x509 = await loadLibrary();
  const { keyCertSign, cRLSign } = x509.KeyUsageFlags;
  const extensions: Bytes[] = [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(keyCertSign | cRLSign, true),
  ].map(({ rawData }) => new Uint8Array(rawData));
  const { constraints, commonName } = request;
  if (constraints) {
    extensions.push(extension(NAME_CONSTRAINTS, encodeNameConstraints(constraints), CRITICAL));
  }
  const name = subjectName(x509, request, commonName).raw;
  return await sign(x509, { name, key, validity: validityFor(request), extensions }, key);
}

/** The common name that was asked for, or else one made from the name `first`. */
export function commonNameFor(
  request: LeafRequest,
  issuer: Issuer | undefined,
  first: AltName = request.names[0]!,
): string | undefined {
  if (request.commonName !== undefined) return request.commonName;
  // Under constraints, a common name without a DNS name beside it is held to them as if it were
  // one: by GnuTLS 3.7 whatever a server's says, and by OpenSSL 3.0 if it looks like 10.0.0.1.
  if (issuer?.constraints.length && request.names.every(({ tag }) => tag !== DNS_NAME)) {
    return first.address && !request.usage.includes("server") ? `IP ${first.text}` : undefined;
  }
  return first.text.length > MAX_TEXT ? `${first.text.slice(0, MAX_TEXT - 3)}...` : first.text;
}

/** The values are typed, because the library reads commas, quotes and `#` in plain ones as syntax. */
function subjectName(
  x509: Library,
  { country, company }: LeafRequest | AuthorityRequest,
  commonName: string | undefined,
): { raw: Bytes; text: string } {
  const name = new x509.Name([
    ...country ? [{ C: [{ printableString: country }] }] : [],
    ...company ? [{ O: [{ utf8String: company }] }] : [],
    ...commonName ? [{ CN: [{ utf8String: commonName }] }] : [],
  ]);
  return { raw: new Uint8Array(name.toArrayBuffer()), text: name.toString() };
}

/** The period that was asked for, ending no later than the issuer does. */
export function validityFor(
  period: Period,
  issuer?: Validity,
  defaultStart: number = Math.floor(Date.now() / SECOND) * SECOND - CLOCK_SKEW,
): Validity {
  const notBefore = period.notBefore ?? defaultStart;
  // The last second counts, so 825 days are exactly that by Apple's reckoning too.
  const end = period.notAfter ?? notBefore + period.days * DAY - SECOND;
  return { notBefore, notAfter: Math.min(end, issuer?.notAfter ?? LAST_TIME) };
}

/** Says why the period does not hold the present, if it does not. */
export function whyNotCurrent({ notBefore, notAfter }: Validity): string | undefined {
  if (Date.now() > notAfter) return `expired on ${formatTime(notAfter)}`;
  if (Date.now() < notBefore) return `is not valid before ${formatTime(notBefore)}`;
  return undefined;
}

export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
}

/** RFC 5280, 4.1.2.5: two-digit years through 2049, and four digits from then on. */
function encodeTime(time: number): Bytes {
  const digits = new TextEncoder().encode(formatTime(time).replace(/[-T:]/g, ""));
  return new Date(time).getUTCFullYear() < 2050
    ? der(UTC_TIME, [digits.subarray(2)])
    : der(GENERALIZED_TIME, [digits]);
}

/** Encoding a profile costs the library more than making a P-256 key, and there are only six. */
const profileCache = new Map<string, readonly Bytes[]>();

/** CA:FALSE even when self-signed, because Deno refuses an authority's certificate on a server. */
function leafProfile(x509: Library, key: PublicKey, usage: CertUsage[]): readonly Bytes[] {
  const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags;
  const keyUsage = digitalSignature | (key.algorithm === "rsa" ? keyEncipherment : 0);
  const name = `${keyUsage} ${usage}`;
  const profile = profileCache.get(name) ?? [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(keyUsage, true),
    new x509.ExtendedKeyUsageExtension(usage.map((end) => x509.ExtendedKeyUsage[`${end}Auth`])),
  ].map(({ rawData }) => new Uint8Array(rawData));
  profileCache.set(name, profile);
  return profile;
}

function extension(id: Bytes, value: Bytes, critical: ArrayLike<number> = []): Bytes {
  return der(SEQUENCE, [id, critical, der(OCTET_STRING, [value])]);
}

async function sign(x509: Library, content: Content, signer: Issuer | Key): Promise<string> {
  const { name, key, validity } = content;
  const keyId = await keyIdentifier(key);
  const issuer = "intermediates" in signer ? signer : { key: signer, name, keyId };
  const algorithm = fromHex(KEY_TYPES[issuer.key.algorithm].signature);
  const extensions = [
    ...content.extensions,
    // Strict verifiers want both identifiers.
    extension(SUBJECT_KEY_IDENTIFIER, der(OCTET_STRING, [keyId])),
    extension(AUTHORITY_KEY_IDENTIFIER, der(SEQUENCE, [der(KEY_IDENTIFIER, [issuer.keyId])])),
  ];
  const toBeSigned = der(SEQUENCE, [
    VERSION_3,
    der(INTEGER, [serialNumber(content.serialPrefix)]),
    algorithm,
    issuer.name,
    der(SEQUENCE, [encodeTime(validity.notBefore), encodeTime(validity.notAfter)]),
    name,
    key.spki,
    der(EXTENSIONS, [der(SEQUENCE, extensions)]),
  ]);
  const signature = der(BIT_STRING, [[0], await signBytes(x509, issuer.key, toBeSigned)]);
  return encodeCertificates([der(SEQUENCE, [toBeSigned, algorithm, signature])]);
}

function serialNumber(prefix: ArrayLike<number> = []): Bytes {
  const serial = crypto.getRandomValues(new Uint8Array(SERIAL_BYTES));
  // Positive, and with no leading zero for DER to drop.
  serial[0] = 0x40 | serial[0]! >> 2;
  serial.set(prefix);
  return serial;
}

async function signBytes(x509: Library, key: Key, bytes: Bytes): Promise<Bytes> {
  const { parameters } = KEY_TYPES[key.algorithm];
  const signature = await crypto.subtle.sign(parameters, key.signingKey, bytes);
  const ecdsa = new x509.AsnEcSignatureFormatter().toAsnSignature(parameters, signature);
  return new Uint8Array(ecdsa ?? signature);
}
