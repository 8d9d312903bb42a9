import { wrongKind, wrongType } from "../internal/check.ts";
import {
  CERTIFICATE_LABEL,
  decodePem,
  encodePem,
  type PemBlock,
  PRIVATE_KEY_LABEL,
} from "../internal/pem.ts";
import { decodeCertificates, encodeCertificates, findBlocks } from "./x509/_der.ts";

/** A key and a certificate under the names that `Deno.serve` and `node:tls` take. */
export interface TlsPair {
  /** The private key, as PEM. */
  key: string;
  /** The certificate, as PEM. */
  cert: string;
}

/**
 * A certificate with its private key. Logging it or turning it into JSON leaves the key out.
 *
 * @example
 * ```ts
 * import { type Cert, createCertificateAuthority } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const ca = await createCertificateAuthority({ name: "Test", algorithm: "p-256" });
 * const cert: Cert = await ca.issue({ hosts: "localhost", algorithm: "p-256" });
 * assert.deepEqual(cert.tls, { key: cert.privateKey, cert: cert.certificate });
 * ```
 */
export class Cert {
  readonly #privateKey: string;
  /** The certificate as PEM, followed by any intermediate authorities. */
  readonly certificate: string;

  /** Wraps two PEM texts. It keeps only their blocks, and does not check that they match. */
  constructor(privateKey: string, certificate: string) {
    checkPair(privateKey, certificate);
    const key = readableBlocks(privateKey, PRIVATE_KEY_LABEL)[0];
    this.#privateKey = key ? encodePem(key) : privateKey;
    // Text that is not PEM stays, for callers that mock a pair. With no key, there is none to leak.
    const isPlaceholder = !key && !certificate.includes("PRIVATE KEY") &&
      readableBlocks(certificate, CERTIFICATE_LABEL).length === 0;
    this.certificate = isPlaceholder ? certificate : onlyCertificates(certificate);
  }

  /** The private key as PEM: PKCS #8, unless another form was passed to the constructor. */
  get privateKey(): string {
    return this.#privateKey;
  }

  /** The same as {@linkcode Cert.certificate}. */
  get x509Cert(): string {
    return this.certificate;
  }

  /** Both, ready to spread: `Deno.serve({ ...cert.tls }, handler)`. */
  get tls(): TlsPair {
    const cert = this.certificate;
    return Object.defineProperty(
      { key: this.#privateKey, cert },
      Symbol.for("nodejs.util.inspect.custom"),
      { value: () => ({ key: "[hidden]", cert }) },
    );
  }
}

/** Refuses what are not two strings, and two that are swapped. */
export function checkPair(privateKey: unknown, certificate: unknown): void {
  if (typeof privateKey !== "string") throw wrongKind("privateKey", "a PEM string", privateKey);
  if (
    typeof certificate !== "string" ||
    (certificate.includes("PRIVATE KEY-----") && !privateKey.includes("PRIVATE KEY-----"))
  ) {
    throw wrongType("certificate", "a PEM certificate string", certificate);
  }
}

function readableBlocks(text: string, label: RegExp): PemBlock[] {
  try {
    return decodePem(text, label);
  } catch {
    return [];
  }
}

function onlyCertificates(text: string): string {
  const isEmpty = findBlocks(text, CERTIFICATE_LABEL).length === 0;
  return isEmpty ? "" : encodeCertificates(decodeCertificates(text));
}
