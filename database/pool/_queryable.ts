import type { Rules } from "../_rules.ts";
import type { Dialect, SessionRequest, SessionResult } from "../connector.ts";
import type { Queryable, QueryOptions, StatementLog, TransactionOptions } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Sql } from "../sql.ts";
import type { Log } from "./_log.ts";
import { type CursorHost, streamRows } from "./_rows.ts";
import { type Job, Statement } from "./_statement.ts";
import type { Callback } from "./_transaction.ts";

/** Finds the connection for a call: the one way in which a database and a connection differ. */
export interface Router {
  readonly rules: Rules;
  readonly log: Log | undefined;
  run<T>(job: Job<T>): T | Promise<T>;
  host(signal: AbortSignal | undefined): Promise<CursorHost>;
  transact<T>(fn: Callback<T>, options: TransactionOptions): Promise<T>;
}

/** The methods that a database and a connection share. */
export class QueryableBase implements Queryable {
  readonly #router: Router;

  constructor(router: Router) {
    this.#router = router;
  }

  /** The router of a database or a connection, and `undefined` for anything else. */
  static routerOf(value: unknown): Router | undefined {
    return typeof value === "object" && value && #router in value ? value.#router : undefined;
  }

  get dialect(): Dialect {
    return this.#router.rules.dialect;
  }

  query<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): Promise<T[]> {
    return this.#run("query", "objects", allRows, sql, params, options) as Promise<T[]>;
  }

  queryRow<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): Promise<T | undefined> {
    return this.#run("queryRow", "first", firstRow, sql, params, options) as Promise<T>;
  }

  queryValue<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): Promise<T> {
    return this.#run("queryValue", "arrays", onlyValue, sql, params, options) as Promise<T>;
  }

  execute(
    sql: string | Sql,
    params?: unknown,
    options?: QueryOptions,
  ): Promise<{ rowCount: number }> {
    return this.#run("execute", "count", rowCount, sql, params, options);
  }

  rows<T>(sql: string | Sql, params?: unknown, options?: QueryOptions): AsyncIterableIterator<T> {
    const router = this.#router;
    return streamRows<T>(
      () => new Statement("rows", "objects", router.rules, sql, params, options),
      (signal) => router.host(signal),
      router.log,
    );
  }

  async script(text: string | Sql, options?: QueryOptions): Promise<void> {
    const { sql, params, signal } = new Statement(
      "script",
      "count",
      this.#router.rules,
      text,
      undefined,
      options,
    );
    if (params.length > 0) {
      throw new TypeError(`sql must have no parameters in a script, got ${params.length}`);
    }
    const job: Job<void> = {
      sql,
      method: "script",
      hasValues: false,
      signal,
      run: (session, signal) => session.script(sql, signal),
    };
    await Promise.try(() => this.#router.run(job)).catch(rethrowAtCaller);
  }

  withTransaction<T>(fn: Callback<T>, options: TransactionOptions = {}): Promise<T> {
    return this.#router.transact(fn, options);
  }

  /** Not an async function: a result that is ready at once then costs a single promise. */
  #run<T>(
    method: StatementLog["method"],
    want: SessionRequest["want"],
    pick: (result: SessionResult) => T,
    sql: unknown,
    params: unknown,
    options: unknown,
  ): Promise<T> {
    try {
      const router = this.#router;
      const result = router.run(new Statement(method, want, router.rules, sql, params, options));
      if (result instanceof Promise) return result.then(pick, rethrowAtCaller);
      return Promise.resolve(pick(result));
    } catch (error) {
      return Promise.reject(error).catch(rethrowAtCaller);
    }
  }
}

/** A stack holds ten frames, and Plinth's own would crowd out the line that made the call. */
function rethrowAtCaller(error: unknown): never {
  if (error instanceof DatabaseError || error instanceof TypeError || error instanceof RangeError) {
    Error.captureStackTrace(error, rethrowAtCaller);
  }
  throw error;
}

function allRows({ rows }: SessionResult): unknown[] {
  return rows;
}

function firstRow({ rows }: SessionResult): unknown {
  return rows[0];
}

function onlyValue({ rows }: SessionResult): unknown {
  if (rows.length === 1) return (rows[0] as unknown[])[0];
  throw new DatabaseError(`queryValue() needs exactly one row, got ${rows.length}`);
}

function rowCount({ rowCount }: SessionResult): { rowCount: number } {
  return { rowCount };
}
