import { conflictClause, insertInto, tableAndColumns } from "../_insert_sql.ts";
import type { SessionBatch } from "../connector.ts";
import { declaredType, isUntyped, OTHER, type ValueType } from "../values/_types.ts";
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
  WHERE c.oid = $1::text::regclass AND attnum > 0 AND NOT attisdropped`;

type Column = [name: string, oid: number, cast: string, copies: boolean];

/** A statement ends once its arrays hold this many characters, far below the server's 1 GB. */
const MAX_ARRAY_TEXT = 16_000_000;

export async function insertRows(
  batch: SessionBatch,
  catalog: Catalog,
  ask: Ask,
  copy: ((sql: string, data: Iterable<Uint8Array>) => Promise<void>) | undefined,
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
    return await copy(sql, binary ?? copyText(batch.rows, types));
  }
  const sql = insertFromArrays(batch, columns.map((column) => column?.[2] ?? "text"));
  for (const arrays of columnArrays(batch.rows, types)) await ask(sql, arrays);
}

/** Every column travels as `text[]`, because `unnest` would flatten an array of arrays. */
function insertFromArrays(batch: SessionBatch, casts: string[]): string {
  const { columns, onConflict } = batch;
  const names = columns.map((_, i) => `c${i}`);
  const values = names.map((name, i) => `${name}::${casts[i]}`);
  let source = `unnest(${
    names.map((_, i) => `$${i + 1}::text[]`)
  }) WITH ORDINALITY u (${names}, n)`;
  if (typeof onConflict === "object" && "doUpdate" in onConflict) {
    // One statement cannot update a row twice, so only a key's last row is kept. The server
    // compares the keys, as only it knows which are equal. A NULL in a key collides with nothing.
    const indexes = onConflict.doUpdate.map((key) => columns.findIndex(([name]) => name === key));
    const keys = indexes.map((i) => values[i]);
    source = `(SELECT *, max(n) OVER (PARTITION BY ${keys}) AS latest FROM ${source}) u ` +
      `WHERE n = latest OR ${indexes.map((i) => `c${i} IS NULL`).join(" OR ")} ORDER BY n`;
  }
  return `${insertInto(batch, postgresRules)} SELECT ${values} FROM ${source}` +
    conflictClause(batch, postgresRules);
}

function* columnArrays(rows: SessionBatch["rows"], types: ValueType[]): Generator<string[]> {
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
