import type { Ambient } from "./_ambient.ts";
import { type CursorHost, scopeHost } from "./_cursor_host.ts";
import type { Job } from "./_job.ts";
import type { Log } from "./_log.ts";
import { QueryableBase, type Router } from "./_queryable_base.ts";
import type { Lease, Scope } from "./_scope.ts";
import { type Callback, checkTransaction, transact } from "./_transaction.ts";
import type { Dialect } from "./connector.ts";
import type { AcquiredConnection, TransactionOptions } from "./database.ts";
import { DatabaseError } from "./errors.ts";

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
  readonly dialect: Dialect;
  readonly lease: Lease;
  readonly #ambient: Ambient;

  constructor(dialect: Dialect, lease: Lease, ambient: Ambient) {
    this.dialect = dialect;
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
