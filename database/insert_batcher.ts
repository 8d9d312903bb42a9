import { checkInteger, checkOneOf, wrongKind, wrongType } from "../internal/check.ts";
import { optionsReader, unsupportedOption } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import { abortable } from "../internal/wait.ts";
import type { Rules } from "./_rules.ts";
import type { Dialect, OnConflict, SessionBatch } from "./connector.ts";
import type { Queryable, QueryOptions } from "./database.ts";
import { DIALECT_NAMES } from "./dialects.ts";
import { QueryMethods } from "./pool/_queryable.ts";
import { command, signalOf } from "./pool/_statement.ts";
import { checkName, Fragment, type Sql } from "./sql.ts";
import { valueFault } from "./values/_parameters.ts";

/** Options of {@linkcode createInsertBatcher}. */
export interface InsertBatcherOptions {
  /** Refuses connections of another dialect. By default any is accepted. */
  dialect?: Dialect | undefined;
  /** How many rows wait before `push()` flushes them. Defaults to 10,000. */
  batchSize?: number | undefined;
  /**
   * With `doUpdate`, the last row for a key wins. `{ doNothing: [] }` skips a row on any conflict.
   * `where` is the condition of a partial unique index, as SQL. Defaults to `"error"`.
   */
  onConflict?:
    | OnConflict
    | (Exclude<OnConflict, "error"> & { readonly where?: string | Sql | undefined })
    | undefined;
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

const readOptions = optionsReader<InsertBatcherOptions>({
  known: ["dialect", "batchSize", "onConflict"],
  translated: {
    schema(name) {
      if (typeof name === "string") {
        throw unsupportedOption("schema", 'write the table as "schema.name"');
      }
      return undefined;
    },
  },
  refused: { signal: "give it to flush()" },
});

/** The rows that one flush has claimed. They stay until they are inserted. */
interface Claim {
  readonly rows: unknown[][];
  /** Its flush has failed, so the next one takes the rows along. */
  failed: boolean;
}

/** The implementation of `InsertBatcher`. */
class RowBatcher implements InsertBatcher {
  readonly #target: InsertTarget;
  readonly #where: Fragment | undefined;
  readonly #dialect: Dialect | undefined;
  readonly #batchSize: number;
  /** Rows that no flush has claimed yet. */
  #waiting: unknown[][] = [];
  /** Oldest first. */
  #claims: Claim[] = [];
  /** Settles when every flush so far has. */
  #allFlushed: Promise<unknown> = STORED;
  readonly #lastFlushIn = new WeakMap<object, Promise<unknown>>();

  constructor(table: unknown, columns: unknown, options: InsertBatcherOptions) {
    const { dialect, batchSize = 10_000, onConflict = "error" } = readOptions(options);
    this.#target = checkInsertTarget(table, columns, onConflict);
    // People also write the condition beside `onConflict`.
    const where = Object(onConflict).where ?? Object(options).where;
    this.#where = checkWhere(where, this.#target.onConflict);
    this.#batchSize = checkInteger("batchSize", batchSize, 1);
    this.#dialect = dialect === undefined
      ? undefined
      : checkOneOf("dialect", dialect, DIALECT_NAMES);
  }

  get pending(): number {
    return this.#claims.reduce((sum, { rows }) => sum + rows.length, this.#waiting.length);
  }

  push(conn: Queryable, ...values: unknown[]): Promise<void> {
    try {
      this.#rulesOf(conn);
      this.#checkRow(values);
    } catch (error) {
      return Promise.reject(error);
    }
    return this.#waiting.push(values) < this.#batchSize ? STORED : this.flush(conn);
  }

