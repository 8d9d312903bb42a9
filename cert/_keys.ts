import type { Bytes } from "./_der.ts";
import { decodePrivateKey, encodePem } from "./_pem.ts";
import { CertError } from "./errors.ts";
import type { CertAlgorithm } from "./options.ts";

export const MIN_RSA_BITS = 2048;
/** Deno's TLS accepts no larger key. */
export const MAX_RSA_BITS = 8192;

/** For each type, the WebCrypto parameters that serve to generate, import and sign. */
export const ALGORITHMS = {
  "rsa": { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256", publicExponent: Uint8Array.of(1, 0, 1) },
  "p-256": { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" },
  "p-384": { name: "ECDSA", hash: "SHA-384", namedCurve: "P-384" },
  "ed25519": { name: "Ed25519" },
} as const;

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
  return typeof value === "string" && Object.hasOwn(ALGORITHMS, value);
}

export function sameKeySpec(a: KeySpec, b: KeySpec): boolean {
  return a.algorithm === b.algorithm && (a.algorithm !== "rsa" || a.bits === b.bits);
}

export async function generateKey({ algorithm, bits }: KeySpec): Promise<Key> {
  const parameters = { ...ALGORITHMS[algorithm], modulusLength: bits };
  const pair = await crypto.subtle.generateKey(parameters, true, ["sign", "verify"]);
  return await exportKey(algorithm, pair as CryptoKeyPair);
}

/** Reads a PKCS#8 PEM key of any of the four types. */
export async function importKey(pem: string): Promise<Key> {
  const pkcs8 = decodePrivateKey(pem);
  const failures = [];
  for (const algorithm of Object.keys(ALGORITHMS).filter(isAlgorithm)) {
    try {
      return await importAs(algorithm, pkcs8);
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

async function importAs(algorithm: CertAlgorithm, pkcs8: Bytes): Promise<Key> {
  const parameters = ALGORITHMS[algorithm];
  const privateKey = await crypto.subtle.importKey("pkcs8", pkcs8, parameters, true, ["sign"]);
  // WebCrypto's portable way from a private key to its public half is through JWK.
  const { d: _d, p: _p, q: _q, dp: _dp, dq: _dq, qi: _qi, key_ops: _ops, ...jwk } = await crypto
    .subtle.exportKey("jwk", privateKey);
  const publicKey = await crypto.subtle.importKey("jwk", jwk, parameters, true, ["verify"]);
  return await exportKey(algorithm, { privateKey, publicKey });
}

async function exportKey(algorithm: CertAlgorithm, pair: CryptoKeyPair): Promise<Key> {
  const pkcs8 = await crypto.subtle.exportKey("pkcs8", pair.privateKey);
  return {
    algorithm,
    bits: (pair.privateKey.algorithm as Partial<RsaKeyAlgorithm>).modulusLength ?? 0,
    signingKey: pair.privateKey,
    pem: encodePem("PRIVATE KEY", new Uint8Array(pkcs8)),
    spki: new Uint8Array(await crypto.subtle.exportKey("spki", pair.publicKey)),
  };
}
