import { Cert } from "./cert.ts";
import { type ClientCertOptions, type IssueOptions, issueRequest } from "./options.ts";
import { generateKey } from "./x509/_keys.ts";
import { signLeaf } from "./x509/_sign.ts";

/**
 * Makes a new key and a certificate for it, in memory: a server's, unless `usage` says otherwise.
 *
 * @example
 * ```ts
 * import { generateSelfSignedCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const cert = await generateSelfSignedCert({ hosts: ["localhost", "127.0.0.1"] });
 * await using server = Deno.serve(
 *   { ...cert.tls, hostname: "127.0.0.1", port: 0 },
 *   () => new Response("hello"),
 * );
 *
 * using client = Deno.createHttpClient({ caCerts: [cert.certificate] });
 * const response = await fetch(`https://127.0.0.1:${server.addr.port}`, { client });
 * assert.equal(await response.text(), "hello");
 * ```
 */
export async function generateSelfSignedCert(
  options: IssueOptions | ClientCertOptions,
): Promise<SelfSignedCert> {
  const request = issueRequest(options);
  const key = await generateKey(request);
  return new SelfSignedCert(key.pem, await signLeaf(request, key, key));
}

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
