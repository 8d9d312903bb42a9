// Reads rows around three faults of `node:sqlite` in Deno 2.9:
//
// - `all()`, `get()` and `iterate()` cut text at its first NUL character.
// - Each step of `iterate()` is slow, and leaves about 140 bytes in the old heap.
// - `iterate()` takes an error for the end of the rows.
//
// The arguments of a SQL function arrive whole, so each statement is rewritten to pass its rows to
// one. The function lets a row through only where the statement should pause.

import type { DatabaseSync, StatementSync } from "node:sqlite";
import { isOneOf, type Token, tokenize } from "../_tokenize.ts";
import { DatabaseError } from "../errors.ts";
import type { Stored } from "./_handle.ts";
import { sqliteRules } from "./_rules.ts";

const ROWS_PER_STEP = 32;
/** SQLite passes a function at most 1,000 arguments, so a wider row takes several calls. */
const MAX_ARGUMENTS = 500;

/** Compiles a statement that returns rows as arrays, which is faster, and integers exactly. */
export function prepareRaw(db: DatabaseSync, sql: string): StatementSync {
  const statement = db.prepare(sql) as StatementSync & { setReturnArrays(on: boolean): void };
  statement.setReturnArrays(true);
  statement.setReadBigInts(true);
  return statement;
}

/** One connection's SQL function, and the rows that it has been given. */
export class RowCatcher {
  readonly #db: DatabaseSync;
  /** The arguments of each call so far, and after how many calls the statement pauses. */
  #calls: Stored[][] = [];
  #pauseAfter = 0;

  constructor(db: DatabaseSync) {
    this.#db = db;
    db.function(
      "plinth_take",
      { varargs: true, useBigIntArguments: true, directOnly: true },
      (...values) => this.#calls.push(values as Stored[]) === this.#pauseAfter ? 1 : null,
    );
  }

  /** Compiles a query of `width` columns, or its first row alone, for {@linkcode read}. */
  query(sql: string, width: number, first: boolean): StatementSync {
    return prepareRaw(this.#db, catchQuery(sql, width, first));
  }

  /** Compiles a write whose `RETURNING` gives columns of these names, for {@linkcode read}. */
  write(sql: string, names: readonly string[]): StatementSync {
    return prepareRaw(this.#db, catchReturning(sql, names));
  }

  read(statement: StatementSync, width: number, params: Stored[], writes: boolean): Stored[][] {
    this.#pauseAfter = 0;
    try {
      // No row of a query gets through, so `get()` runs it to its end, and is the quicker call.
      const own = writes ? statement.all(...params) : void statement.get(...params);
      return own && this.#calls.length === 0
        ? own as unknown as Stored[][]
        : joinCalls(this.#calls, width);
    } finally {
      this.#calls = [];
    }
  }

  /** As {@linkcode read}, for at most one row. Reusing the list takes 5% off a point select. */
  readFirst(statement: StatementSync, width: number, params: Stored[]): Stored[] | undefined {
    if (width > MAX_ARGUMENTS) return this.read(statement, width, params, false)[0];
    this.#pauseAfter = 0;
    try {
      statement.get(...params);
    } catch (error) {
      this.#calls = [];
      throw error;
    }
    return this.#calls.pop();
  }

  *iterate(sql: string, width: number, params: Stored[]): Generator<Stored[], void> {
    // A marked row follows the real ones, to tell their end from an error.
    const steps = this.#db.prepare(`${catchQuery(sql, width, false)} UNION ALL SELECT 1`)
      .iterate(...params);
    let started = false;
    try {
      for (;; started = true) {
        this.#pauseAfter = ROWS_PER_STEP * callsPerRow(width);
        const { done, value } = steps.next();
        const rows = joinCalls(this.#calls, width);
        this.#calls = [];
        if (done) break;
        yield* rows;
        if (value.last) return;
      }
    } finally {
      steps.return?.();
    }
    // The marked row did not come, so the query is run again by a method that reports errors.
    const counts = columnNames(width).map((name) => `count(${name})`);
    this.#db.prepare(`${asTable(sql, width)} SELECT ${counts} FROM plinth_rows`).all(...params);
    // An error that does not come again was, at the first step, another process's lock.
    const code = started ? "SQLITE_ERROR" : "SQLITE_BUSY";
    throw new DatabaseError("SQLite stopped before the last row", { code });
  }
}

function catchQuery(sql: string, width: number, first: boolean): string {
  // A limit stops SQLite from merging the queries, which would call the function before sorting.
  const rows = `SELECT * FROM plinth_rows ${first ? "LIMIT 1" : "LIMIT -1 OFFSET 0"}`;
  return `${asTable(sql, width)} SELECT 0 AS last FROM (${rows}) WHERE ${take(columnNames(width))}`;
}

function asTable(sql: string, width: number): string {
  return `WITH plinth_rows (${columnNames(width)}) AS (${sql}\n)`;
}

function columnNames(width: number): string[] {
  return Array.from({ length: width }, (_, i) => `c${i}`);
}

function catchReturning(sql: string, names: readonly string[]): string {
  const tokens = [...tokenize(sql, sqliteRules.syntax)];
  const keyword = tokens.findLastIndex((token) => isOneOf(token, "returning"));
  // Under `PRAGMA count_changes`, a write returns its count without being asked.
  if (keyword < 0) return sql;
  const items: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens.slice(keyword + 1)) {
    depth += isOneOf(token, "(") ? 1 : isOneOf(token, ")") ? -1 : 0;
    if (depth === 0 && isOneOf(token, ",")) items.push([]);
    else items.at(-1)!.push(token);
  }
  const stars = items.filter(([first]) => isOneOf(first, "*")).length;
  const perStar = (names.length - items.length + stars) / stars;
  const expressions: string[] = [];
  for (const item of items) {
    const at = expressions.length;
    if (isOneOf(item[0], "*")) {
      expressions.push(...names.slice(at, at + perStar).map(sqliteRules.quoteName));
      continue;
    }
    // Without an alias, an expression of several tokens is named by all of its text.
    const alias = sql.slice(item.at(-1)!.start, item.at(-1)!.end);
    const aliased = item.length > 1 && !isOneOf(item.at(-2), ".") && unquote(alias) === names[at];
    const last = item.at(!aliased ? -1 : isOneOf(item.at(-2), "as") ? -3 : -2)!;
    expressions.push(sql.slice(item[0]!.start, last.end));
  }
  return `${sql.slice(0, tokens[keyword]!.end)} ${take(expressions)}`;
}

function unquote(name: string): string {
  const quote = name[0]!;
  return "'\"`[".includes(quote) ? name.slice(1, -1).replaceAll(quote + quote, quote) : name;
}

function take(expressions: readonly string[]): string {
  const calls = [];
  for (let at = 0; at < expressions.length; at += MAX_ARGUMENTS) {
    calls.push(`plinth_take(${expressions.slice(at, at + MAX_ARGUMENTS)})`);
  }
  return calls.length === 1 ? calls[0]! : `coalesce(${calls})`;
}

function callsPerRow(width: number): number {
  return Math.ceil(width / MAX_ARGUMENTS);
}

function joinCalls(calls: Stored[][], width: number): Stored[][] {
  if (width <= MAX_ARGUMENTS) return calls;
  const size = callsPerRow(width);
  const length = Math.floor(calls.length / size);
  return Array.from({ length }, (_, i) => calls.slice(i * size, (i + 1) * size).flat());
}
