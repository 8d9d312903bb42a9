/** What went wrong, in words that are the same on every database. */
export type DatabaseErrorKind =
  | "unique-violation"
  | "foreign-key-violation"
  | "not-null-violation"
  | "check-violation"
  | "serialization-failure"
  | "deadlock"
  | "connection"
  | "other";

/** The details of a {@linkcode DatabaseError}. */
export interface DatabaseErrorOptions {
  /** Defaults to `"other"`. */
  kind?: DatabaseErrorKind | undefined;
  /** The database's own code. */
  code?: string | undefined;
  /** The constraint that was violated. */
  constraint?: string | undefined;
  /** The error that led to this one. */
  cause?: unknown;
}

/**
 * The database refused a statement, or could not be reached.
 *
 * @example
 * ```ts
 * import { DatabaseError, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * await db.script("create table users (name text unique); insert into users values ('Ada')");
 * const error = await db.execute("insert into users values ($1)", ["Ada"]).catch((e) => e);
 * assert(error instanceof DatabaseError);
 * assert.equal(error.kind, "unique-violation");
 * ```
 */
export class DatabaseError extends Error {
  /** Always `"DatabaseError"`. */
  override readonly name: string = "DatabaseError";
  /** What went wrong, the same on every database. */
  readonly kind: DatabaseErrorKind;
  /** A SQLSTATE (`"23505"`), SQLite result code (`"SQLITE_BUSY"`) or system code. */
  readonly code: string | undefined;
  /** The violated constraint's name. SQLite names columns instead, except for checks. */
  readonly constraint: string | undefined;

  /** Connectors throw this for every failure that the database reports. */
  constructor(message: string, options: DatabaseErrorOptions = {}) {
    super(message, options.cause === undefined ? {} : { cause: options.cause });
    this.kind = options.kind ?? "other";
    this.code = options.code;
    this.constraint = options.constraint;
  }
}

/**
 * No connection came free within `acquireTimeout`.
 *
 * @example
 * ```ts
 * import { openDatabase, PoolTimeoutError } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:", { acquireTimeout: 500 });
 * await using _held = await db.acquire();
 * await assert.rejects(db.query("select 1"), PoolTimeoutError);
 * ```
 */
export class PoolTimeoutError extends Error {
  /** Always `"PoolTimeoutError"`. */
  override readonly name: string = "PoolTimeoutError";
  /** How many connections were in use. */
  readonly busy: number;
  /** How many callers were waiting, this one included. */
  readonly waiting: number;

  /** `timeout` is how long the caller waited, in milliseconds. */
  constructor(timeout: number, { busy, waiting }: { busy: number; waiting: number }) {
    super(
      `No database connection came free within ${timeout} ms: ${busy} busy, ${waiting} waiting`,
    );
    this.busy = busy;
    this.waiting = waiting;
  }
}
