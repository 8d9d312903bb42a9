import { DatabaseError } from "../errors.ts";
import { postgresRules } from "./_rules.ts";
import type { Target } from "./_settings.ts";

/** The fields of the server's error message that matter here. */
export interface ServerError {
  message: string;
  code: string;
  severity: string;
  constraint: string | undefined;
}

export function serverError(fields: ServerError, cause: unknown): DatabaseError {
  const { message, code, severity, constraint } = fields;
  const kind = isFatal(severity) ? "connection" : postgresRules.errorKinds[code];
  return new DatabaseError(message, { kind, code, constraint, cause });
}

export function isFatal(severity: unknown): boolean {
  return severity === "FATAL" || severity === "PANIC";
}

export function connectionLost(cause?: unknown): DatabaseError {
  return new DatabaseError("The connection to PostgreSQL was lost", {
    kind: "connection",
    code: "08006",
    cause,
  });
}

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
