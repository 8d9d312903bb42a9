// The library's generator is not used. It finds its algorithms in a container that all copies of
// the library in a process share, so beside another major version, such as npm `selfsigned` brings,
// it is handed that copy's objects and fails with "Cannot get schema". It also parses every part
// again, which takes four times as long as all the rest of a P-256 certificate.

import { type Library, loadLibrary } from "../_library.ts";
import type { Issuer } from "../authority.ts";
import { type AuthorityRequest, type LeafRequest, MAX_TEXT } from "../options.ts";
import { encodeNameConstraints } from "./_constraints.ts";
import {
  BIT_STRING,
  type Bytes,
  der,
  encodePem,
  fromHex,
  INTEGER,
  OCTET_STRING,
  SEQUENCE,
} from "./_der.ts";
import { type Key, KEY_TYPES, keyIdentifier } from "./_keys.ts";
import { encodeHost } from "./_names.ts";

const VERSION_3 = fromHex("A003 020102");
const EXTENSIONS = 0xa3;
const SERIAL_BYTES = 20;

export interface Signing {
  /** Without one, the certificate is self-signed. */
  issuer?: Issuer | undefined;
  /** Bytes that the serial number starts with, in place of random ones. */
  serialPrefix?: Bytes;
}

/** A server's or client's certificate for `key`, as PEM, followed by the issuer's intermediates. */
export async function signLeaf(
  request: LeafRequest,
  key: Key,
  signing: Signing = {},
): Promise<string> {
  const x509 = await loadLibrary();
  const commonName = request.commonName ?? defaultCommonName(request, signing.issuer);
  const extensions = leafExtensions(x509, request);
  const certificate = await sign(x509, { ...request, commonName, key, extensions }, signing);
  return certificate + (signing.issuer?.intermediates ?? "");
}

/** A root authority's certificate for `key`, as PEM. */
export async function signAuthority(request: AuthorityRequest, key: Key): Promise<string> {
  const x509 = await loadLibrary();
  return await sign(x509, { ...request, key, extensions: authorityExtensions(x509, request) }, {});
}

