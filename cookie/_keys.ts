import { wrongKind } from "../internal/check.ts";
import { fromBinary, toBinary } from "./_encoding.ts";

const MIN_KEY_BYTES = 32;
const MAX_REMEMBERED = 64;

/** One of a jar's `keys`, and the two keys that are derived from it on first use. */
export class Secret {
  readonly #bytes: Uint8Array<ArrayBuffer>;
  #signing: Promise<CryptoKey> | undefined;
  #sealing: Promise<CryptoKey> | undefined;

  constructor(bytes: Uint8Array<ArrayBuffer>) {
    this.#bytes = bytes;
  }

  get signing(): Promise<CryptoKey> {
    const algorithm = { name: "HMAC", hash: "SHA-256", length: 256 };
    return this.#signing ??= this.#derive("plinth cookie s1", algorithm, ["sign", "verify"]);
  }

  get sealing(): Promise<CryptoKey> {
    const algorithm = { name: "AES-GCM", length: 256 };
    return this.#sealing ??= this.#derive("plinth cookie e1", algorithm, ["encrypt", "decrypt"]);
  }

  async #derive(
    info: string,
    algorithm: AesDerivedKeyParams,
    usages: KeyUsage[],
  ): Promise<CryptoKey> {
    return await crypto.subtle.deriveKey(
      { name: "HKDF", hash: "SHA-256", salt: new Uint8Array(), info: fromBinary(info) },
      await crypto.subtle.importKey("raw", this.#bytes, "HKDF", false, ["deriveKey"]),
      algorithm,
      false,
      usages,
    );
  }
}

/** A jar lasts one request, so secrets are kept here to save deriving their keys each time. */
const remembered = new Map<string, Secret>();

export function toSecrets(keys: readonly (string | Uint8Array)[]): Secret[] {
  if (!Array.isArray(keys)) {
    throw new TypeError(`keys must be an array, newest key first, got ${typeof keys}`);
  }
  return keys.map((key, index) => {
    if (typeof key !== "string" && !(key instanceof Uint8Array)) {
      throw wrongKind(`keys[${index}]`, "a string or a Uint8Array", key);
    }
    const id = typeof key === "string" ? `text ${key}` : `bytes ${toBinary(key)}`;
    return remembered.get(id) ?? remember(id, key, index);
  });
}

function remember(id: string, key: string | Uint8Array, index: number): Secret {
  const bytes = typeof key === "string" ? new TextEncoder().encode(key) : new Uint8Array(key);
  if (bytes.length < MIN_KEY_BYTES) {
    throw new RangeError(
      `keys[${index}] must be at least ${MIN_KEY_BYTES} bytes, got ${bytes.length}`,
    );
  }
  if (remembered.size >= MAX_REMEMBERED) remembered.clear();
  const secret = new Secret(bytes);
  remembered.set(id, secret);
  return secret;
}
