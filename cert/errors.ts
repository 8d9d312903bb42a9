/** Why a {@linkcode CertError} was thrown. */
export type CertErrorCode =
  | "malformed"
  | "unsupported"
  | "key-mismatch"
  | "not-authority"
  | "expired"
  | "would-overwrite";

/**
 * A certificate or a private key cannot be used as asked.
 *
 * | `code` | Meaning |
 * | --- | --- |
 * | `malformed` | The text or bytes are not a certificate, or not a private key |
 * | `unsupported` | The key is encrypted, or of a type that this module cannot sign with |
 * | `key-mismatch` | The private key does not belong to the certificate |
 * | `not-authority` | The certificate may not sign others |
 * | `expired` | The authority has expired, or is not valid yet |
 * | `would-overwrite` | A file that was made elsewhere is in the way |
 *
 * @example
 * ```ts
 * import { CertError, inspectCert } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const error = await inspectCert("not a certificate").catch((error) => error);
 * assert(error instanceof CertError);
 * assert.equal(error.code, "malformed");
 * ```
 */
export class CertError extends Error {
  /** Always `"CertError"`. */
  override readonly name = "CertError";
  /** Why it was thrown. Unlike the message, this is stable. */
  readonly code: CertErrorCode;

  /** Makes an error with a code, a message and perhaps a cause. */
  constructor(code: CertErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
