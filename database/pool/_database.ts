import { checkFunction } from "../../internal/check.ts";
import type {
  ConnectOptions,
  Connector,
  Listener,
  ListenOptions,
  Session,
  Subscription,
} from "../connector.ts";
import type {
  AcquiredConnection,
  Database,
  DatabaseOptions,
  PoolStats,
  QueryOptions,
} from "../database.ts";
import { unsupported } from "../dialects.ts";
import { checkName, type Spelling } from "../sql.ts";
import { Pool, type PoolLimits } from "./_pool.ts";
import {
  type Callback,
  endRoot,
  findScope,
  inScope,
  LeasedConnection,
  newRoot,
  QueryMethods,
  type Shared,
} from "./_queryable.ts";
import type { Scope } from "./_scope.ts";
import type { Slot, SlotSettings } from "./_slot.ts";
import { readListenOptions, signalOf } from "./_statement.ts";

/** The checked arguments of `openDatabase()`. */
export interface Settings extends SlotSettings, Spelling {
  readonly connector: Connector;
  readonly connectOptions: ConnectOptions;
  readonly limits: PoolLimits;
  readonly pipeline: boolean;
  readonly onConnect: DatabaseOptions["onConnect"];
}

/** The `Database` that callers see. */
export class PooledDatabase extends QueryMethods implements Database {
  readonly #db: Shared;
  readonly #settings: Settings;
  #lastConnectionId = 0;
  #listener: Promise<Listener> | undefined;

  constructor(settings: Settings) {
    const pool = new Pool((unwanted) => this.#connect(unwanted), settings.limits);
    const db = { spelling: settings, pool };
    super(db, undefined);
    this.#db = db;
    this.#settings = settings;
  }

  get stats(): PoolStats {
    return this.#db.pool.stats;
  }

  async withConnection<T>(fn: Callback<T>, options?: QueryOptions): Promise<T> {
    checkFunction("fn", fn);
    const db = this.#db;
    const use = (scope: Scope) => db.ambient!.run(scope, fn, scope.root.connection);
    return await inScope(db, undefined, signalOf(options), use);
  }

  async acquire(options?: QueryOptions): Promise<AcquiredConnection> {
    const db = this.#db;
    const signal = signalOf(options);
    signal?.throwIfAborted();
    const scope = findScope(db, undefined);
    if (scope instanceof Promise) return scope.then(() => this.acquire({ signal }));
    if (scope) {
      // Releasing what an inner acquire() returned must not end the outer one's scope.
      const { connection } = scope.root;
      if (LeasedConnection.canRelease(connection)) return new LeasedConnection(db, scope.root);
      return connection as AcquiredConnection;
    }
    const root = newRoot(db, await db.pool.acquire(signal));
    return root.connection = new LeasedConnection(db, root, () => endRoot(db, root, signal));
  }

  detached<T>(fn: () => T): T {
    checkFunction("fn", fn);
    return this.#db.ambient ? this.#db.ambient.run(undefined, fn) : fn();
  }

  async listen(channel: string, options: ListenOptions = {}): Promise<Subscription> {
    const { connector, connectOptions } = this.#settings;
    if (!connector.listener) throw unsupported("listen()", this.dialect);
    checkName("channel", channel);
    const checked = readListenOptions(options);
    checked.signal?.throwIfAborted();
    this.#db.pool.assertOpen();
    // The listener outlives this call, so its callbacks must not find themselves in this scope.
    return await this.detached(async () => {
      const listener = await (this.#listener ??= Promise.try(() =>
        connector.listener!(connectOptions)
      ));
      return await listener.listen(channel, checked);
    });
  }

  async close(): Promise<void> {
    if (this.#db.ambient?.getStore()?.root.state === "open") {
      throw new TypeError("close() must be called outside the scopes that it waits for");
    }
    const closing = this.#listener?.then((listener) => listener.close(), () => {});
    await Promise.all([this.#db.pool.close(), closing]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #connect(unwanted: AbortSignal): Promise<Slot> {
    const db = this.#db;
    const { connector, connectOptions, onConnect, pipeline } = this.#settings;
    const code = db.code ??= await import("./_connected.ts");
    db.ambient ??= new code.AsyncLocalStorage();
    if (pipeline) db.pool.pipelines ??= new code.Pipelines(db.pool.limits.maxConnections);

    let id = 0;
    let isSetUp = false;
    const slotFor = (session: Session) =>
      new code.Slot(id ||= ++this.#lastConnectionId, session, this.#settings);
    const setUp = onConnect && ((session: Session) => {
      isSetUp = true;
      return runOnConnect(db, slotFor(session), onConnect);
    });
    const options = { ...connectOptions, setUp, signal: unwanted as AbortSignal | undefined };
    const session = await this.detached(() => connector(options));
    // A session that later replaces its connection reads these options again.
    options.signal = undefined;
    if (setUp && !isSetUp) await setUp(session);
    return slotFor(session);
  }
}

/** Runs `onConnect` in a scope of its own, before the pool has the connection. */
async function runOnConnect(db: Shared, slot: Slot, onConnect: Callback<unknown>): Promise<void> {
  const root = newRoot(db, slot);
  try {
    await db.ambient!.run(root, onConnect, root.connection);
    await root.end(undefined);
    if (slot.session.inTransaction) {
      throw new TypeError("onConnect must not leave a transaction open");
    }
  } catch (error) {
    root.fail(error);
    slot.abandon();
    throw error;
  }
}
