import { DatabaseError } from "../errors.ts";
import { postgresRules } from "./_rules.ts";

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

/** `cause` is the server's last words, or the driver's error, which may have them as its own cause. */
export function connectionLost(cause?: unknown): DatabaseError {
  const reason = [cause, (cause as Error | null)?.cause]
    .find((error) => isFatal((error as Partial<ServerError> | null)?.severity)) as
      | Error
      | undefined;
  return new DatabaseError(
    `The connection to PostgreSQL was lost${reason ? `: ${reason.message}` : ""}`,
    { kind: "connection", code: "08006", cause: reason ?? cause ?? undefined },
  );
}
