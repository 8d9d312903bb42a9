import type { StatementLog } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Statement } from "./_statement.ts";

/** Reports a finished statement to the caller's function, or with `true` to stderr. */
export function logStatement(
  write: true | ((entry: StatementLog) => void),
  { sql, method, params }: Statement,
  outcome: Omit<StatementLog, "sql" | "method">,
): void {
  const hasValues = params.length > 0 || method === "flush" || method === "copyFrom";
  const failure = outcome.error;
  const error = failure instanceof DatabaseError ? withoutValues(failure, hasValues) : failure;
  try {
    (write === true ? print : write)({ sql, method, ...outcome, error });
  } catch (error) {
    // The statement has run, so a fault in the logger must not make it look as if it had failed.
    console.error("logStatements threw:", error);
  }
}

/** The database's message, and the driver's error, may quote the values that were sent. */
function withoutValues(error: DatabaseError, hasValues: boolean): DatabaseError {
  const { kind, code, constraint } = error;
  const message = hasValues ? `The statement failed with ${code ?? kind}` : error.message;
  return new DatabaseError(message, { kind, code, constraint });
}

function print({ sql, method, connectionId, scopeId, durationMs, error }: StatementLog): void {
  const reason = error instanceof DatabaseError
    ? error.code ?? error.kind
    : error instanceof Error
    ? error.name
    : "aborted";
  console.error(
    "%s",
    `[connection ${connectionId}, scope ${scopeId}] ${method} ${durationMs.toFixed(1)} ms` +
      `${error === undefined ? "" : ` failed (${reason})`}: ${sql.replace(/\s+/g, " ").trim()}`,
  );
}
