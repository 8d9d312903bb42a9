import { TcpError, type TcpErrorCode } from "./errors.ts";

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
