import { setImmediate } from "node:timers/promises";
import { insertInto } from "../_insert_sql.ts";
import type { SessionBatch } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { declaredType } from "../values/_types.ts";
import { hasNumber } from "./_errors.ts";
import { type Link, type Reply, sizeOf } from "./_link.ts";
import { mysqlRules } from "./_rules.ts";
import type { Statements } from "./_statements.ts";
import { encode } from "./_values.ts";

type Signal = AbortSignal | undefined;
type Run = (sql: string, values: unknown[]) => Promise<Reply>;

/** Longer statements are no faster, and take longer to prepare. The server's limit is 65,535. */
const VALUES_PER_STATEMENT = 4000;
const BYTES_PER_STATEMENT = 4_000_000;

/** SQL has no way to raise an error in an expression, but a subquery with two rows does so. */
const RAISE = "(SELECT 1 UNION ALL SELECT 1)";
const RAISED = 1242;

const { quoteName } = mysqlRules;

export async function insertRows(
  link: Link,
  statements: Statements,
  batch: SessionBatch,
  signal: Signal,
): Promise<void> {
  if (batch.conflictWhere !== undefined) {
    throw new TypeError("onConflict must have no where on MySQL, which has no partial indexes");
  }
  const run: Run = async (sql, values) => {
    const statement = statements.get(sql)!;
    try {
      return await link.execute(await statements.prepare(statement, signal), values, signal);
    } finally {
      statements.release(sql, statement);
    }
  };
  const table = batch.table.map(quoteName).join(".");
  const conflict = new Conflict(batch, table);
  await conflict.checkIndex(link, signal);
  const stored = (await statements.columnsOf(table, true, signal)).value;
  const kinds = batch.columns.map(([name, declared]) => {
    const actual = stored.find((column) => column.name === name.toLowerCase())?.kind ?? "other";
    // A column of text says nothing about its contents, so the batcher's own type decides.
    const { kind, array } = declaredType(declared);
    const decides = kind === "json" || kind === "date" || kind === "time";
    return (actual === "text" || actual === "other") && decides && !array ? kind : actual;
  });

  const width = kinds.length;
  const tuple = `(${kinds.map(() => "?")})`;
  const insert = `${insertInto(batch, mysqlRules)} VALUES `;
  const send = async (values: unknown[]) => {
    const sql = insert + Array(values.length / width).fill(tuple) + conflict.clause;
    try {
      await run(sql, values);
    } catch (error) {
      if (!hasNumber(error, RAISED)) throw error;
      for (let at = 0; at < values.length; at += width) {
        const row = values.slice(at, at + width);
        if (!await conflict.resolve(row, run)) await run(insert + tuple, row);
      }
    }
  };

  // One statement's values are written while the server stores those of the one before.
  let sending: Promise<void> | undefined;
  const maxBytes = Math.min(link.maxPacket / 2, BYTES_PER_STATEMENT);
  try {
    for (
      const values of chunks(batch.rows, (value, i) => encode(value, kinds[i]!, true), maxBytes)
    ) {
      await sending;
      sending = send(values);
      // Lets the statement go out. Its failure is met at the next wait.
      sending.catch(() => {});
      await setImmediate();
    }
  } finally {
    await sending;
  }
}

/** The values of as many rows at a time as one statement should take. */
function* chunks(
  rows: SessionBatch["rows"],
  encodeAt: (value: unknown, column: number) => unknown,
  maxBytes: number,
): Generator<unknown[]> {
  let values: unknown[] = [];
  let bytes = 0;
  for (const row of rows) {
    const encoded = row.map(encodeAt);
    const size = sizeOf(encoded, false);
    const full = values.length + row.length > VALUES_PER_STATEMENT || bytes + size > maxBytes;
    if (full && values.length > 0) {
      yield values;
      [values, bytes] = [[], 0];
    }
    for (let i = 0; i < encoded.length; i++) values.push(encoded[i]);
    bytes += size;
  }
  if (values.length > 0) yield values;
}

/**
 * A batch's `onConflict`. `INSERT IGNORE` would turn every error into a warning, so it is not used.
 * `ON DUPLICATE KEY UPDATE` acts on a collision in any unique index, and could overwrite a row with
 * another key. So the clause raises an error there, and those rows are then stored one at a time.
 */
class Conflict {
  /** With a space before it. */
  readonly clause: string = "";
  readonly #table: string;
  readonly #names: readonly string[];
  readonly #keys: readonly string[] = [];
  readonly #changed: readonly string[] = [];

  constructor({ columns, onConflict }: SessionBatch, table: string) {
    this.#table = table;
    const names = this.#names = columns.map(([name]) => name);
    if (onConflict === "error") return;
    const keys = this.#keys = "doUpdate" in onConflict ? onConflict.doUpdate : onConflict.doNothing;
    if ("doUpdate" in onConflict) this.#changed = names.filter((name) => !keys.includes(name));

    const [first, ...others] = this.#changed.map(quoteName);
    const guarded = first ?? quoteName(names[0]!);
    const sameKey = keys.map(quoteName).map((key) => `${key} = VALUES(${key})`).join(" AND ");
    const check = `IF(${sameKey || "TRUE"}, TRUE, ${RAISE})`;
    this.clause = " ON DUPLICATE KEY UPDATE " + [
      `${guarded} = IF(${check}, ${first ? `VALUES(${first})` : guarded}, ${guarded})`,
      ...others.map((name) => `${name} = VALUES(${name})`),
    ].join(", ");
  }

  /** Without an index on the keys, rows would be repeated and no error would say so. */
  async checkIndex(link: Link, signal: Signal): Promise<void> {
    if (this.#keys.length === 0) return;
    const { rows } = await link.text(`SHOW INDEX FROM ${this.#table} WHERE non_unique = 0`, signal);
    const signature = (names: readonly unknown[]) =>
      JSON.stringify(names.map((name) => String(name).toLowerCase()).sort());
    const indexes = Map.groupBy(rows, ([, , index]) => index).values();
    if (
      indexes.some((parts) => signature(parts.map((part) => part[4])) === signature(this.#keys))
    ) {
      return;
    }
    throw new DatabaseError(
      `${this.#table} has no primary key or unique index on the columns of onConflict`,
    );
  }

  /** Skips or updates the stored row that has this row's key. Returns false if there is none. */
  async resolve(row: readonly unknown[], run: Run): Promise<boolean> {
    const valuesOf = (names: readonly string[]) =>
      names.map((name) => row[this.#names.indexOf(name)] ?? null);
    const equations = (names: readonly string[]) => names.map((name) => `${quoteName(name)} = ?`);
    const where = `WHERE ${equations(this.#keys).join(" AND ")}`;
    const { rows, header } = await run(
      this.#changed.length > 0
        ? `UPDATE ${this.#table} SET ${equations(this.#changed)} ${where}`
        : `SELECT 1 FROM ${this.#table} ${where} FOR UPDATE`,
      valuesOf([...this.#changed, ...this.#keys]),
    );
    return (header?.affectedRows ?? rows.length) > 0;
  }
}
