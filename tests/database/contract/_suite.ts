import assert from "node:assert/strict";
import type { Database, DatabaseOptions, Dialect } from "@plinth/kit/database";
import { type Backend, type Place, testOn } from "../_backends.ts";

export type Test = (
  name: string,
  fn: (db: Database, place: Place) => Promise<void>,
  options?: DatabaseOptions,
) => void;

/** Registers tests that get a pool with a table `t (n integer primary key)`, and must free it. */
export function testsFor(backend: Backend): Test {
  return (name, fn, options) =>
    testOn(backend, name, async () => {
      await using place = await backend.create();
      const db = place.open(options);
      await db.execute("create table t (n integer primary key)");
      await fn(db, place);
      assert.deepEqual([db.stats.busy, db.stats.waiting], [0, 0]);
    });
}

export function add(db: Pick<Database, "execute">, n: number): Promise<unknown> {
  return db.execute("insert into t (n) values ($1)", [n]);
}

export async function stored(db: Pick<Database, "query">): Promise<number[]> {
  return (await db.query<{ n: number }>("select n from t order by n")).map(({ n }) => n);
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i + 1);
}

/** A query for the rows `{ n: 1 }` to `{ n: count }`. */
export function series(count: number, dialect?: Dialect): string {
  // MariaDB computes all of a recursive query before its first row.
  if (dialect === "mysql") return `select cast(seq as signed) n from seq_1_to_${count}`;
  return `with recursive s (n) as (select 1 union all select n + 1 from s where n < ${count})
    select n from s`;
}

const MYSQL_TYPES = {
  jsonb: "json",
  time: "time(6)",
  timestamp: "datetime(6)",
  timestamptz: "timestamp(6)",
};

/** Puts MySQL's names for the types in a definition, if that is the dialect. */
export function typesIn(dialect: Dialect, definition: string): string {
  return dialect === "mysql"
    ? definition.replace(/\w+/g, (word) => MYSQL_TYPES[word] ?? word)
    : definition;
}

/** Makes Temporal values comparable: they have no fields for deep equality to see. */
export function comparable(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(comparable);
  const tag = value?.[Symbol.toStringTag];
  return tag?.startsWith("Temporal.") ? { [tag]: String(value) } : value;
}
