import { show } from "./_check.ts";
import { checkName, quoteName } from "./_quote_name.ts";
import type { OnConflict, SessionBatch } from "./connector.ts";

/** Where a batch goes. */
export type InsertTarget = Omit<SessionBatch, "rows">;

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
export function checkInsertTarget(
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

/** `"table" ("a", "b")` */
export function tableAndColumns({ table, columns }: InsertTarget): string {
  return `${table.map(quoteName).join(".")} (${columns.map(([n]) => quoteName(n)).join(", ")})`;
}

export function insertInto(target: InsertTarget): string {
  return `INSERT INTO ${tableAndColumns(target)}`;
}

/** The `ON CONFLICT` clause, which both dialects write alike. */
export function conflictClause({ columns, onConflict }: InsertTarget): string {
  if (onConflict === "error") return "";
  const keys = "doUpdate" in onConflict ? onConflict.doUpdate : onConflict.doNothing;
  const changes = ("doUpdate" in onConflict ? columns : [])
    .filter(([name]) => !keys.includes(name))
    .map(([name]) => `${quoteName(name)} = excluded.${quoteName(name)}`);
  const action = changes.length > 0 ? `UPDATE SET ${changes.join(", ")}` : "NOTHING";
  return ` ON CONFLICT (${keys.map(quoteName).join(", ")}) DO ${action}`;
}
