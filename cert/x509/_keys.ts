// Keys: making them, reading them in the forms that other tools write, and naming those that cannot
// be used. WebCrypto does the arithmetic.

import { encodePem, type PemBlock, PRIVATE_KEY_LABEL } from "../../internal/pem.ts";
import { CertError } from "../errors.ts";
import {
  type Bytes,
  der,
  type Element,
  expectBlocks,
  fromHex,
  INTEGER,
  members,
  OBJECT_IDENTIFIER,
  OCTET_STRING,
  readAlgorithm,
  readIdentifier,
  SEQUENCE,
} from "./_der.ts";

export const MIN_RSA_BITS = 2048;
/** Deno's TLS accepts no larger key. */
export const MAX_RSA_BITS = 8192;

/** P-521 keys are taken from elsewhere but never made, since Chromium refuses a server that has one. */
type KeyAlgorithm = "rsa" | "p-256" | "p-384" | "p-521" | "ed25519";

interface KeyType {
  /** The WebCrypto parameters that serve to generate, import and sign. */
  parameters: { name: string; hash?: string; namedCurve?: string; publicExponent?: Bytes };
  /** The object identifier of the algorithm, or of the curve for ECDSA. */
  id: string;
  /** The AlgorithmIdentifier of its signatures, in hex. */
  signature: string;
  /** The length of an ECDSA private key. */
  scalarBytes?: number;
}

/** The identifiers are those of RFC 4055 (RSA), RFC 5480 and 5758 (ECDSA) and RFC 8410. */
export const KEY_TYPES: Record<KeyAlgorithm, KeyType> = {
  "rsa": {
    parameters: {
      name: "RSASSA-PKCS1-v1_5",
      hash: "SHA-256",
      publicExponent: Uint8Array.of(1, 0, 1),
    },
    id: "1.2.840.113549.1.1.1",
    signature: "300D 06092A864886F70D01010B 0500",
  },
  "p-256": {
    parameters: { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" },
    id: "1.2.840.10045.3.1.7",
    signature: "300A 06082A8648CE3D040302",
    scalarBytes: 32,
  },
  "p-384": {
    parameters: { name: "ECDSA", hash: "SHA-384", namedCurve: "P-384" },
    id: "1.3.132.0.34",
    signature: "300A 06082A8648CE3D040303",
    scalarBytes: 48,
  },
  "p-521": {
    parameters: { name: "ECDSA", hash: "SHA-512", namedCurve: "P-521" },
    id: "1.3.132.0.35",
    signature: "300A 06082A8648CE3D040304",
    scalarBytes: 66,
  },
  "ed25519": {
    parameters: { name: "Ed25519" },
    id: "1.3.101.112",
    signature: "3005 06032B6570",
  },
};

const EC_KEY = "1.2.840.10045.2.1";

/** What to call the keys that cannot be used, by the identifier of their algorithm or curve. */
const OTHER_KEYS: Record<string, string> = {
  [EC_KEY]: "an EC key that spells out its curve's parameters",
  "1.2.840.10040.4.1": "a DSA key",
  "1.2.840.10045.3.1.1": "a P-192 key",
  "1.2.840.113549.1.1.10": "an RSA-PSS key",
  "1.2.840.113549.1.3.1": "a Diffie-Hellman key",
  "1.2.156.10197.1.301": "an SM2 key",
  "1.3.36.3.3.2.8.1.1.7": "a brainpoolP256r1 key",
  "1.3.36.3.3.2.8.1.1.11": "a brainpoolP384r1 key",
  "1.3.36.3.3.2.8.1.1.13": "a brainpoolP512r1 key",
  "1.3.101.110": "an X25519 key",
  "1.3.101.111": "an X448 key",
  "1.3.101.113": "an Ed448 key",
  "1.3.132.0.10": "a secp256k1 key",
  "1.3.132.0.33": "a P-224 key",
};

export interface KeySpec {
  algorithm: KeyAlgorithm;
  /** Counts for RSA only. */
  bits: number;
}

export interface PublicKey extends KeySpec {
  /** The key as a SubjectPublicKeyInfo. */
  spki: Bytes;
}

export interface Key extends PublicKey {
  signingKey: CryptoKey;
  pkcs8: Bytes;
  /** The same as PEM. */
  pem: string;
}

export function sameKeySpec(a: KeySpec, b: KeySpec): boolean {
  return a.algorithm === b.algorithm && (a.algorithm !== "rsa" || a.bits === b.bits);
}

/** A key's identifier by the first method of RFC 7093: 160 bits of its SHA-256 hash. */
export async function keyIdentifier({ spki }: PublicKey): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", publicKeyBytes(spki)), 0, 20);
}

