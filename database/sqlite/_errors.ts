import { DatabaseError } from "../errors.ts";
import { sqliteRules } from "./_rules.ts";

/** The primary result codes, in order from 1. */
const PRIMARY = (
  "ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL " +
  "CANTOPEN PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB"
).split(" ");

const EXTENDED: Record<number, string> = {
  517: "BUSY_SNAPSHOT",
  1555: "CONSTRAINT_PRIMARYKEY",
  1811: "CONSTRAINT_TRIGGER",
};

const CONSTRAINTS = sqliteRules.errorKinds;
const VIOLATION = /^([A-Z ]+) constraint failed(?:: index '(.*)'|: (.*))?$/s;

/** Turns a library's error into a `DatabaseError`, and leaves any other error alone. */
export function translateError(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const { message, name, errcode, code } = error as Error & { errcode?: number; code?: unknown };
  if (name !== "SqliteError" && code !== "ERR_SQLITE_ERROR") return error;
  const number = errcode ?? (typeof code === "number" && code > 0 ? code : 1);
  const [, type = "", index, detail] = VIOLATION.exec(message) ?? [];
  const kind = CONSTRAINTS[type] ?? (number === 517 ? "serialization-failure" : "other");
  const label = EXTENDED[number] ??
    (type in CONSTRAINTS ? `CONSTRAINT_${type.replace(" ", "")}` : PRIMARY[(number & 255) - 1]);
  const advice = message === "too many attached databases - max 0"
    ? " (VACUUM and ATTACH need Deno's --allow-all)"
    : "";
  return new DatabaseError(message + advice, {
    kind,
    code: `SQLITE_${label ?? "ERROR"}`,
    constraint: index ?? detail,
    cause: error,
  });
}

/** Whether another connection holds a lock, so that trying again later can succeed. */
export function isBusy(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && error.code === "SQLITE_BUSY";
}
