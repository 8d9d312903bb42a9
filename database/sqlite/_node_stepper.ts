import type { DatabaseSync } from "node:sqlite";
import { DatabaseError } from "../errors.ts";
import type { Stored } from "./_handle.ts";

const ROWS_PER_STEP = 32;
/** SQLite passes a function at most 1,000 arguments. */
const MAX_ARGUMENTS = 500;

/**
 * Reads a query's rows a few at a time, around two faults of Deno's `iterate()`.
 *
 * Each of its steps leaves about 140 bytes in the old heap, and is slow. So the rows arrive as
 * calls of a SQL function, which lets only one row in 32 through to make the statement pause.
 *
 * It also takes an error for the end of the rows. So a marked row follows the real ones, and if
 * that does not come, the query is run again by a method that does report errors.
 */
export class NodeStepper {
  readonly #db: DatabaseSync;
  /** The values of the step in progress, row after row, and how many end it. */
  #cells: Stored[] = [];
  #cellsPerStep = 0;

  constructor(db: DatabaseSync) {
    this.#db = db;
    db.function(
      "plinth_take",
      { varargs: true, useBigIntArguments: true, directOnly: true },
      (...values) => this.#cells.push(...values as Stored[]) === this.#cellsPerStep ? 1 : 0,
    );
  }

  *rows(sql: string, width: number, params: Stored[]): Generator<Stored[], void> {
    const names = Array.from({ length: width }, (_, i) => `c${i}`);
    const calls = [];
    for (let at = 0; at < width; at += MAX_ARGUMENTS) {
      calls.push(`plinth_take(${names.slice(at, at + MAX_ARGUMENTS)})`);
    }
    const query = `WITH plinth_rows (${names}) AS (${sql}\n)`;
    // OFFSET stops SQLite from merging the queries, which would call the function before sorting.
    const steps = this.#db.prepare(
      `${query} SELECT 0 AS last FROM (SELECT * FROM plinth_rows LIMIT -1 OFFSET 0) ` +
        `WHERE ${calls.join(" + ")} UNION ALL SELECT 1`,
    ).iterate(...params);
    let started = false;
    try {
      for (;; started = true) {
        const cells = this.#cells = [];
        this.#cellsPerStep = ROWS_PER_STEP * width;
        const { done, value } = steps.next();
        this.#cells = [];
        if (done) break;
        for (let at = 0; at < cells.length; at += width) yield cells.slice(at, at + width);
        if (value.last) return;
      }
    } finally {
      steps.return?.();
    }
    const counts = names.map((name) => `count(${name})`);
    this.#db.prepare(`${query} SELECT ${counts} FROM plinth_rows`).all(...params);
    // An error that does not come again was, at the first step, another process's lock.
    const code = started ? "SQLITE_ERROR" : "SQLITE_BUSY";
    throw new DatabaseError("SQLite stopped before the last row", { code });
  }
}