/** The exact size, where the library rounds up to whole bytes. */
export function rsaBits(spki: Bytes): number {
  const modulus = members(publicKeyBytes(spki))[0]!.content;
  return 8 * (modulus.length - 1) + 32 - Math.clz32(modulus[0]!);
}

function publicKeyBytes(spki: Bytes): Bytes {
  return members(spki)[1]!.content.subarray(1);
}

/** Throws for an RSA key that is too small or too large. `whose` starts the message. */
export function checkKeySize(whose: string, bits: number): void {
  if (bits >= MIN_RSA_BITS && bits <= MAX_RSA_BITS) return;
  const limit = bits < MIN_RSA_BITS ? `fewer than ${MIN_RSA_BITS}` : `more than ${MAX_RSA_BITS}`;
  throw new CertError("unsupported", `${whose} has ${bits} bits, and clients refuse ${limit}`);
}

export async function generateKey({ algorithm, bits }: KeySpec): Promise<Key> {
  const parameters = { ...KEY_TYPES[algorithm].parameters, modulusLength: bits };
  const pair = await crypto.subtle.generateKey(parameters, true, ["sign"]) as CryptoKeyPair;
  const pkcs8 = new Uint8Array(await crypto.subtle.exportKey("pkcs8", pair.privateKey));
  return await toKey(algorithm, pair, pkcs8);
}

/** Reads someone else's public key, and throws unless it is one to certify. */
export function readPublicKey(whose: string, spki: Bytes): PublicKey {
  const algorithm = identify(whose, members(spki)[0]!);
  const bits = algorithm === "rsa" ? rsaBits(spki) : 0;
  if (algorithm === "rsa") checkKeySize(whose, bits);
  return { algorithm, bits, spki };
}

/** The first private key in a PEM text. Throws if it is encrypted and there is no passphrase. */
export function expectPrivateKey(text: string, passphrase: string | undefined): PemBlock {
  const block = expectBlocks(text, PRIVATE_KEY_LABEL, "private key")[0];
  if (passphrase !== undefined || !isEncrypted(block)) return block;
  throw new CertError("unsupported", "The private key is encrypted, and no passphrase was given");
}

function isEncrypted({ label, encryption }: PemBlock): boolean {
  return label === "ENCRYPTED PRIVATE KEY" || encryption !== undefined;
}

/** Reads a PEM key: PKCS #8, PKCS #1 or SEC 1, encrypted or not. */
export async function importKey(pem: string, passphrase?: string): Promise<Key> {
  const block = expectPrivateKey(pem, passphrase);
  try {
    const { decryptKey } = isEncrypted(block) ? await import("./_passphrase.ts") : {};
    const { algorithm, pkcs8 } = toPkcs8(await decryptKey?.(block, passphrase!) ?? block);
    return await importPkcs8(algorithm, pkcs8);
  } catch (cause) {
    if (cause instanceof CertError) throw cause;
    throw new CertError("unsupported", "The private key is damaged", { cause });
  }
}

/** A key as PEM to keep in a file, encrypted if there is a passphrase. */
export async function exportKey(key: Key, passphrase: string | undefined): Promise<string> {
  if (passphrase === undefined) return key.pem;
  const { encryptKey } = await import("./_passphrase.ts");
  const bytes = await encryptKey(key.pkcs8, passphrase);
  return encodePem({ label: "ENCRYPTED PRIVATE KEY", bytes });
}

const EC_PARAMETERS = 0xa0;

