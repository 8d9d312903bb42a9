// Private keys under a passphrase. This file loads when one is first met.
//
// `createPrivateKey` of node:crypto would do the reading, but in Deno 2.9 it fails on what
// `openssl req` 3.0 writes (triple DES), on what certtool writes, and on PBKDF2 with SHA-1.

import { createDecipheriv, createHash, scryptSync } from "node:crypto";
import type { PemBlock } from "../../internal/pem.ts";
import { CertError } from "../errors.ts";
import {
  type Bytes,
  der,
  type Element,
  fromHex,
  INTEGER,
  members,
  OCTET_STRING,
  readAlgorithm,
  SEQUENCE,
  toHex,
} from "./_der.ts";

/** What guessing one passphrase costs in the files that are written here. */
export const ITERATIONS = 100_000;
/** Far above what any tool writes. More would keep the process busy for minutes. */
const MAX_ITERATIONS = 10_000_000;
const MAX_SCRYPT_BYTES = 256 * 2 ** 20;

const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const SCRYPT = "1.3.6.1.4.1.11591.4.11";

const HMAC_HASHES: Record<string, string> = {
  "1.2.840.113549.2.7": "SHA-1",
  "1.2.840.113549.2.9": "SHA-256",
  "1.2.840.113549.2.10": "SHA-384",
  "1.2.840.113549.2.11": "SHA-512",
};

interface Cipher {
  name: string;
  id: string;
  keyBytes: number;
}

const CIPHERS: Cipher[] = [
  { name: "AES-128-CBC", id: "2.16.840.1.101.3.4.1.2", keyBytes: 16 },
  { name: "AES-192-CBC", id: "2.16.840.1.101.3.4.1.22", keyBytes: 24 },
  { name: "AES-256-CBC", id: "2.16.840.1.101.3.4.1.42", keyBytes: 32 },
  { name: "DES-EDE3-CBC", id: "1.2.840.113549.3.7", keyBytes: 24 },
];

/** An encrypted key, with all that is needed to decrypt it. */
interface Sealed {
  cipher: Cipher;
  secret: Bytes;
  iv: Bytes;
  data: Bytes;
}

/** An EncryptedPrivateKeyInfo (RFC 8018): PBES2, with PBKDF2 on SHA-256 and AES-256-CBC. */
export async function encryptKey(pkcs8: Bytes, passphrase: string): Promise<Bytes> {
  const salt = crypto.getRandomValues(new Uint8Array(16));
  const iv = crypto.getRandomValues(new Uint8Array(16));
  const secret = await pbkdf2(passphrase, { hash: "SHA-256", salt, iterations: ITERATIONS }, 32);
  const key = await crypto.subtle.importKey("raw", secret, "AES-CBC", false, ["encrypt"]);
  const data = new Uint8Array(await crypto.subtle.encrypt({ name: "AES-CBC", iv }, key, pkcs8));

  const count = der(INTEGER, [[ITERATIONS >> 16, ITERATIONS >> 8, ITERATIONS]]);
  const hmacWithSha256 = fromHex("300C 06082A864886F70D0209 0500");
  const derivation = der(SEQUENCE, [
    fromHex("06092A864886F70D01050C"),
    der(SEQUENCE, [der(OCTET_STRING, [salt]), count, hmacWithSha256]),
  ]);
  const cipher = der(SEQUENCE, [fromHex("060960864801650304012A"), der(OCTET_STRING, [iv])]);
  const scheme = [fromHex("06092A864886F70D01050D"), der(SEQUENCE, [derivation, cipher])];
  return der(SEQUENCE, [der(SEQUENCE, scheme), der(OCTET_STRING, [data])]);
}

/** The block that an encrypted one holds. */
export async function decryptKey(block: PemBlock, passphrase: string): Promise<PemBlock> {
  const sealed = block.encryption
    ? readTraditional(block.encryption, block.bytes, passphrase)
    : await readPkcs8(block.bytes, passphrase);
  try {
    const bytes = await decipher(sealed);
    // One wrong passphrase in 256 gives valid padding, but then the rest is not a key.
    if (members(bytes)[0]!.tag !== INTEGER) throw new Error("The result is not a key");
    return { label: block.label.replace("ENCRYPTED ", ""), bytes };
  } catch (cause) {
    throw new CertError("key-mismatch", "The passphrase does not open the private key", { cause });
  }
}