function defaultCommonName({ hosts }: LeafRequest, issuer: Issuer | undefined): string {
  const { text } = hosts[0]!;
  // With no DNS name to go by, OpenSSL takes a CN such as 10.0.0.1 for one and holds it to the
  // authority's constraints on names.
  if (issuer?.constraints.length && hosts.every(({ address }) => address)) return `IP ${text}`;
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT - 3)}...` : text;
}

interface Subject extends Pick<AuthorityRequest, "country" | "company" | "commonName" | "days"> {
  key: Key;
  extensions: Bytes[];
}

/** RFC 5280, 4.1. */
async function sign(x509: Library, subject: Subject, signing: Signing): Promise<string> {
  const name = encodeName(x509, subject);
  const keyId = await keyIdentifier(subject.key);
  const issuer = signing.issuer ?? { key: subject.key, name, keyId, notAfter: Infinity };
  const algorithm = fromHex(KEY_TYPES[issuer.key.algorithm].signature);
  const extensions = [...subject.extensions, ...identifierExtensions(keyId, issuer.keyId)];
  const toBeSigned = der(SEQUENCE, [
    VERSION_3,
    der(INTEGER, [serialNumber(signing.serialPrefix)]),
    algorithm,
    issuer.name,
    encodeValidity(newValidity(subject.days, issuer.notAfter)),
    name,
    subject.key.spki,
    der(EXTENSIONS, [der(SEQUENCE, extensions)]),
  ]);
  const signature = der(BIT_STRING, [[0], await signBytes(x509, issuer.key, toBeSigned)]);
  return encodePem("CERTIFICATE", der(SEQUENCE, [toBeSigned, algorithm, signature]));
}

/** The values are typed, because the library reads commas, quotes and `#` in plain ones as syntax. */
function encodeName(x509: Library, { country, company, commonName }: Subject): Bytes {
  const name = new x509.Name([
    ...country ? [{ C: [{ printableString: country }] }] : [],
    ...company ? [{ O: [{ utf8String: company }] }] : [],
    { CN: [{ utf8String: commonName }] },
  ]);
  return new Uint8Array(name.toArrayBuffer());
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

// Object identifiers under 2.5.29, in DER.
const SUBJECT_KEY_IDENTIFIER = fromHex("0603 551D0E");
const SUBJECT_ALT_NAME = fromHex("0603 551D11");
const NAME_CONSTRAINTS = fromHex("0603 551D1E");
const AUTHORITY_KEY_IDENTIFIER = fromHex("0603 551D23");

const CRITICAL = fromHex("0101 FF");
const KEY_IDENTIFIER = 0x80;

/** Encoding a profile costs the library more than a P-256 key does, and there are only six. */
const profiles = new Map<string, Bytes[]>();

/** CA:FALSE even when self-signed, because Deno refuses an authority's certificate on a server. */
export function leafExtensions(x509: Library, { algorithm, usage, hosts }: LeafRequest): Bytes[] {
  const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags;
  const keyUsage = digitalSignature | (algorithm === "rsa" ? keyEncipherment : 0);
  const name = `${keyUsage} ${usage}`;
  const profile = profiles.get(name) ?? [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(keyUsage, true),
    new x509.ExtendedKeyUsageExtension(usage.map((end) => x509.ExtendedKeyUsage[`${end}Auth`])),
  ].map(({ rawData }) => new Uint8Array(rawData));
  profiles.set(name, profile);
  return [...profile, extension(SUBJECT_ALT_NAME, der(SEQUENCE, hosts.map(encodeHost)))];
}

/** A path length of 0: the authority signs servers and clients, never another authority. */
export function authorityExtensions(x509: Library, { constraints }: AuthorityRequest): Bytes[] {
  const { keyCertSign, cRLSign } = x509.KeyUsageFlags;
  const profile = [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(keyCertSign | cRLSign, true),
  ].map(({ rawData }) => new Uint8Array(rawData));
  if (!constraints) return profile;
  return [...profile, extension(NAME_CONSTRAINTS, encodeNameConstraints(constraints), CRITICAL)];
}

/** Strict verifiers want both identifiers. */
export function identifierExtensions(subject: Bytes, authority: Bytes): Bytes[] {
  return [
    extension(SUBJECT_KEY_IDENTIFIER, der(OCTET_STRING, [subject])),
    extension(AUTHORITY_KEY_IDENTIFIER, der(SEQUENCE, [der(KEY_IDENTIFIER, [authority])])),
  ];
}

function extension(id: Bytes, value: Bytes, critical: ArrayLike<number> = []): Bytes {
  return der(SEQUENCE, [id, critical, der(OCTET_STRING, [value])]);
}

/** Epoch milliseconds, in whole seconds. A certificate is valid at both ends. */
export interface Validity {
  notBefore: number;
  notAfter: number;
}

const SECOND = 1000;
const DAY = 86_400 * SECOND;
/** How far a client's clock may be behind. */
const CLOCK_SKEW = 300 * SECOND;

const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;

/** The period of a certificate that is made now. */
export function newValidity(days: number, latest?: number): Validity {
  const notBefore = Math.floor(Date.now() / SECOND) * SECOND - CLOCK_SKEW;
  return { notBefore, notAfter: endOf(notBefore, days, latest) };
}

/** The last second counts, so 825 days are exactly that by Apple's reckoning too. */
export function endOf(notBefore: number, days: number, latest = Infinity): number {
  return Math.min(notBefore + days * DAY - SECOND, latest);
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
export function encodeValidity({ notBefore, notAfter }: Validity): Bytes {
  const times = [notBefore, notAfter].map((time) => {
    const digits = new TextEncoder().encode(formatTime(time).replace(/[-T:]/g, ""));
    return new Date(time).getUTCFullYear() < 2050
      ? der(UTC_TIME, [digits.subarray(2)])
      : der(GENERALIZED_TIME, [digits]);
  });
  return der(SEQUENCE, times);
}
