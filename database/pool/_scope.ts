import type { SessionCursor, TransactionMode } from "../connector.ts";
import type { Connection } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import { WaitQueue } from "./_pool.ts";
import type { Slot } from "./_slot.ts";
import type { Statement } from "./_statement.ts";

/** What is in force in a scope that is a transaction or a savepoint. */
export interface Transaction extends TransactionMode {
  readonly signal: AbortSignal | undefined;
  /** What to run after the commit. Absent under a raw BEGIN, whose commit nobody reports. */
  readonly afterCommit: (() => unknown)[] | undefined;
}

/**
 * The extent of one `withConnection`, `acquire` or `withTransaction`.
 *
 * The scopes on a connection form a stack, and the root is the one that took it from the pool. Only
 * the innermost may use the connection, one statement at a time. The others wait for their turn, or
 * their writes would fall inside a savepoint that is not theirs and vanish with it.
 */
export class Scope {
  readonly slot: Slot;
  /** The log's `scopeId`, which the whole stack shares. */
  readonly id: number;
  readonly parent: Scope | undefined;
  readonly root: Scope;
  readonly depth: number;
  readonly transaction: Transaction | undefined;
  /** What callbacks receive. The whole stack shares the root's. */
  connection!: Connection;
  /** "ending" lasts from the callback's return until the outcome is known. */
  state: "open" | "ending" | "succeeded" | "failed" = "open";
  /** The open cursors of its `rows()` loops. */
  cursors: Set<SessionCursor> | undefined;
  /** The failed statement that is to blame if the database refuses to commit. */
  blame: unknown;
  #waiters: WaitQueue<void> | undefined;
  #failure: unknown;
  #outcome: PromiseWithResolvers<void> | undefined;
  // These two are kept by the root alone.
  #innermost: Scope = this;
  #turnTaken = false;

  constructor(slot: Slot, id: number, parent?: Scope, transaction?: Transaction) {
    this.slot = slot;
    this.id = id;
    this.parent = parent;
    this.root = parent?.root ?? this;
    this.depth = parent ? parent.depth + 1 : 0;
    this.transaction = transaction;
  }

  get innermost(): Scope {
    return this.root.#innermost;
  }

  /** Whether a statement of this scope would have to wait. */
  get isBusy(): boolean {
    return this.root.#turnTaken || this !== this.innermost;
  }

  /** Whether a transaction is open that a BEGIN statement started, and not `withTransaction()`. */
  get isInRawTransaction(): boolean {
    if (this.transaction) return this.transaction.afterCommit === undefined;
    return !this.isBusy && this.slot.session.inTransaction;
  }

