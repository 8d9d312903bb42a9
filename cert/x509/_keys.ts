import { CertError } from "../errors.ts";
import type { CertAlgorithm } from "../options.ts";
import {
  type Bytes,
  decodePrivateKey,
  der,
  encodePem,
  fromHex,
  INTEGER,
  members,
  OCTET_STRING,
  SEQUENCE,
} from "./_der.ts";

export const MIN_RSA_BITS = 2048;
/** Deno's TLS accepts no larger key. */
export const MAX_RSA_BITS = 8192;

interface KeyType {
  /** The WebCrypto parameters that serve to generate, import and sign. */
  parameters: { name: string; hash?: string; namedCurve?: string; publicExponent?: Bytes };
  /** The AlgorithmIdentifier of a key, in hex. */
  key: string;
  /** The AlgorithmIdentifier of its signatures, in hex. */
  signature: string;
}

/** The identifiers are those of RFC 4055 (RSA), RFC 5480 and 5758 (ECDSA) and RFC 8410. */
export const KEY_TYPES: Record<CertAlgorithm, KeyType> = {
  "rsa": {
    parameters: { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256", publicExponent: fromHex("010001") },
    key: "300D 06092A864886F70D010101 0500",
    signature: "300D 06092A864886F70D01010B 0500",
  },
  "p-256": {
    parameters: { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" },
    key: "3013 06072A8648CE3D0201 06082A8648CE3D030107",
    signature: "300A 06082A8648CE3D040302",
  },
  "p-384": {
    parameters: { name: "ECDSA", hash: "SHA-384", namedCurve: "P-384" },
    key: "3010 06072A8648CE3D0201 06052B81040022",
    signature: "300A 06082A8648CE3D040303",
  },
  "ed25519": {
    parameters: { name: "Ed25519" },
    key: "3005 06032B6570",
    signature: "3005 06032B6570",
  },
};

export interface KeySpec {
  algorithm: CertAlgorithm;
  /** Counts for RSA only. */
  bits: number;
}

export interface Key extends KeySpec {
  signingKey: CryptoKey;
  /** The private key as PKCS#8. */
  pem: string;
  /** The public key as a SubjectPublicKeyInfo. */
  spki: Bytes;
}

export function isAlgorithm(value: unknown): value is CertAlgorithm {
  return typeof value === "string" && Object.hasOwn(KEY_TYPES, value);
}

export function sameKeySpec(a: KeySpec, b: KeySpec): boolean {
  return a.algorithm === b.algorithm && (a.algorithm !== "rsa" || a.bits === b.bits);
}

/** A key's identifier by the first method of RFC 7093: 160 bits of its SHA-256 hash. */
export async function keyIdentifier({ spki }: Key): Promise<Bytes> {
  const publicKey = members(spki)[1]!.content.subarray(1);
  return new Uint8Array(await crypto.subtle.digest("SHA-256", publicKey), 0, 20);
}

export async function generateKey({ algorithm, bits }: KeySpec): Promise<Key> {
  const parameters = { ...KEY_TYPES[algorithm].parameters, modulusLength: bits };
  const pair = await crypto.subtle.generateKey(parameters, true, ["sign"]) as CryptoKeyPair;
  const pkcs8 = new Uint8Array(await crypto.subtle.exportKey("pkcs8", pair.privateKey));
  return await toKey(algorithm, pair, pkcs8);
}

/** Reads an unencrypted PEM key of any of the four types. */
export async function importKey(pem: string): Promise<Key> {
  const { bytes, bare } = decodePrivateKey(pem);
  const failures = [];
  for (const algorithm of Object.keys(KEY_TYPES).filter(isAlgorithm)) {
    try {
      return await importAs(algorithm, bare ? wrap(algorithm, bytes) : bytes);
    } catch (error) {
      failures.push(error);
    }
  }
  throw new CertError(
    "unsupported",
    "The private key is damaged, or not an RSA, P-256, P-384 or Ed25519 key",
    { cause: new AggregateError(failures) },
  );
}

function wrap(algorithm: CertAlgorithm, bare: Bytes): Bytes {
  const identifier = fromHex(KEY_TYPES[algorithm].key);
  return der(SEQUENCE, [der(INTEGER, [[0]]), identifier, der(OCTET_STRING, [bare])]);
}

async function importAs(algorithm: CertAlgorithm, pkcs8: Bytes): Promise<Key> {
  const { parameters } = KEY_TYPES[algorithm];
  const privateKey = await crypto.subtle.importKey("pkcs8", pkcs8, parameters, true, ["sign"]);
  // WebCrypto's portable way from a private key to its public half is through JWK.
  const fields = Object.entries(await crypto.subtle.exportKey("jwk", privateKey));
  const jwk = Object.fromEntries(fields.filter(([name]) => /^(?:kty|crv|[xyne])$/.test(name)));
  const publicKey = await crypto.subtle.importKey("jwk", jwk, parameters, true, ["verify"]);
  return await toKey(algorithm, { privateKey, publicKey }, pkcs8);
}

async function toKey(algorithm: CertAlgorithm, pair: CryptoKeyPair, pkcs8: Bytes): Promise<Key> {
  return {
    algorithm,
    bits: (pair.privateKey.algorithm as Partial<RsaKeyAlgorithm>).modulusLength ?? 0,
    signingKey: pair.privateKey,
    pem: encodePem("PRIVATE KEY", pkcs8),
    spki: new Uint8Array(await crypto.subtle.exportKey("spki", pair.publicKey)),
  };
}
