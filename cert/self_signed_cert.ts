import { Cert } from "./cert.ts";

/**
 * A certificate that is signed by its own key, so a client trusts it by holding a copy.
 *
 * @example
 * ```ts
 * import { generateSelfSignedCert, SelfSignedCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const { privateKey, certificate } = await generateSelfSignedCert({ hosts: "localhost" });
 * const restored = new SelfSignedCert(privateKey, certificate);
 * assert.deepEqual(restored.tls, { key: privateKey, cert: certificate });
 * ```
 */
export class SelfSignedCert extends Cert {}

/**
 * Whether a value is a {@linkcode SelfSignedCert}. What an authority issues is not one.
 *
 * @example
 * ```ts
 * import { generateSelfSignedCert, isSelfSignedCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const cert = await generateSelfSignedCert({ hosts: "localhost", algorithm: "p-256" });
 * assert(isSelfSignedCert(cert));
 * assert(!isSelfSignedCert(cert.tls));
 * ```
 */
export function isSelfSignedCert(value: unknown): value is SelfSignedCert {
  return value instanceof SelfSignedCert;
}