  /** Whether anybody waits for a turn here or further out. */
  get hasWaiters(): boolean {
    return Boolean(this.#waiters?.length) || (this.parent?.hasWaiters ?? false);
  }

  /**
   * Where a call made in this scope belongs now: the nearest scope that has not succeeded, or none.
   * While that is undecided, it is a promise to wait for before asking again.
   */
  current(): Scope | Promise<void> | undefined {
    switch (this.state) {
      case "open":
        return this;
      case "ending":
        return (this.#outcome ??= Promise.withResolvers()).promise;
      case "succeeded":
        return this.parent?.current();
      case "failed":
        throw this.#lateError();
    }
  }

  /** Adds the transaction's signal to a call's own. */
  signalWith(own: AbortSignal | undefined): AbortSignal | undefined {
    const shared = this.transaction?.signal;
    return own && shared && own !== shared ? AbortSignal.any([own, shared]) : own ?? shared;
  }

  run<T>(statement: Statement<T>): T | Promise<T> {
    statement.signal = this.signalWith(statement.signal);
    return this.inTurn(statement.signal, () => this.slot.run(statement, this.id));
  }

  /** Waits for this scope's turn on the connection, does `work`, and passes the turn on. */
  inTurn<T>(signal: AbortSignal | undefined, work: () => T | Promise<T>): T | Promise<T> {
    const turn = this.takeTurn(signal);
    return turn ? turn.then(() => this.#useTurn(signal, work)) : this.#useTurn(signal, work);
  }

  /** Returns a promise only if it has to wait. The caller then owes a `passTurn()`. */
  takeTurn(signal: AbortSignal | undefined): Promise<void> | undefined {
    if (this.isBusy) return (this.#waiters ??= new WaitQueue()).wait(signal);
    this.root.#turnTaken = true;
  }

  passTurn(): void {
    const waiters = this.innermost.#waiters;
    if (waiters?.length) waiters.resolveFirst();
    else this.root.#turnTaken = false;
  }

  /** Throws if a statement would now run outside the transaction that its caller counts on. */
  assertIntact(): void {
    if (this.state === "failed") throw this.#lateError();
    if (this.slot.closed) throw connectionLost(this.slot, this.blame);
    if (this.transaction && !this.slot.session.inTransaction) {
      throw new DatabaseError(
        "The transaction was ended early, by a COMMIT or ROLLBACK statement or by the database, " +
          "as some do after a deadlock or a change of schema",
        { cause: this.blame },
      );
    }
  }

  /** Puts a transaction's scope on top of this one. The caller has the turn. */
  nest(transaction: Transaction): Scope {
    return this.root.#innermost = new Scope(this.slot, this.id, this, transaction);
  }

  /** Takes this scope off the stack, as a success unless it has failed. The caller has the turn. */
  leave(): void {
    if (this.innermost === this) this.root.#innermost = this.parent ?? this;
    if (this.state !== "failed") this.state = "succeeded";
    this.#outcome?.resolve();
  }

  /** Fails this scope and all inside it at once, without waiting for their callbacks. */
  fail(failure: unknown): void {
    for (let scope = this.innermost;; scope = scope.parent!) {
      scope.state = "failed";
      scope.#failure = failure;
      scope.#outcome?.resolve();
      while (scope.#waiters?.length) scope.#waiters.rejectFirst(scope.#lateError());
      if (scope === this) break;
      for (const cursor of scope.cursors ?? []) (this.cursors ??= new Set()).add(cursor);
      scope.cursors = undefined;
    }
    this.root.#innermost = this;
  }

  /** Ends a root scope, after the statements that nobody awaited. The turn is never passed on. */
  async end(signal: AbortSignal | undefined): Promise<void> {
    if (this.state === "open") this.state = "ending";
    const turn = this.takeTurn(undefined);
    if (turn) await turn;
    if (this.cursors) await this.closeCursors(signal);
    this.leave();
  }

  /** Frees the cursors of loops that outlive the scope. The caller has the turn. */
  async closeCursors(signal: AbortSignal | undefined): Promise<void> {
    const cursors = this.cursors ?? [];
    this.cursors = undefined;
    for (const cursor of cursors) await closeCursor(this.slot, cursor, signal);
  }

  #useTurn<T>(signal: AbortSignal | undefined, work: () => T | Promise<T>): T | Promise<T> {
    try {
      signal?.throwIfAborted();
      this.assertIntact();
    } catch (error) {
      this.passTurn();
      throw error;
    }
    let result;
    try {
      result = work();
    } catch (error) {
      this.#failTurn(error);
    }
    if (!(result instanceof Promise)) {
      this.passTurn();
      return result;
    }
    return result.then((value) => {
      this.passTurn();
      return value;
    }, (error) => this.#failTurn(error));
  }

  #failTurn(error: unknown): never {
    // A TypeError is thrown before the database has heard of the statement.
    if (!(error instanceof TypeError)) this.blame ??= error;
    if (error instanceof DatabaseError && !this.slot.session.inTransaction) this.#blameAll(error);
    this.passTurn();
    throw error;
  }

  /** This error ended the whole transaction, so `retries` must see it wherever it is caught. */
  #blameAll(error: DatabaseError): void {
    if (!this.transaction) return;
    this.blame = error;
    if (this.parent) this.parent.#blameAll(error);
  }

  #lateError(): DatabaseError {
    const what = this.transaction ? "transaction was rolled back" : "scope has failed";
    return new DatabaseError(
      `The call was refused because its ${what}; use detached() for work that outlives it`,
      { cause: this.#failure },
    );
  }
}

/** Never fails: the end of the transaction, or of the connection, frees the cursor anyway. */
export async function closeCursor(
  slot: Slot,
  cursor: SessionCursor,
  signal: AbortSignal | undefined,
): Promise<void> {
  await Promise.try(() => slot.bound(cursor.close(), signal)).catch(() => {});
}

/** Gives the server's reason for ending the connection, if it gave one. */
export function connectionLost({ session }: Slot, otherCause?: unknown): DatabaseError {
  const reason = session.closeReason;
  const detail = reason instanceof Error ? `: ${reason.message}` : "";
  return new DatabaseError(`The connection to the database was lost${detail}`, {
    kind: "connection",
    code: reason instanceof DatabaseError ? reason.code : undefined,
    cause: reason ?? otherCause,
  });
}
