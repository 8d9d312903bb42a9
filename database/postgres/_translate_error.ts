import { DatabaseError, type DatabaseErrorKind } from "../errors.ts";

const KINDS: Record<string, DatabaseErrorKind> = {
  "23505": "unique-violation",
  "23503": "foreign-key-violation",
  "23001": "foreign-key-violation", // ON DELETE RESTRICT, from PostgreSQL 18
  "23502": "not-null-violation",
  "23514": "check-violation",
  "40001": "serialization-failure",
  "40P01": "deadlock",
};

/** The fields of the server's error message that matter here. */
export interface ServerError {
  message: string;
  code: string;
  severity: string;
  constraint: string | undefined;
}

export function serverError(fields: ServerError, cause: unknown): DatabaseError {
  const { message, code, severity, constraint } = fields;
  const kind = isFatal(severity) ? "connection" : KINDS[code];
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
