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
 * | `malformed` | The text or bytes are not a certificate, a private key or a valid signing request |
 * | `unsupported` | The key needs a passphrase, or is of a type or size that cannot be used |
 * | `key-mismatch` | The private key does not belong to the certificate, or the passphrase to the key |
 * | `not-authority` | The certificate may not sign others, or clients would refuse its chain |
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