  /**
   * Flushes take turns, so that rows arrive in the order they were pushed. But a flush in a scope
   * waits only for that scope's: the others may be waiting for its connection or its locks.
   */
  async flush(conn: Queryable, options?: QueryOptions): Promise<void> {
    const rules = this.#rulesOf(conn);
    const signal = signalOf(options);
    const own = { rows: this.#waiting, failed: false };
    if (own.rows.length === 0 && this.#claims.length === 0) return;
    const scope = QueryMethods.scopeOf(conn as QueryMethods);
    this.#waiting = [];
    this.#claims.push(own);
    const earlier = scope ? this.#lastFlushIn.get(scope) ?? STORED : this.#allFlushed;
    const flush = abortable(earlier, signal).then(
      () => this.#insert(own, conn, rules, signal),
      (reason) => {
        own.failed = true;
        throw reason;
      },
    );
    const settled = flush.catch(() => {}).then(() => earlier);
    if (scope) this.#lastFlushIn.set(scope, settled);
    this.#allFlushed = this.#allFlushed.then(() => settled);
    await flush;
  }

  clear(): void {
    this.#waiting = [];
    this.#claims = [];
  }

  /** Inserts a claim together with what earlier, failed flushes left. */
  async #insert(
    own: Claim,
    conn: Queryable,
    rules: Rules,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const claims = this.#claims.slice(0, this.#claims.indexOf(own) + 1)
      .filter((claim) => claim === own || claim.failed);
    const rows = claims.length === 1 ? own.rows : claims.flatMap(({ rows }) => rows);
    for (const claim of claims) claim.failed = false;
    try {
      if (rows.length > 0) {
        const batch = { ...this.#target, conflictWhere: this.#condition(rules), rows };
        const statement = command("flush", describe(batch, rules), undefined, function (session) {
          return session.insert(batch, this.signal);
        });
        await conn.withTransaction((conn) => QueryMethods.run(conn as never, statement), {
          signal,
        });
      }
    } catch (error) {
      for (const claim of claims) claim.failed = true;
      throw error;
    }
    this.#claims = this.#claims.filter((claim) => !claims.includes(claim));
  }

  #condition(rules: Rules): string | undefined {
    if (!this.#where) return undefined;
    const { sql, params } = Fragment.render(this.#where, { rules, camelCase: false });
    if (params.length === 0) return sql;
    throw new TypeError(
      `onConflict.where must have no parameters, like its index, got ${params.length}`,
    );
  }

  #rulesOf(conn: unknown): Rules {
    const rules = QueryMethods.rulesOf(conn);
    if (!rules) throw wrongKind("conn", "a Connection or a Database", conn);
    if (this.#dialect === undefined || this.#dialect === rules.dialect) return rules;
    throw new TypeError(
      `conn must have the batcher's dialect, ${show(this.#dialect)}, got ${show(rules.dialect)}`,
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

/** What the log shows for a flush. */
function describe({ table, columns, rows }: SessionBatch, { quoteName }: Rules): string {
  const names = columns.map(([name]) => quoteName(name)).join(", ");
  return `INSERT INTO ${table.map(quoteName).join(".")} (${names}) /* ${rows.length} rows */`;
}

type InsertTarget = Omit<SessionBatch, "rows">;

const NAME = String.raw`(?:[\p{L}_][\p{L}\d_$]*|"[^"\0]+")`;
const SIZE = String.raw`(?: ?\( ?\d+ ?(?:, ?-?\d+ ?)?\))?`;
const FIELD = "(?:year|month|day|hour|minute|second)";
const SECOND_WORD = `precision|varying|text|${FIELD}(?: to ${FIELD})?`;
const TYPE =
  `^${NAME}(?:\\.${NAME})?(?: (?:${SECOND_WORD}))?${SIZE}(?: with(?:out)? time zone| unsigned)?` +
  String.raw`(?: array)?(?: ?\[\d*\])*$`;

/** The pattern is compiled here, since its Unicode classes would slow every import. */
function isTypeName(text: string): boolean {
  return new RegExp(TYPE, "iu").test(text.trim().replace(/\s+/g, " "));
}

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
    if (typeof type === "string" && isTypeName(type)) return [name, type];
    throw new TypeError(`The type of ${show(name)} must be a SQL type name, got ${show(type)}`);
  });
  return { table: parts, columns: pairs, onConflict: checkOnConflict(onConflict, names) };
}

function checkOnConflict(value: unknown, columns: Set<string>): OnConflict {
  if (value === "error") return value;
  const entries = Object.entries(typeof value === "object" && value ? value : {})
    .filter(([key]) => key !== "where");
  const [action, keys] = entries.length === 1 ? entries[0]! : [];
  if (!Array.isArray(keys) || !(action === "doNothing" || (action === "doUpdate" && keys.length))) {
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

function checkWhere(where: unknown, onConflict: OnConflict): Fragment | undefined {
  if (where === undefined || onConflict === "error") return undefined;
  if ("doNothing" in onConflict && onConflict.doNothing.length === 0) {
    throw new TypeError("onConflict.where must come with the columns of its index, got none");
  }
  if (where instanceof Fragment) return where;
  if (typeof where === "string" && where.trim() !== "") return new Fragment([where]);
  throw wrongType("onConflict.where", "a condition, as a string or made by the sql tag", where);
}
