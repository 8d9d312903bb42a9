import { conflictClause, insertInto } from "../_insert_sql.ts";
import type { SessionBatch } from "../connector.ts";
import { isUntyped } from "../values/_types.ts";
import type { Spelling } from "./_dates.ts";
import type { Handle, Stored } from "./_handle.ts";
import { sqliteRules } from "./_rules.ts";
import type { Column } from "./_tables.ts";
import { encoderFor } from "./_values.ts";

/** One statement takes many rows, which saves a call into SQLite and a reset for each. */
const VALUES_PER_STATEMENT = 256;

export function insertRows(
  handle: Handle,
  batch: SessionBatch,
  stored: readonly Column[],
  dateFormat: Spelling | undefined,
): void {
  const { columns, rows } = batch;
  const encoders = columns.map(([name, declared]) => {
    const actual = stored.find((column) => column.name === name.toLowerCase());
    // A text column keeps every digit, whatever the batcher calls it.
    return actual === undefined || isUntyped(actual.type)
      ? encoderFor(declared, false, dateFormat)
      : encoderFor(actual.declaration, true, dateFormat);
  });
  const width = columns.length;
  const tuple = `(${columns.map(() => "?")})`;

  let at = 0;
  for (const size of [Math.ceil(VALUES_PER_STATEMENT / width), 1]) {
    if (rows.length - at < size) continue;
    const statement = handle.prepare(
      `${insertInto(batch, sqliteRules)} VALUES ${Array(size).fill(tuple)}` +
        conflictClause(batch, sqliteRules),
    );
    const values = new Array<Stored>(size * width).fill(null);
    try {
      while (rows.length - at >= size) {
        for (let i = 0; i < values.length; at++) {
          const row = rows[at]!;
          for (let j = 0; j < width; j++) values[i++] = encoders[j]!(row[j]);
        }
        statement.run(values);
      }
    } finally {
      statement.finalize();
    }
  }
}
