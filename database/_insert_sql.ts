// The parts of a batch's INSERT that dialects write alike.

import type { Rules } from "./_rules.ts";
import type { SessionBatch } from "./connector.ts";

/** `"table" ("a", "b")` */
export function tableAndColumns({ table, columns }: SessionBatch, { quoteName }: Rules): string {
  return `${table.map(quoteName).join(".")} (${columns.map(([n]) => quoteName(n)).join(", ")})`;
}

export function insertInto(batch: SessionBatch, rules: Rules): string {
  return `INSERT INTO ${tableAndColumns(batch, rules)}`;
}

/** The `ON CONFLICT` clause, with a space before it. */
export function conflictClause(batch: SessionBatch, { quoteName }: Rules): string {
  const { columns, onConflict, conflictWhere } = batch;
  if (onConflict === "error") return "";
  const keys = "doUpdate" in onConflict ? onConflict.doUpdate : onConflict.doNothing;
  const changes = ("doUpdate" in onConflict ? columns : [])
    .filter(([name]) => !keys.includes(name))
    .map(([name]) => `${quoteName(name)} = excluded.${quoteName(name)}`);
  const index = keys.length > 0 ? ` (${keys.map(quoteName).join(", ")})` : "";
  // The line break ends a comment that the condition may finish with.
  const where = conflictWhere === undefined ? "" : ` WHERE ${conflictWhere}\n`;
  const action = changes.length > 0 ? `UPDATE SET ${changes.join(", ")}` : "NOTHING";
  return ` ON CONFLICT${index}${where} DO ${action}`;
}