async function decipher({ cipher, secret, iv, data }: Sealed): Promise<Bytes> {
  // WebCrypto has no DES, and node:crypto in Deno 2.9 has no AES-192.
  if (cipher.name.startsWith("DES")) {
    const des = createDecipheriv("des-ede3-cbc", secret, iv);
    return Uint8Array.from([...des.update(data), ...des.final()]);
  }
  const key = await crypto.subtle.importKey("raw", secret, "AES-CBC", false, ["decrypt"]);
  return new Uint8Array(await crypto.subtle.decrypt({ name: "AES-CBC", iv }, key, data));
}

/** OpenSSL's form from before PKCS #8. Its secret is a chain of MD5 hashes, salted by the IV. */
function readTraditional(header: string, data: Bytes, passphrase: string): Sealed {
  const [name, hex] = header.split(",") as [string, string];
  const cipher = CIPHERS.find((cipher) => cipher.name === name) ?? refuseScheme(name);
  const iv = fromHex(hex);
  const md5 = (previous: Uint8Array) =>
    createHash("md5").update(previous).update(passphrase).update(iv.subarray(0, 8)).digest();
  const first = md5(new Uint8Array());
  return {
    cipher,
    secret: Uint8Array.of(...first, ...md5(first)).slice(0, cipher.keyBytes),
    iv,
    data,
  };
}

async function readPkcs8(bytes: Bytes, passphrase: string): Promise<Sealed> {
  const [identifier, data] = members(bytes);
  const scheme = readAlgorithm(identifier!);
  if (scheme.id !== PBES2) refuseScheme(`a scheme older than PBES2 (${scheme.id})`);
  const [derivation, encryption] = members(scheme.parameters!.raw);
  const { id, parameters: iv } = readAlgorithm(encryption!);
  const cipher = CIPHERS.find((cipher) => cipher.id === id) ?? refuseScheme(`the cipher ${id}`);
  const secret = await deriveSecret(derivation!, passphrase, cipher.keyBytes);
  return { cipher, secret, iv: iv!.content, data: data!.content };
}

async function deriveSecret(derivation: Element, passphrase: string, size: number): Promise<Bytes> {
  const { id, parameters } = readAlgorithm(derivation);
  if (id !== PBKDF2 && id !== SCRYPT) refuseScheme(`the key derivation ${id}`);
  const [first, ...rest] = members(parameters!.raw);
  const salt = first!.content;
  const numbers = rest.map(({ content }) => parseInt(toHex(content), 16));
  if (id === SCRYPT) {
    const [N, r, p] = numbers as [number, number, number];
    if (128 * N * r * p > MAX_SCRYPT_BYTES) refuseScheme("more than 256 MiB of scrypt");
    const options = { N, r, p, maxmem: 2 * MAX_SCRYPT_BYTES };
    return new Uint8Array(scryptSync(passphrase, salt, size, options));
  }
  const iterations = numbers[0]!;
  if (iterations > MAX_ITERATIONS) refuseScheme(`more than ${MAX_ITERATIONS} iterations`);
  const named = rest.find(({ tag }) => tag === SEQUENCE);
  const hmac = named && readAlgorithm(named).id;
  const hash = hmac ? HMAC_HASHES[hmac] ?? refuseScheme(`the hash ${hmac}`) : "SHA-1";
  return await pbkdf2(passphrase, { hash, salt, iterations }, size);
}

async function pbkdf2(
  passphrase: string,
  parameters: Omit<Pbkdf2Params, "name">,
  size: number,
): Promise<Bytes> {
  const text = new TextEncoder().encode(passphrase);
  const key = await crypto.subtle.importKey("raw", text, "PBKDF2", false, ["deriveBits"]);
  const algorithm = { name: "PBKDF2", ...parameters };
  return new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, 8 * size));
}

function refuseScheme(scheme: string): never {
  throw new CertError(
    "unsupported",
    `The private key is encrypted with ${scheme}: convert it with ` +
      "`openssl pkey -aes256 -in OLD -out NEW`",
  );
}
