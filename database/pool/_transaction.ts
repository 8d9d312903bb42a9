import { checkFunction, checkInteger, checkOneOf } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { sleep } from "../../internal/wait.ts";
import type { Session, TransactionMode } from "../connector.ts";
import type { Connection, TransactionOptions } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import { type Ambient, Scope } from "./_scope.ts";
import { type Job, signalOf } from "./_statement.ts";

export type Callback<T> = (conn: Connection) => T | Promise<T>;

const ISOLATIONS = [
  "serializable",
  "repeatable-read",
  "read-committed",
  "read-uncommitted",
] as const;

export function checkTransaction(fn: unknown, options: TransactionOptions): void {
  checkFunction("fn", fn);
  signalOf(options);
  const { isolation, readOnly, retries } = options;
  if (isolation !== undefined) checkOneOf("isolation", isolation, ISOLATIONS);
  if (readOnly !== undefined) checkOneOf("readOnly", readOnly, [true, false]);
  if (retries !== undefined) checkInteger("retries", retries, 0);
}

/** Runs `fn` in a transaction, or in a savepoint if one is open, as the ambient scope. */
export async function transact<T>(
  ambient: Ambient,
  parent: Scope,
  fn: Callback<T>,
  options: TransactionOptions,
): Promise<T> {
  const { lease } = parent;
  const signal = parent.signalWith(options.signal);
  for (let attempt = 0;; attempt++) {
    const turn = lease.take(parent, signal);
    if (turn) await turn;
    let scope: Scope;
    let savepoint: string | undefined;
    try {
      signal?.throwIfAborted();
      parent.assertIntact();
      if (lease.slot.session.inTransaction) savepoint = `plinth_${parent.depth + 1}`;
      const mode = savepoint ? await enterSavepoint(parent, savepoint, options) : options;
      const begun = !savepoint && lease.perform(begin(mode, signal));
      if (begun) await begun;
      parent.assertIntact();
      const { isolation, readOnly } = mode;
      lease.innermost = scope = new Scope(lease, parent, { isolation, readOnly, signal });
    } finally {
      lease.pass();
    }

    try {
      const value = await ambient.run(scope, fn, lease.connection);
      await commit(scope, savepoint, options);
      return value;
    } catch (error) {
      await rollBack(scope, savepoint, options, error);
      if (savepoint || attempt >= (options.retries ?? 0) || !isTransient(error)) throw error;
      // Full jitter, so that the transactions which collided do not meet again.
      await sleep(Math.random() * Math.min(10 * 2 ** attempt, 1000), signal);
      if (parent.state !== "open") throw error;
    }
  }
}

async function enterSavepoint(
  parent: Scope,
  name: string,
  { isolation, readOnly }: TransactionMode,
): Promise<TransactionMode> {
  const { lease } = parent;
  const outer = parent.transaction ?? {};
  if (isolation !== undefined) {
    const actual = outer.isolation ?? await lease.rules.defaultIsolation(lease.slot.session);
    if (isolation !== (actual ?? isolation)) {
      throw new TypeError(
        `isolation of a nested transaction must be the outer one's, ${show(actual)}, ` +
          `got ${show(isolation)}`,
      );
    }
  }
  if (readOnly === false && outer.readOnly) {
    throw new TypeError("readOnly must not be false inside a read-only transaction, got false");
  }
  const restrict = readOnly && !outer.readOnly;
  const { readOnlySavepoint } = lease.rules;
  if (restrict && !readOnlySavepoint) {
    throw new TypeError("readOnly must be set on the outermost transaction on this database");
  }
  await lease.perform(statement(lease.rules.savepoint(name).create));
  if (restrict) await lease.perform(statement(readOnlySavepoint!.enter));
  return { isolation: outer.isolation ?? isolation, readOnly: readOnly || outer.readOnly };
}

async function leaveReadOnly(scope: Scope, { readOnly }: TransactionMode): Promise<void> {
  const sql = scope.lease.rules.readOnlySavepoint?.leave;
  if (sql && readOnly && !scope.parent?.transaction?.readOnly) {
    await scope.lease.perform(statement(sql));
  }
}

async function commit(
  scope: Scope,
  savepoint: string | undefined,
  mode: TransactionMode,
): Promise<void> {
  const { lease } = scope;
  if (scope.state === "failed") scope.assertIntact();
  scope.state = "ending";
  const turn = lease.take(scope, undefined);
  if (turn) await turn;
  try {
    if (scope.cursors) await scope.closeCursors();
    scope.transaction?.signal?.throwIfAborted();
    scope.assertIntact();
    if (savepoint) await leaveReadOnly(scope, mode);
    await lease.perform(savepoint ? statement(lease.rules.savepoint(savepoint).release) : COMMIT);
    scope.succeed();
  } catch (error) {
    const failed = lease.rules.failedTransactionCode;
    if (!(error instanceof DatabaseError && failed && error.code === failed)) throw error;
    const cause = scope.firstError ?? error;
    const { kind, code, constraint } = cause instanceof DatabaseError ? cause : error;
    throw new DatabaseError(
      "The transaction was rolled back, because a statement in it failed and the error was " +
        "caught; run such a statement in a nested transaction",
      { kind, code, constraint, cause },
    );
  } finally {
    lease.pass();
  }
}

/** Never throws, so that the caller sees the first error. */
async function rollBack(
  scope: Scope,
  savepoint: string | undefined,
  mode: TransactionMode,
  failure: unknown,
): Promise<void> {
  // A scope that has failed already did so with an outer one, whose rollback covers it.
  if (scope.state === "failed") return;
  const { lease } = scope;
  const { session } = lease.slot;
  scope.fail(failure);
  try {
    await lease.take(scope, undefined);
  } catch {
    return;
  }
  try {
    await scope.closeCursors();
    if (session.closed) return;
    if (!savepoint) return await lease.perform(ROLLBACK);
    if (session.inTransaction) {
      await lease.perform(statement(lease.rules.savepoint(savepoint).rollBack));
      await lease.perform(statement(lease.rules.savepoint(savepoint).release));
    }
    await leaveReadOnly(scope, mode);
  } catch {
    // Writes that should be gone may remain, so the whole transaction goes, or else the connection.
    await Promise.try(() => session.rollback()).catch(() => session.close()).catch(() => {});
  } finally {
    if (lease.innermost === scope) lease.innermost = scope.parent!;
    lease.pass();
  }
}

/** Looks through causes: the callback may have wrapped the error, or carried on after it. */
function isTransient(error: unknown): boolean {
  for (let depth = 0; error instanceof Error && depth < 8; depth++, error = error.cause) {
    if (!(error instanceof DatabaseError)) continue;
    if (error.kind === "serialization-failure" || error.kind === "deadlock") return true;
  }
  return false;
}

function control<T>(sql: string, run: Job<T>["run"], signal?: AbortSignal): Job<T> {
  return { sql, method: "withTransaction", hasValues: false, signal, run };
}

function statement(sql: string): Job<unknown> {
  return control(
    sql,
    (session: Session) => session.query({ sql, params: [], want: "count", signal: undefined }),
  );
}

function begin(mode: TransactionMode, signal: AbortSignal | undefined): Job<void> {
  return control("BEGIN", (session) => session.begin(mode, signal), signal);
}

const COMMIT = control("COMMIT", (session) => session.commit());
const ROLLBACK = control("ROLLBACK", (session) => session.rollback());
