import { conflictClause, insertInto, tableAndColumns } from "../_insert_sql.ts";
import type { SessionBatch } from "../connector.ts";
import { declaredType, isUntyped, OTHER, type ValueType } from "../values/_types.ts";
import { DatabaseError } from "../errors.ts";
import type { Ask, Catalog } from "./_catalog.ts";
import { copyBinary, copyText } from "./_copy_format.ts";
import { encode, quoteElement } from "./_encode.ts";
import { postgresRules } from "./_rules.ts";

/**
 * Each column's type, the name to cast its text to, and whether COPY acts as INSERT would. COPY
 * skips rules, refuses views and row security, and overrides GENERATED ALWAYS.
 *
 * The cast is to the type under any domain and without its length. A cast to `varchar(3)` would
 * cut a long value short, where the assignment that follows refuses it.
 *
 * The subquery hides the table from the planner, so that the server plans this once and for all.
 */
const DESCRIBE = `
  SELECT attname, atttypid, (
      WITH RECURSIVE base AS (
        SELECT oid, typbasetype FROM pg_catalog.pg_type WHERE oid = atttypid
        UNION ALL
        SELECT t.oid, t.typbasetype FROM pg_catalog.pg_type t JOIN base ON t.oid = base.typbasetype
      ) SELECT pg_catalog.format_type(oid, -1) FROM base WHERE typbasetype = 0
    ), relkind = 'r' AND NOT relhasrules AND NOT relrowsecurity AND attidentity <> 'a'
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_attribute ON attrelid = c.oid
  WHERE c.oid = (SELECT $1::text::regclass) AND attnum > 0 AND NOT attisdropped`;

type Rows = SessionBatch["rows"];
type Column = [name: string, oid: number, cast: string, copies: boolean];

/** A statement ends once its arrays hold this many characters, far below the server's 1 GB. */
const MAX_ARRAY_TEXT = 16_000_000;

/** The server's code for an upsert that would change one row twice. */
const CHANGED_TWICE = "21000";
/** A part this small that still collides is written a row at a time, which needs no savepoints. */
const SMALLEST_PART = 8;

export async function insertRows(
  batch: SessionBatch,
  catalog: Catalog,
  ask: Ask,
  copy: ((sql: string, data: Iterable<Uint8Array>) => Promise<unknown>) | undefined,
): Promise<void> {
  const table = await ask(DESCRIBE, [
    batch.table.map(postgresRules.quoteName).join("."),
  ]) as Column[];
  // A column that does not exist is left for the server to report.
  const columns = batch.columns.map(([name]) => table.find((column) => column[0] === name));
  await catalog.load(columns.flatMap((column) => column?.[1] ?? []), ask);
  const types = batch.columns.map(([, declared], i) => {
    const actual = (columns[i] && catalog.get(columns[i][1])) ?? OTHER;
    return isUntyped(actual) ? declaredType(declared) : actual;
  });

  if (copy && batch.onConflict === "error" && columns.every((column) => column?.[3])) {
    const binary = copyBinary(batch.rows, columns.map((column) => column![1]), types);
    const target = tableAndColumns(batch, postgresRules);
    const sql = `COPY ${target} FROM STDIN (FORMAT ${binary ? "binary" : "text"})`;
    await copy(sql, binary ?? copyText(batch.rows, types));
    return;
  }
  const sql = insertFromArrays(batch, columns.map((column) => column?.[2] ?? "text"));
  const insert = async (rows: Rows) => {
    for (const arrays of columnArrays(rows, types)) await ask(sql, arrays);
  };
  await (upsertKeys(batch) ? upsert(batch.rows, insert, ask) : insert(batch.rows));
}

function upsertKeys({ onConflict }: SessionBatch): readonly string[] | undefined {
  return typeof onConflict === "object" && "doUpdate" in onConflict
    ? onConflict.doUpdate
    : undefined;
}

/**
 * Keys can still collide after the statement has dropped the repeated ones: through a collation, a
 * rounding type, NULLS NOT DISTINCT or a trigger. Only the server can tell, so rows that it refuses
 * are halved, in order, until each statement meets a key once.
 */
async function upsert(rows: Rows, insert: (rows: Rows) => Promise<void>, ask: Ask): Promise<void> {
  if (rows.length === 1) return await insert(rows);
  await ask("SAVEPOINT plinth_upsert", []);
  try {
    await insert(rows);
    await ask("RELEASE plinth_upsert", []);
    return;
  } catch (error) {
    if (!(error instanceof DatabaseError) || error.code !== CHANGED_TWICE) throw error;
  }
  await ask("ROLLBACK TO plinth_upsert", []);
  await ask("RELEASE plinth_upsert", []);
  const size = rows.length <= SMALLEST_PART ? 1 : Math.ceil(rows.length / 2);
  for (let at = 0; at < rows.length; at += size) {
    await upsert(rows.slice(at, at + size), insert, ask);
  }
}

/** Every column travels as `text[]`, because `unnest` would flatten an array of arrays. */
function insertFromArrays(batch: SessionBatch, casts: string[]): string {
  const { columns, conflictWhere } = batch;
  const names = columns.map((_, i) => `c${i}`);
  const values = names.map((name, i) => `${name}::${casts[i]}`);
  let source = `unnest(${
    names.map((_, i) => `$${i + 1}::text[]`)
  }) WITH ORDINALITY u (${names}, n)`;
  const keyNames = upsertKeys(batch);
  // Under a partial index, rows with the same key need not collide.
  if (keyNames && conflictWhere === undefined) {
    // One statement cannot update a row twice, so only a key's last row is kept. The server
    // compares the keys by their type. A NULL in a key usually collides with nothing.
    const indexes = keyNames.map((key) => columns.findIndex(([name]) => name === key));
    const keys = indexes.map((i) => values[i]);
    source = `(SELECT *, max(n) OVER (PARTITION BY ${keys}) AS latest FROM ${source}) u ` +
      `WHERE n = latest OR ${indexes.map((i) => `c${i} IS NULL`).join(" OR ")} ORDER BY n`;
  }
  return `${insertInto(batch, postgresRules)} SELECT ${values} FROM ${source}` +
    conflictClause(batch, postgresRules);
}

function* columnArrays(rows: Rows, types: ValueType[]): Generator<string[]> {
  for (let at = 0; at < rows.length;) {
    const arrays = types.map((): string[] => []);
    for (let size = 0; at < rows.length && size < MAX_ARRAY_TEXT; at++) {
      for (let i = 0; i < types.length; i++) {
        const value = rows[at]![i];
        const element = value === null ? "NULL" : quoteElement(encode(value, types[i]!));
        arrays[i]!.push(element);
        size += element.length;
      }
    }
    yield arrays.map((elements) => `{${elements.join(",")}}`);
  }
}
