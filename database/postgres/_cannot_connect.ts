import { DatabaseError } from "../errors.ts";
import type { Target } from "./_target.ts";

const REASONS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused; is the server running?",
  ENOTFOUND: "the host name was not found",
  CONNECT_TIMEOUT: "no answer came within connect_timeout",
  CONNECTION_CLOSED: "the server closed the connection",
  CONNECTION_DESTROYED: "the server does not match target_session_attrs",
  SSL_NOT_SUPPORTED: "the server does not offer TLS, which sslmode requires",
};

/** Says in one line why a connection could not be opened. */
export function cannotConnect(
  { host, port }: Target,
  cause: Error & { code?: string },
): DatabaseError {
  const address = host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
  const reason = REASONS[cause.code ?? ""] ?? (cause.message || cause.name);
  return new DatabaseError(`Cannot connect to PostgreSQL at ${address}: ${reason}`, {
    kind: "connection",
    code: cause.code,
    cause,
  });
}
