import type { AsyncLocalStorage } from "node:async_hooks";
import { show } from "../../internal/show.ts";
import { sleep } from "../../internal/wait.ts";
import type { Savepoint } from "../_rules.ts";
import type { Session, TransactionMode } from "../connector.ts";
import type { Connection, TransactionOptions } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Scope } from "./_scope.ts";
import { command } from "./_statement.ts";

type Signal = AbortSignal | undefined;

/** The wait before a retry is random, up to a limit that doubles from the first to the longest. */
const FIRST_RETRY_MS = 10;
const LONGEST_RETRY_MS = 1000;

/**
 * Runs `fn` in a transaction, or in a savepoint if one is open, as the ambient scope. An outermost
 * transaction that commits leaves its `afterCommit()` callbacks in `committed`.
 */
export async function transact<T>(
  ambient: AsyncLocalStorage<Scope | undefined>,
  parent: Scope,
  fn: (conn: Connection) => T | Promise<T>,
  options: TransactionOptions,
  committed: (() => unknown)[],
): Promise<T> {
  const signal = parent.signalWith(options.signal);
  for (let attempt = 0;; attempt++) {
    const turn = parent.takeTurn(signal);
    if (turn) await turn;
    let scope: Scope;
    let savepoint: Savepoint | undefined;
    try {
      signal?.throwIfAborted();
      parent.assertIntact();
      const { session, rules } = parent.slot;
      if (session.inTransaction) savepoint = rules.savepoint(`plinth_${parent.depth + 1}`);
      const mode = savepoint ? await enterSavepoint(parent, savepoint, options, signal) : options;
      const begun = !savepoint && send(parent, "BEGIN", signal, () => session.begin(mode, signal));
      if (begun) await begun;
      parent.assertIntact();
      const afterCommit = !savepoint || parent.transaction?.afterCommit ? [] : undefined;
      const { isolation, readOnly } = mode;
      scope = parent.nest({ isolation, readOnly, signal, afterCommit });
    } finally {
      parent.passTurn();
    }

    try {
      const value = await ambient.run(scope, fn, scope.root.connection);
      await commit(scope, savepoint, parent.transaction?.afterCommit ?? committed);
      return value;
    } catch (error) {
      await rollBack(scope, savepoint, error);
      if (savepoint || attempt >= (options.retries ?? 0) || !isTransient(error)) throw error;
      // The wait is random so that the transactions which collided do not meet again.
      const longest = Math.min(FIRST_RETRY_MS * 2 ** attempt, LONGEST_RETRY_MS);
      await sleep(Math.random() * longest, signal);
      if (parent.state !== "open") throw error;
    }
  }
}

