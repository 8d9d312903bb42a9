import type { AsyncLocalStorage } from "node:async_hooks";
import type { Rules } from "../_rules.ts";
import type { SessionCursor } from "../connector.ts";
import type { Connection, TransactionOptions } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Log } from "./_log.ts";
import type { Slot } from "./_pool.ts";
import type { Job } from "./_statement.ts";
import { WaitQueue } from "./_wait_queue.ts";

/**
 * One borrowing of a connection, shared by a stack of scopes.
 *
 * Only the innermost scope may use the connection, one job at a time. The others queue, or their
 * writes would fall inside a savepoint that is not theirs and vanish with it.
 */
export class Lease {
  readonly id: number;
  readonly slot: Slot;
  readonly rules: Rules;
  readonly log: Log | undefined;
  readonly root: Scope;
  innermost: Scope;
  connection!: Connection;
  #taken = false;

  constructor(id: number, slot: Slot, rules: Rules, log: Log | undefined) {
    this.id = id;
    this.slot = slot;
    this.rules = rules;
    this.log = log;
    this.innermost = this.root = new Scope(this, undefined, undefined);
  }

  /** Takes the connection for `scope`. Returns a promise only if it has to wait. */
  take(scope: Scope, signal: AbortSignal | undefined): Promise<void> | undefined {
    if (this.#taken || scope !== this.innermost) {
      return (scope.waiters ??= new WaitQueue()).wait(signal);
    }
    this.#taken = true;
  }

  /** Passes the connection on. */
  pass(): void {
    const { waiters } = this.innermost;
    if (waiters?.length) waiters.resolveFirst();
    else this.#taken = false;
  }

  /** Runs a job for whoever has taken the connection. */
  perform<T>(job: Job<T>): T | Promise<T> {
    return this.log
      ? this.log.run(job, this.slot, this.id)
      : job.run(this.slot.session, job.signal);
  }
}

/** The extent of one `withConnection`, `acquire` or `withTransaction`. */
export class Scope {
  readonly lease: Lease;
  readonly parent: Scope | undefined;
  /** The mode in force, or `undefined` outside a transaction. */
  readonly transaction: TransactionOptions | undefined;
  readonly depth: number;
  /** "ending" lasts from the callback's return until the outcome is known. */
  state: "open" | "ending" | "succeeded" | "failed" = "open";
  waiters: WaitQueue<void> | undefined;
  cursors: Set<SessionCursor> | undefined;
  /** The first statement that failed, which is why the database may refuse to commit. */
  firstError: unknown;
  #failure: unknown;
  #outcome: PromiseWithResolvers<void> | undefined;

  constructor(lease: Lease, parent: Scope | undefined, mode: TransactionOptions | undefined) {
    this.lease = lease;
    this.parent = parent;
    this.transaction = mode;
    this.depth = parent ? parent.depth + 1 : 0;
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
    return own && shared ? AbortSignal.any([own, shared]) : own ?? shared;
  }

  /** Runs a job when it is this scope's turn. */
  run<T>(job: Job<T>, logged = true): T | Promise<T> {
    job.signal = this.signalWith(job.signal);
    const turn = this.lease.take(this, job.signal);
    return turn ? turn.then(() => this.#start(job, logged)) : this.#start(job, logged);
  }

  /** Throws if a statement would now run outside the transaction that its caller counts on. */
  assertIntact(): void {
    if (this.state === "failed") throw this.#lateError();
    const { session } = this.lease.slot;
    const cause = this.firstError;
    if (session.closed) {
      throw new DatabaseError("The connection to the database was lost", {
        kind: "connection",
        cause,
      });
    }
    if (this.transaction && !session.inTransaction) {
      throw new DatabaseError(
        "The transaction was ended early, by a COMMIT or ROLLBACK statement or by the database",
        { cause },
      );
    }
  }

  /** Marks success, and hands the connection to the parent. The caller has taken it. */
  succeed(): void {
    if (this.state === "failed") return;
    this.state = "succeeded";
    this.lease.innermost = this.parent ?? this;
    this.#outcome?.resolve();
  }

  /** Fails this scope and all inside it at once, without waiting for their callbacks. */
  fail(failure: unknown): void {
    for (let scope = this.lease.innermost;; scope = scope.parent!) {
      scope.state = "failed";
      scope.#failure = failure;
      scope.#outcome?.resolve();
      while (scope.waiters?.length) scope.waiters.rejectFirst(scope.#lateError());
      if (scope === this) break;
      for (const cursor of scope.cursors ?? []) (this.cursors ??= new Set()).add(cursor);
      scope.cursors = undefined;
    }
    this.lease.innermost = this;
  }

  /** Frees the cursors of loops that outlive the scope. The caller has taken the connection. */
  async closeCursors(): Promise<void> {
    const cursors = this.cursors ?? [];
    this.cursors = undefined;
    for (const cursor of cursors) await Promise.try(() => cursor.close()).catch(() => {});
  }

  #start<T>(job: Job<T>, logged: boolean): T | Promise<T> {
    const { lease } = this;
    let result;
    try {
      job.signal?.throwIfAborted();
      this.assertIntact();
      result = logged ? lease.perform(job) : job.run(lease.slot.session, job.signal);
    } catch (error) {
      this.#jobFailed(error);
    }
    if (!(result instanceof Promise)) {
      lease.pass();
      return result;
    }
    return result.then((value) => {
      lease.pass();
      return value;
    }, (error) => this.#jobFailed(error));
  }

  #jobFailed(error: unknown): never {
    if (!(error instanceof TypeError)) this.firstError ??= error;
    this.lease.pass();
    throw error;
  }

  #lateError(): DatabaseError {
    const what = this.transaction ? "transaction was rolled back" : "scope has failed";
    return new DatabaseError(
      `The call was refused because its ${what}; use detached() for work that outlives it`,
      { cause: this.#failure },
    );
  }
}

/** The scope that the running task is in. Each database has its own, so two never mix. */
export class Ambient {
  #storage: AsyncLocalStorage<Scope | undefined> | undefined;

  /** `node:async_hooks` is slow to load, and no scope exists before the first connection. */
  async load(): Promise<void> {
    const { AsyncLocalStorage } = await import("node:async_hooks");
    this.#storage ??= new AsyncLocalStorage();
  }

  get scope(): Scope | undefined {
    return this.#storage?.getStore();
  }

  run<T, A extends unknown[]>(scope: Scope | undefined, fn: (...args: A) => T, ...args: A): T {
    return this.#storage ? this.#storage.run(scope, fn, ...args) : fn(...args);
  }
}
