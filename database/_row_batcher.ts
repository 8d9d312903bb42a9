import { checkInteger, checkOneOf, checkSignal, show, typeName } from "./_check.ts";
import { checkInsertTarget, insertInto, type InsertTarget } from "./_insert_target.ts";
import { QueryableBase, type Router } from "./_queryable_base.ts";
import { valueFault } from "./_value_fault.ts";
import type { Dialect } from "./connector.ts";

/** Most pushes only store a row, and share this in place of a promise each. */
const STORED = Promise.resolve();

/** The implementation of `InsertBatcher`. */
export class RowBatcher {
  readonly #target: InsertTarget;
  readonly #dialect: Dialect | undefined;
  readonly #batchSize: number;
  /** Rows that no flush has claimed yet. */
  #waiting: unknown[][] = [];
  /** The rows of each flush that has not finished, oldest first. Failed ones stay. */
  #claimed: unknown[][][] = [];
  /** Flushes take turns, so rows arrive in the order they were pushed. */
  #lastFlush: Promise<unknown> = STORED;

  constructor(
    table: unknown,
    columns: unknown,
    options: { dialect?: unknown; batchSize?: unknown; onConflict?: unknown },
  ) {
    const { dialect, batchSize = 10_000, onConflict = "error" } = options;
    this.#target = checkInsertTarget(table, columns, onConflict);
    this.#batchSize = checkInteger("batchSize", batchSize, 1);
    this.#dialect = dialect === undefined
      ? undefined
      : checkOneOf("dialect", dialect, ["postgresql", "sqlite"]);
  }

  get pending(): number {
    return this.#claimed.reduce((sum, rows) => sum + rows.length, this.#waiting.length);
  }

  push(conn: unknown, ...values: unknown[]): Promise<void> {
    try {
      this.#routerOf(conn);
      this.#checkRow(values);
    } catch (error) {
      return Promise.reject(error);
    }
    return this.#waiting.push(values) < this.#batchSize ? STORED : this.flush(conn);
  }

  async flush(conn: unknown, options?: unknown): Promise<void> {
    const router = this.#routerOf(conn);
    const signal = checkSignal(options);
    const own = this.#waiting;
    this.#waiting = [];
    this.#claimed.push(own);
    const flush = this.#lastFlush.then(() => this.#insertThrough(own, router, signal));
    this.#lastFlush = flush.catch(() => {});
    await flush;
  }

  clear(): void {
    this.#waiting = [];
    this.#claimed = [];
  }

  /** Inserts `last` together with what earlier, failed flushes left. */
  async #insertThrough(
    last: unknown[][],
    router: Router,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const groups = this.#claimed.slice(0, this.#claimed.indexOf(last) + 1);
    const rows = groups.length === 1 ? last : groups.flat();
    if (rows.length > 0) {
      await router.transact((conn) =>
        QueryableBase.routerOf(conn)!.run({
          sql: `${insertInto(this.#target)} /* ${rows.length} rows */`,
          method: "flush",
          hasValues: true,
          signal: undefined,
          run: (session, signal) => session.insert({ ...this.#target, rows }, signal),
        }), { signal });
    }
    this.#claimed.splice(0, this.#claimed.indexOf(last) + 1);
  }

  #routerOf(conn: unknown): Router {
    const router = QueryableBase.routerOf(conn);
    if (!router) {
      throw new TypeError(`conn must be a Connection or a Database, got ${typeName(conn)}`);
    }
    if (this.#dialect === undefined || this.#dialect === router.dialect) return router;
    throw new TypeError(
      `conn must have the batcher's dialect, ${show(this.#dialect)}, got ${show(router.dialect)}`,
    );
  }

  #checkRow(values: unknown[]): void {
    const { columns } = this.#target;
    if (values.length !== columns.length) {
      throw new TypeError(
        `values must be one for each of the ${columns.length} columns, got ${values.length}`,
      );
    }
    for (let i = 0; i < values.length; i++) {
      const fault = valueFault(values[i]);
      if (fault) throw new TypeError(`The value for ${show(columns[i]![0])} must ${fault}`);
    }
  }
}