/** Returns the mode that is in force inside the savepoint. */
async function enterSavepoint(
  parent: Scope,
  savepoint: Savepoint,
  { isolation, readOnly }: TransactionMode,
  signal: Signal,
): Promise<TransactionMode> {
  const { slot } = parent;
  const outer: TransactionMode = parent.transaction ?? {};
  if (isolation !== undefined) {
    const actual = outer.isolation ??
      await slot.bound(slot.rules.defaultIsolation(slot.session), signal);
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
  const restricts = readOnly && !outer.readOnly;
  const { readOnlySavepoint } = slot.rules;
  if (restricts && !readOnlySavepoint) {
    throw new TypeError("readOnly must be set on the outermost transaction on this database");
  }
  await send(parent, savepoint.create, signal);
  if (restricts) await send(parent, readOnlySavepoint!.enter, signal);
  return { isolation: outer.isolation ?? isolation, readOnly: readOnly || outer.readOnly };
}

/** Allows writes again, if it was this savepoint that forbade them. */
async function leaveReadOnly(scope: Scope): Promise<void> {
  const sql = scope.slot.rules.readOnlySavepoint?.leave;
  if (sql && scope.transaction!.readOnly && !scope.parent!.transaction?.readOnly) {
    await send(scope, sql, scope.transaction!.signal);
  }
}

/** On success the scope's `afterCommit()` callbacks move to `callbacks`. */
async function commit(
  scope: Scope,
  savepoint: Savepoint | undefined,
  callbacks: (() => unknown)[],
): Promise<void> {
  const { signal, afterCommit = [] } = scope.transaction!;
  if (scope.state === "failed") scope.assertIntact();
  scope.state = "ending";
  const turn = scope.takeTurn(signal);
  if (turn) await turn;
  let committing = false;
  try {
    if (scope.cursors) await scope.closeCursors(signal);
    signal?.throwIfAborted();
    scope.assertIntact();
    if (savepoint) {
      await leaveReadOnly(scope);
      await send(scope, savepoint.release, signal);
    } else {
      committing = true;
      await send(scope, "COMMIT", signal, (session) => session.commit(signal));
    }
    for (const callback of afterCommit) callbacks.push(callback);
    scope.leave();
  } catch (error) {
    throw explainFailedCommit(scope, error, committing);
  } finally {
    scope.passTurn();
  }
}

function explainFailedCommit({ slot, blame }: Scope, error: unknown, committing: boolean): unknown {
  const { kind, code } = error instanceof DatabaseError
    ? error
    : { kind: "other", code: undefined };
  if (committing && (kind === "connection" || slot.closed)) {
    const reason = error instanceof Error ? ` (${error.message})` : "";
    return new DatabaseError(
      `The outcome of the transaction is unknown: its COMMIT was not answered${reason}. It may ` +
        "or may not have been committed",
      { kind: "connection", code: code ?? "08007", cause: error },
    );
  }
  if (code === undefined || code !== slot.rules.failedTransactionCode) return error;
  const cause = blame ?? error;
  const details = (cause instanceof DatabaseError ? cause : error) as DatabaseError;
  return new DatabaseError(
    "The transaction was rolled back, because a statement in it failed and the error was " +
      "caught; run such a statement in a nested transaction",
    { kind: details.kind, code: details.code, constraint: details.constraint, cause },
  );
}

/** Never throws, so that the caller sees the first error. */
async function rollBack(
  scope: Scope,
  savepoint: Savepoint | undefined,
  failure: unknown,
): Promise<void> {
  // A scope that has failed already did so with an outer one, whose rollback covers it.
  if (scope.state === "failed") return;
  const { slot } = scope;
  const { signal } = scope.transaction!;
  scope.fail(failure);
  try {
    await scope.takeTurn(undefined);
  } catch {
    return;
  }
  try {
    await scope.closeCursors(signal);
    if (slot.closed) return;
    if (!savepoint) return await send(scope, "ROLLBACK", signal, (session) => session.rollback());
    if (slot.session.inTransaction) {
      await send(scope, savepoint.rollBack, signal);
      await send(scope, savepoint.release, signal);
    }
    await leaveReadOnly(scope);
  } catch {
    // Writes that should be gone may remain, so the whole transaction goes, or else the connection.
    if (slot.closed) return;
    await Promise.try(() => slot.bound(slot.session.rollback(), signal)).catch(() =>
      slot.abandon()
    );
  } finally {
    scope.leave();
    scope.passTurn();
  }
}

/**
 * Runs a step of a transaction for whoever has the turn. The signal bounds the step but does not
 * cancel it: a rollback must run after an abort, and a cancelled savepoint would fail its parent.
 */
function send(
  scope: Scope,
  sql: string,
  signal: Signal,
  run?: (session: Session) => void | Promise<void>,
): void | Promise<void> {
  return scope.slot.run(command("withTransaction", sql, undefined, run), scope.id, signal);
}

/** Looks through causes: the callback may have wrapped the error, or carried on after it. */
function isTransient(error: unknown): boolean {
  for (let depth = 0; error instanceof Error && depth < 8; depth++, error = error.cause) {
    if (!(error instanceof DatabaseError)) continue;
    if (error.kind === "serialization-failure" || error.kind === "deadlock") return true;
  }
  return false;
}
