import { generateKey } from "./_keys.ts";
import { serverRequest } from "./_request.ts";
import { signLeaf } from "./_sign.ts";
import type { CertOptions } from "./options.ts";
import { SelfSignedCert } from "./self_signed_cert.ts";

/**
 * Makes a new key and a server certificate for it, in memory.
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
export async function generateSelfSignedCert(options: CertOptions): Promise<SelfSignedCert> {
  const request = serverRequest(options);
  const key = await generateKey(request);
  return new SelfSignedCert(key.pem, await signLeaf(request, key));
}
