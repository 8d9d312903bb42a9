import { checkFunction } from "../../internal/check.ts";
import type { Rules } from "../_rules.ts";
import type {
  AcquiredConnection,
  Database,
  PoolStats,
  QueryOptions,
  TransactionOptions,
} from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Log } from "./_log.ts";
import type { Pool, Slot } from "./_pool.ts";
import { QueryableBase, type Router } from "./_queryable.ts";
import { type CursorHost, poolHost, scopeHost } from "./_rows.ts";
import { type Ambient, Lease, type Scope } from "./_scope.ts";
import { type Job, signalOf } from "./_statement.ts";
import { type Callback, checkTransaction, transact } from "./_transaction.ts";

/** The `Database` that callers see. */
export class PooledDatabase extends QueryableBase implements Database {
  readonly #router: PoolRouter;

  constructor(rules: Rules, pool: Pool, ambient: Ambient, log: Log | undefined) {
    const router = new PoolRouter(rules, pool, ambient, log);
    super(router);
    this.#router = router;
  }

  get stats(): PoolStats {
    return this.#router.pool.stats;
  }

  async withConnection<T>(fn: Callback<T>, options?: QueryOptions): Promise<T> {
    checkFunction("fn", fn);
    const { ambient } = this.#router;
    return await this.#router.inScope(
      (scope) => ambient.run(scope, fn, scope.lease.connection),
      signalOf(options),
    );
  }

  async acquire(options?: QueryOptions): Promise<AcquiredConnection> {
    return await this.#router.acquire(signalOf(options));
  }

  detached<T>(fn: () => T): T {
    checkFunction("fn", fn);
    return this.#router.ambient.run(undefined, fn);
  }

  async close(): Promise<void> {
    if (this.#router.ambient.scope?.lease.root.state === "open") {
      throw new TypeError("close() must be called outside the scopes that it waits for");
    }
    await this.#router.pool.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Sends a call to the ambient scope, or else to a connection from the pool. */
class PoolRouter implements Router {
  readonly rules: Rules;
  readonly pool: Pool;
  readonly log: Log | undefined;
  readonly ambient: Ambient;
  #lastScopeId = 0;

  constructor(rules: Rules, pool: Pool, ambient: Ambient, log: Log | undefined) {
    this.rules = rules;
    this.pool = pool;
    this.ambient = ambient;
    this.log = log;
  }

  run<T>(job: Job<T>): T | Promise<T> {
    const scope = this.ambient.scope?.current();
    if (scope) return scope instanceof Promise ? scope.then(() => this.run(job)) : scope.run(job);
    const slot = this.pool.acquire(job.signal);
    return slot instanceof Promise
      ? slot.then((slot) => this.#runAlone(slot, job))
      : this.#runAlone(slot, job);
  }

  async host(signal: AbortSignal | undefined): Promise<CursorHost> {
    const scope = this.ambient.scope?.current();
    if (scope instanceof Promise) return scope.then(() => this.host(signal));
    if (scope) return QueryableBase.routerOf(scope.lease.connection)!.host(signal);
    return poolHost(this.pool, await this.pool.acquire(signal), ++this.#lastScopeId);
  }

  async transact<T>(fn: Callback<T>, options: TransactionOptions): Promise<T> {
    checkTransaction(fn, options);
    return await this.inScope(
      (scope) => transact(this.ambient, scope, fn, options),
      options.signal,
    );
  }

  /** Calls `use` with the ambient scope, or with a new one that lasts as long as the call. */
  async inScope<T>(
    use: (scope: Scope) => T | Promise<T>,
    signal: AbortSignal | undefined,
  ): Promise<T> {
    signal?.throwIfAborted();
    const scope = this.ambient.scope?.current();
    if (scope instanceof Promise) return scope.then(() => this.inScope(use, signal));
    if (scope) return await use(scope);
    const slot = this.pool.acquire(signal);
    const lease = this.#lease(slot instanceof Promise ? await slot : slot, false);
    try {
      const value = await use(lease.root);
      lease.root.state = "ending";
      return value;
    } catch (error) {
      lease.root.fail(error);
      throw error;
    } finally {
      await this.#end(lease);
    }
  }

  async acquire(signal: AbortSignal | undefined): Promise<AcquiredConnection> {
    signal?.throwIfAborted();
    const scope = this.ambient.scope?.current();
    if (scope instanceof Promise) return scope.then(() => this.acquire(signal));
    const lease = scope?.lease ?? this.#lease(await this.pool.acquire(signal), true);
    const connection = lease.connection as LeasedConnection;
    // Releasing what an inner acquire() returned must not end the outer one's lease.
    return scope && LeasedConnection.ownsLease(connection)
      ? new LeasedConnection(new LeaseRouter(this.rules, lease, this.ambient))
      : connection;
  }

  #lease(slot: Slot, releasable: boolean): Lease {
    const lease = new Lease(++this.#lastScopeId, slot, this.rules, this.log);
    const release = () => {
      lease.root.state = "ending";
      return this.#end(lease);
    };
    const router = new LeaseRouter(this.rules, lease, this.ambient);
    lease.connection = new LeasedConnection(router, releasable ? release : undefined);
    return lease;
  }

  /** Waits for the statements that nobody awaited. The connection is never passed on again. */
  async #end(lease: Lease): Promise<void> {
    const { root } = lease;
    const turn = lease.take(root, undefined);
    if (turn) await turn;
    if (root.cursors) await root.closeCursors();
    root.succeed();
    const released = this.pool.release(lease.slot);
    if (released) await released;
  }

  /** A statement outside any scope needs no lease, since nothing else can reach its connection. */
  #runAlone<T>(slot: Slot, job: Job<T>): T | Promise<T> {
    let result;
    try {
      job.signal?.throwIfAborted();
      result = this.log
        ? this.log.run(job, slot, ++this.#lastScopeId)
        : job.run(slot.session, job.signal);
    } catch (error) {
      return this.#releaseAndThrow(slot, error);
    }
    if (!(result instanceof Promise)) return this.#releaseAndReturn(slot, result);
    return result.then(
      (value) => this.#releaseAndReturn(slot, value),
      (error) => this.#releaseAndThrow(slot, error),
    );
  }

  #releaseAndReturn<T>(slot: Slot, value: T): T | Promise<T> {
    const released = this.pool.release(slot);
    return released ? released.then(() => value) : value;
  }

  async #releaseAndThrow(slot: Slot, error: unknown): Promise<never> {
    await this.pool.release(slot);
    throw error;
  }
}

