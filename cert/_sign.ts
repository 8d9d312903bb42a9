// The library's generator is not used. It finds its algorithms in a container that all copies of
// the library in a process share, so beside another major version, such as npm `selfsigned` brings,
// it is handed that copy's objects and fails with "Cannot get schema". It also parses every part
// again, which takes four times as long as all the rest of a P-256 certificate.

import { BIT_STRING, type Bytes, der, fromHex, INTEGER, SEQUENCE } from "./_der.ts";
import { authorityExtensions, identifierExtensions, leafExtensions } from "./_extensions.ts";
import type { Issuer } from "./_issuer.ts";
import { type Key, KEY_TYPES, keyIdentifier } from "./_keys.ts";
import { type Library, loadLibrary } from "./_library.ts";
import { encodePem } from "./_pem.ts";
import { type AuthorityRequest, type LeafRequest, MAX_TEXT } from "./_request.ts";
import { encodeValidity, newValidity } from "./_validity.ts";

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
