import { DatabaseError } from "../errors.ts";
import { mysqlRules } from "./_rules.ts";
import type { Settings } from "./_settings.ts";

/** What mysql2 adds to an error. Only one that the server sent has a `sqlState`. */
export type DriverError = Error & {
  code?: string | number;
  errno?: number;
  sqlState?: string;
  fatal?: boolean;
};

/** Where a message names its constraint. That is at the end, past any values that it quotes. */
const CONSTRAINTS: Record<string, RegExp> = {
  "unique-violation": /^.* for key '(.*)'$/s,
  "foreign-key-violation": /CONSTRAINT `((?:[^`]|``)*)`/,
  "check-violation": /constraint ['`](.*)['`] (?:is violated|failed)/is,
};

/** MariaDB numbers its own errors from 4000, and mysql2 gives them the names of MySQL's. */
const MARIADB_CHECK_FAILED = 4025;

export function translateError(error: DriverError): DatabaseError {
  const { message, errno = 0, sqlState, fatal } = error;
  const failedCheck = errno === MARIADB_CHECK_FAILED && sqlState === "23000";
  // The states that start with 08 are those after which the server hangs up.
  const kind = fatal || sqlState?.startsWith("08")
    ? "connection"
    : failedCheck
    ? "check-violation"
    : mysqlRules.errorKinds[errno];
  const code = failedCheck ? "ER_CONSTRAINT_FAILED" : String(error.code ?? errno);
  const constraint = CONSTRAINTS[kind ?? ""]?.exec(message)?.[1];
  return new DatabaseError(message, { kind, code, constraint, cause: error });
}

const REASONS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused; is the server running?",
  ENOTFOUND: "the host name was not found",
};

/** Says in one line why a connection could not be opened. */
export function cannotConnect(settings: Settings, cause: DriverError): DatabaseError {
  const { host, port, socketPath } = settings;
  const address = socketPath ?? (host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`);
  const code = cause.code?.toString();
  const reason = REASONS[code ?? ""] ?? (cause.message || cause.name);
  return new DatabaseError(`Cannot connect to MySQL at ${address}: ${reason}`, {
    kind: "connection",
    code,
    cause,
  });
}

export function connectionLost(cause?: DriverError): DatabaseError {
  const reason = cause ? `: ${cause.message}` : "";
  return new DatabaseError(`The connection to MySQL was lost${reason}`, {
    kind: "connection",
    code: cause?.code?.toString(),
    cause,
  });
}

/** Whether the server refused a statement with one of these error numbers. */
export function hasNumber(error: unknown, ...numbers: number[]): boolean {
  return error instanceof DatabaseError &&
    numbers.includes((error.cause as DriverError | undefined)?.errno ?? 0);
}