/** The `Connection` that callers see. Only one from `acquire()` can end its lease. */
export class LeasedConnection extends QueryableBase implements AcquiredConnection {
  readonly id: number;
  readonly #release: (() => Promise<void>) | undefined;
  #released: Promise<void> | undefined;

  constructor(router: LeaseRouter, release?: () => Promise<void>) {
    super(router);
    this.id = router.lease.slot.id;
    this.#release = release;
  }

  static ownsLease(connection: LeasedConnection): boolean {
    return connection.#release !== undefined;
  }

  async release(): Promise<void> {
    await (this.#released ??= this.#release?.());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }
}

/** Sends every call to one lease. */
export class LeaseRouter implements Router {
  readonly rules: Rules;
  readonly lease: Lease;
  readonly #ambient: Ambient;

  constructor(rules: Rules, lease: Lease, ambient: Ambient) {
    this.rules = rules;
    this.lease = lease;
    this.#ambient = ambient;
  }

  get log(): Log | undefined {
    return this.lease.log;
  }

  run<T>(job: Job<T>): T | Promise<T> {
    return this.#inScope((scope) => scope.run(job));
  }

  host(): Promise<CursorHost> {
    return Promise.resolve(scopeHost(this.lease, (use) => this.#inScope(use)));
  }

  async transact<T>(fn: Callback<T>, options: TransactionOptions): Promise<T> {
    checkTransaction(fn, options);
    return await this.#inScope((scope) => transact(this.#ambient, scope, fn, options));
  }

  /**
   * Nested scopes share one `Connection`, so the caller's context tells them apart. A caller from
   * elsewhere, such as an event listener, joins the innermost scope, which may be waiting for it.
   */
  #inScope<T>(use: (scope: Scope) => T | Promise<T>): T | Promise<T> {
    const ambient = this.#ambient.scope;
    const scope = (ambient?.lease === this.lease ? ambient : this.lease.innermost).current();
    if (scope instanceof Promise) return scope.then(() => this.#inScope(use));
    if (scope) return use(scope);
    throw new DatabaseError("The connection was released and can no longer be used", {
      kind: "connection",
    });
  }
}
