import type { Deadline } from "../internal/wait.ts";

/**
 * Why a TCP operation failed. The codes that start with `E` mean what they mean to the system.
 *
 * - `"CLOSED"`: this side closed the port, connection or listener.
 * - `"LIMIT"`: a read would return more than its `limit`, or `maxHandshakes` was reached.
 * - `"UNEXPECTED_EOF"`: the input ended before the bytes or the delimiter that a read asked for,
 *   or a TLS peer closed its socket without ending TLS.
 * - `"TLS"`: a handshake failed, a record was damaged, or `startTls` refused to start.
 * - `"OTHER"`: anything else; see the error's `cause`.
 */
export type TcpErrorCode =
  | "EACCES"
  | "EADDRINUSE"
  | "EADDRNOTAVAIL"
  | "ECONNREFUSED"
  | "ECONNRESET"
  | "EHOSTUNREACH"
  | "ENOTFOUND"
  | "ETIMEDOUT"
  | "CLOSED"
  | "LIMIT"
  | "UNEXPECTED_EOF"
  | "TLS"
  | "OTHER";

/**
 * A failure of the network or of the peer. The message names the address, and `cause` holds the
 * runtime's error when there is one.
 *
 * @example
 * ```ts
 * import { listen, TcpError } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * await using listener = await listen({ host: "127.0.0.1" });
 * await assert.rejects(
 *   listen({ host: "127.0.0.1", port: listener.port }),
 *   (error) => error instanceof TcpError && error.code === "EADDRINUSE",
 * );
 * ```
 */
export class TcpError extends Error {
  /** Always `"TcpError"`. */
  override readonly name: "TcpError" = "TcpError";
  /** The kind of failure. Unlike the message, it is stable. */
  readonly code: TcpErrorCode;

  /** Makes an error of the given kind. */
  constructor(code: TcpErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

type Meaning = readonly [code: TcpErrorCode, reason: string];

const RESET: Meaning = ["ECONNRESET", "the peer reset the connection"];
const NOT_FOUND: Meaning = ["ENOTFOUND", "host not found"];

// Whether a vanished peer shows as EPIPE or ECONNRESET is a matter of timing, so they are one code.
const MEANINGS: ReadonlyMap<unknown, Meaning> = new Map<unknown, Meaning>([
  ["EACCES", ["EACCES", "the system denied permission"]],
  ["EADDRINUSE", ["EADDRINUSE", "address already in use"]],
  ["EADDRNOTAVAIL", ["EADDRNOTAVAIL", "address not available on this machine"]],
  ["EAFNOSUPPORT", ["EADDRNOTAVAIL", "address family not available on this machine"]],
  ["ECONNREFUSED", ["ECONNREFUSED", "connection refused"]],
  ["ECONNRESET", RESET],
  ["ECONNABORTED", RESET],
  ["ENOTCONN", RESET],
  ["EPIPE", RESET],
  ["EHOSTUNREACH", ["EHOSTUNREACH", "host unreachable"]],
  ["ENETUNREACH", ["EHOSTUNREACH", "network unreachable"]],
  ["ENOTFOUND", NOT_FOUND],
  ["EAI_AGAIN", NOT_FOUND],
  ["ETIMEDOUT", ["ETIMEDOUT", "timed out"]],
]);

/**
 * Turns a runtime error into a `TcpError` worded "Cannot `action`: reason". A missing Deno
 * permission passes unchanged, since its message already says which flag to add.
 */
export function explain(action: string, cause: unknown): Error {
  if (cause instanceof Deno.errors.NotCapable) return cause;
  const [code, reason] = meaningOf(cause);
  return new TcpError(code, `Cannot ${action}: ${reason}`, {
    cause: cause instanceof TcpError ? cause.cause : cause,
  });
}

function meaningOf(cause: unknown): Meaning {
  if (cause instanceof TcpError) return [cause.code, cause.message];
  const { code, message = String(cause) } = Object(cause) as { code?: unknown; message?: string };
  return MEANINGS.get(code) ??
    (message.includes("failed to lookup address") ? NOT_FOUND : ["OTHER", message]);
}

export function timedOut(timeout: number): TcpError {
  return new TcpError("ETIMEDOUT", `timed out after ${timeout} ms`);
}

/** A time limit for `withDeadline` that ends in `ETIMEDOUT`. */
export function deadline(timeout: number, signal: AbortSignal | undefined): Deadline {
  return { signal, timeout, timedOut: () => timedOut(timeout) };
}

export function handshakeError(reason: string, cause?: unknown): TcpError {
  return new TcpError("TLS", `the TLS handshake failed: ${reason}`, { cause });
}

const UNTRUSTED = "the server's certificate is not from a trusted authority, or is not for " +
  "servers; add its authority to tls.caCerts, and have the server send its intermediates";

/** Deno's TLS errors, by a part of their code or message. The first match counts. */
const TLS_REASONS: readonly (readonly [pattern: RegExp, reason: string])[] = [
  [/CERT_HAS_EXPIRED/, "the server's certificate has expired; renew it, or check this clock"],
  [/CERT_NOT_YET_VALID/, "the server's certificate is not valid yet; check both clocks"],
  [
    /DEPTH_ZERO_SELF_SIGNED|CaUsedAsEndEntity/,
    "the server's certificate is self-signed or marked as an authority; add it to tls.caCerts, " +
    "or have an authority issue it with basicConstraints=CA:FALSE",
  ],
  [/UNABLE_TO_(?:VERIFY|GET_ISSUER)|SELF_SIGNED_CERT_IN_CHAIN/, UNTRUSTED],
  [/DID_NOT_RETURN_A_CERTIFICATE/, "the client sent no certificate"],
  [/alert: CertificateRequired/, "the server requires a client certificate; set tls.clientCert"],
  [/alert: UnknownCA/, "the peer does not trust the authority that issued our certificate"],
  [/alert: CertificateExpired/, "the peer says that our certificate has expired"],
  [/alert: (?:\w*Certificate\w*|DecryptError)/, "the peer refused our certificate"],
  [/NO_APPLICATION_PROTOCOL/, "the two sides' alpn lists have no protocol in common"],
  [/alert: ProtocolVersion|peer is incompatible/, "the two sides share no TLS version or cipher"],
  [/alert: HandshakeFailure/, "the peer wants a client certificate, or shares no cipher with us"],
  [/alert: UnrecognisedName/, "the server does not know the name; check tls.serverName"],
  [/InvalidContentType|UnknownProtocolVersion/, "the peer does not speak TLS"],
  [/cannot decrypt/, "a record was damaged on its way"],
];

/** A TLS error of the runtime's in words, with the mend where there is one. */
export function tlsReason({ code, message }: Error & { code?: string }): string {
  if (code === undefined) return message;
  return TLS_REASONS.find(([pattern]) => pattern.test(`${code} ${message}`))?.[1] ?? message;
}
