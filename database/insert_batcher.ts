import { checkInteger, checkOneOf } from "../internal/check.ts";
import { kindOf, show } from "../internal/show.ts";
import { insertInto } from "./_insert_sql.ts";
import type { Dialect, OnConflict, SessionBatch } from "./connector.ts";
import type { Queryable, QueryOptions } from "./database.ts";
import { DIALECT_NAMES } from "./dialects.ts";
import { QueryableBase, type Router } from "./pool/_queryable.ts";
import { signalOf } from "./pool/_statement.ts";
import { checkName } from "./sql.ts";
import { valueFault } from "./values/_parameters.ts";

/** Options of {@linkcode createInsertBatcher}. */
export interface InsertBatcherOptions {
  /** Refuses connections of another dialect. By default any is accepted. */
  dialect?: Dialect | undefined;
  /** How many rows wait before `push()` flushes them. Defaults to 10,000. */
  batchSize?: number | undefined;
  /** With `doUpdate`, the last row for a key wins. Defaults to `"error"`. */
  onConflict?: OnConflict | undefined;
}

/** Collects rows and inserts them in bulk. */
export interface InsertBatcher {
  /** How many rows have been pushed and not yet inserted. */
  readonly pending: number;
  /**
   * Adds a row, and flushes through `conn` if the batch is full. Arrays, objects and bytes are not
   * copied, so leave them unchanged until they are flushed.
   */
  push(conn: Queryable, ...values: unknown[]): Promise<void>;
  /** Inserts every pending row, or none. After a failure the rows are still pending. */
  flush(conn: Queryable, options?: QueryOptions): Promise<void>;
  /** Drops the pending rows, except any that the database is being sent now. */
  clear(): void;
}

/**
 * Creates a batcher for a table. The rows are stored as a plain `INSERT` would store them.
 *
 * @example
 * ```ts
 * import { createInsertBatcher, openDatabase } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * await db.execute("create table prices (ticker text primary key, cents integer)");
 *
 * const batcher = createInsertBatcher("prices", [["ticker", "text"], ["cents", "integer"]], {
 *   onConflict: { doUpdate: ["ticker"] },
 * });
 * await batcher.push(db, "ABC", 100);
 * await batcher.push(db, "ABC", 101);
 * await batcher.flush(db);
 * assert.deepEqual(await db.query("select * from prices"), [{ ticker: "ABC", cents: 101 }]);
 * ```
 *
 * @param table `name` or `schema.name`, without quotes.
 * @param columns The name and SQL type of each value in a row.
 * @param options The batch size and what to do with conflicts.
 */
export function createInsertBatcher(
  table: string,
  columns: readonly (readonly [name: string, type: string])[],
  options: InsertBatcherOptions = {},
): InsertBatcher {
  return new RowBatcher(table, columns, options);
}

/**
 * Tells a batcher from anything else.
 *
 * @example
 * ```ts
 * import { createInsertBatcher, isInsertBatcher } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * assert.equal(isInsertBatcher(createInsertBatcher("users", [["name", "text"]])), true);
 * assert.equal(isInsertBatcher({}), false);
 * ```
 */
export function isInsertBatcher(value: unknown): value is InsertBatcher {
  return value instanceof RowBatcher;
}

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
      : checkOneOf("dialect", dialect, DIALECT_NAMES);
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
    const signal = signalOf(options);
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
          sql: `${insertInto({ ...this.#target, rows }, router.rules)} /* ${rows.length} rows */`,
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
      throw new TypeError(`conn must be a Connection or a Database, got ${kindOf(conn)}`);
    }
    if (this.#dialect === undefined || this.#dialect === router.rules.dialect) return router;
    throw new TypeError(
      `conn must have the batcher's dialect, ${show(this.#dialect)}, got ${
        show(router.rules.dialect)
      }`,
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

type InsertTarget = Omit<SessionBatch, "rows">;

const NAME = String.raw`(?:[\p{L}_][\p{L}\d_$]*|"[^"\0]+")`;
const SIZE = String.raw`(?: ?\( ?\d+ ?(?:, ?-?\d+ ?)?\))?`;
const FIELD = "(?:year|month|day|hour|minute|second)";
const SECOND_WORD = `precision|varying|text|${FIELD}(?: to ${FIELD})?`;
const TYPE = new RegExp(
  `^${NAME}(?:\\.${NAME})?(?: (?:${SECOND_WORD}))?${SIZE}(?: with(?:out)? time zone)?` +
    String.raw`(?: array)?(?: ?\[\d*\])*$`,
  "iu",
);

/** Checks a batcher's arguments, and copies them so that later changes cannot undo the check. */
function checkInsertTarget(
  table: unknown,
  columns: unknown,
  onConflict: unknown,
): InsertTarget {
  const parts = checkName("table", table).split(".");
  if (parts.length > 2 || parts.includes("")) {
    throw new TypeError(`table must be "name" or "schema.name", got ${show(table)}`);
  }
  if (!Array.isArray(columns) || columns.length === 0 || !columns.every(Array.isArray)) {
    throw new TypeError(`columns must be one or more [name, type] pairs, got ${show(columns)}`);
  }
  const names = new Set<string>();
  const pairs = columns.map(([name, type]): [string, string] => {
    if (names.has(checkName("A column's name", name))) {
      throw new TypeError(`columns must have different names, got ${show(name)} twice`);
    }
    names.add(name);
    if (typeof type === "string" && TYPE.test(type.trim().replace(/\s+/g, " "))) {
      return [name, type];
    }
    throw new TypeError(`The type of ${show(name)} must be a SQL type name, got ${show(type)}`);
  });
  return { table: parts, columns: pairs, onConflict: checkOnConflict(onConflict, names) };
}

function checkOnConflict(value: unknown, columns: Set<string>): OnConflict {
  if (value === "error") return value;
  const entries = typeof value === "object" && value ? Object.entries(value) : [];
  const [action, keys] = entries.length === 1 ? entries[0]! : [];
  if ((action !== "doNothing" && action !== "doUpdate") || !Array.isArray(keys) || !keys.length) {
    throw new TypeError(
      'onConflict must be "error", { doNothing: [column, …] } or { doUpdate: [column, …] }, ' +
        `got ${show(value)}`,
    );
  }
  const names = keys.map((key) => checkName(`A column in onConflict.${action}`, key));
  if (action === "doNothing") return { doNothing: names };
  const stranger = names.find((name) => !columns.has(name));
  if (stranger === undefined) return { doUpdate: names };
  throw new TypeError(`onConflict.doUpdate must name the batcher's columns, got ${show(stranger)}`);
}
