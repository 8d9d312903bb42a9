import { type Bytes, der, fromHex, OCTET_STRING, SEQUENCE } from "./_der.ts";
import { encodeHost } from "./_hosts.ts";
import type { Library } from "./_library.ts";
import { encodeNameConstraints } from "./_name_constraints.ts";
import type { AuthorityRequest, LeafRequest } from "./_request.ts";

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