function toPkcs8({ label, bytes }: PemBlock): { algorithm: KeyAlgorithm; pkcs8: Bytes } {
  const pkcs8 = label === "PRIVATE KEY" ? bytes : wrapInPkcs8(label, bytes);
  const [version, identifier, privateKey] = members(pkcs8);
  if (version?.tag !== INTEGER) throw new Error("The block is not PKCS #8");
  const algorithm = identify("The private key", identifier!);
  if (algorithm === "rsa" && members(privateKey!.content)[0]!.content[0] !== 0) {
    throw new CertError("unsupported", "The private key is an RSA key of more than two primes");
  }
  const { scalarBytes } = KEY_TYPES[algorithm];
  if (scalarBytes === undefined) return { algorithm, pkcs8 };

  // GnuTLS 3.7 writes the secret as it would an integer: with a sign byte in half of all keys, and
  // without leading zeros. WebCrypto takes only the curve's exact length.
  const [ecVersion, scalar, ...rest] = members(privateKey!.content);
  if (scalar!.content.length === scalarBytes) return { algorithm, pkcs8 };
  const digits = scalar!.content.subarray(scalar!.content.findIndex((byte) => byte !== 0));
  const padded = der(OCTET_STRING, [new Uint8Array(scalarBytes - digits.length), digits]);
  const mended = der(SEQUENCE, [ecVersion!.raw, padded, ...rest.map(({ raw }) => raw)]);
  const parts = [version!.raw, identifier!.raw, der(OCTET_STRING, [mended])];
  return { algorithm, pkcs8: der(SEQUENCE, parts) };
}

/** PKCS #1 and SEC 1 keys are PKCS #8 without the part that names the algorithm. */
function wrapInPkcs8(label: string, bytes: Bytes): Bytes {
  const wrap = (identifier: Bytes[]) =>
    der(SEQUENCE, [der(INTEGER, [[0]]), der(SEQUENCE, identifier), der(OCTET_STRING, [bytes])]);
  if (label === "RSA PRIVATE KEY") return wrap([fromHex("06092A864886F70D010101 0500")]);
  if (label !== "EC PRIVATE KEY") throw otherKey("The private key", `labelled ${label}`);
  const fields = members(bytes);
  // RFC 5915 requires the curve. A writer that leaves it out still gives it away by the length.
  const curve = fields.find(({ tag }) => tag === EC_PARAMETERS)?.content ??
    fromHex(fields[1]!.content.length < 40 ? "06082A8648CE3D030107" : "06052B81040022");
  return wrap([fromHex("06072A8648CE3D0201"), curve]);
}

/** The type of key that an AlgorithmIdentifier stands for. Throws with the name of any other. */
function identify(whose: string, identifier: Element): KeyAlgorithm {
  const { id: family, parameters } = readAlgorithm(identifier);
  const hasNamedCurve = family === EC_KEY && parameters?.tag === OBJECT_IDENTIFIER;
  const id = hasNamedCurve ? readIdentifier(parameters) : family;
  const [algorithm] = Object.entries(KEY_TYPES).find(([, type]) => type.id === id) ?? [];
  if (algorithm) return algorithm as KeyAlgorithm;
  throw otherKey(whose, OTHER_KEYS[id] ?? `a key of the type ${id}`);
}

function otherKey(whose: string, kind: string): CertError {
  return new CertError(
    "unsupported",
    `${whose} is ${kind}, not an RSA, P-256, P-384, P-521 or Ed25519 key in a standard form`,
  );
}

async function importPkcs8(algorithm: KeyAlgorithm, pkcs8: Bytes): Promise<Key> {
  const { parameters } = KEY_TYPES[algorithm];
  const privateKey = await crypto.subtle.importKey("pkcs8", pkcs8, parameters, true, ["sign"]);
  // WebCrypto's portable way from a private key to its public half is through JWK.
  const fields = Object.entries(await crypto.subtle.exportKey("jwk", privateKey));
  const jwk = Object.fromEntries(fields.filter(([name]) => /^(?:kty|crv|[xyne])$/.test(name)));
  const publicKey = await crypto.subtle.importKey("jwk", jwk, parameters, true, ["verify"]);
  return await toKey(algorithm, { privateKey, publicKey }, pkcs8);
}

async function toKey(algorithm: KeyAlgorithm, pair: CryptoKeyPair, pkcs8: Bytes): Promise<Key> {
  return {
    algorithm,
    bits: (pair.privateKey.algorithm as Partial<RsaKeyAlgorithm>).modulusLength ?? 0,
    signingKey: pair.privateKey,
    pkcs8,
    pem: encodePem({ label: "PRIVATE KEY", bytes: pkcs8 }),
    spki: new Uint8Array(await crypto.subtle.exportKey("spki", pair.publicKey)),
  };
}
