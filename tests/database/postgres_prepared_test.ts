import assert from "node:assert/strict";
import {
  createInsertBatcher,
  type Database,
  openDatabase,
  parseDatabaseUrl,
  sql,
} from "@plinth/kit/database";
import { postgresPlace, postgresUrl } from "./_backends.ts";
import { range } from "./contract/_suite.ts";

/** A pool of one connection, and another program on the same schema. */
async function twoPrograms() {
  let url: string;
  const place = await postgresPlace((base, schema) => {
    url = `${base}${base.includes("?") ? "&" : "?"}search_path=${schema}`;
    return parseDatabaseUrl(url).connect;
  });
  const other = openDatabase(url, { prepare: false });
  const db = place.open({ maxConnections: 1 });
  const dispose = () => other.close().then(place[Symbol.asyncDispose]);
  return { db, other, [Symbol.asyncDispose]: dispose };
}

const instant = Temporal.Instant.from("2024-03-04T23:06:07.120Z");
/** For each type, values that some other type would alter or refuse. */
const VALUES = {
  smallint: [7],
  integer: [70_000, "420"],
  bigint: [2 ** 40, 2n ** 62n],
  real: [1.5],
  float8: [0.1 + 0.2, 16_777_217, -0],
  numeric: ["1.50", "12345678901234567890.123"],
  boolean: [true],
  text: ["00420", "t", "pad ", "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11", instant, { b: 1, a: 2 }],
  "char(5)": ["ab"],
  uuid: ["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"],
  jsonb: ["123", "1.50", "hello", [1], [], 5],
  json: [{ b: 1, a: 2 }],
  date: [Temporal.PlainDate.from("2024-03-04"), instant],
  timestamp: [Temporal.PlainDateTime.from("2024-03-04T23:06:07.123"), "2024-03-04 23:00+02"],
  timestamptz: [instant, "2024-03-04 23:00+02"],
  mood: ["glad"],
  "integer[]": [[1, 2]],
  "text[]": [["007", "x"]],
};

const WAYS: Record<string, (db: Database, work: () => Promise<unknown>) => Promise<unknown>> = {
  alone: (_, work) => work(),
  "first in a transaction": (db, work) => db.withTransaction(work),
  "later in a transaction": (db, work) => db.withTransaction(() => db.query("select").then(work)),
};

/** A write that fails once, as docs/database/postgres.md says. It stores nothing wrong. */
function isException(from: string, to: string, value: unknown, way: string): boolean {
  if (to !== "jsonb" || from.startsWith("json")) return false;
  return way.startsWith("later") && (value === "hello" || (value as unknown[]).length > 0);
}

Deno.test("a value is stored as a fresh statement would store it, whatever its column was", async () => {
  await using programs = await twoPrograms();
  const { db, other } = programs;
  await other.execute("create type mood as enum ('glad')");
  // The statements are prepared on one table, and the other program puts another in its place.
  const remake = (type: string) =>
    other.script(`drop table if exists t; create table t (v ${type})`);
  const insert = (on: Database, label: string, value: unknown) =>
    on.queryValue(`insert into t values ($1) returning v::text -- ${label}`, [value]);
  const wrong = [];
  for (const [to, values] of Object.entries(VALUES)) {
    const cases = Object.keys(VALUES).map((from) =>
      values.flatMap((value, i) =>
        Object.keys(WAYS).filter((way) => !isException(from, to, value, way))
          .map((way) => ({ from, value, way, i, label: `${from} to ${to}, ${i}, ${way}` }))
      )
    );
    for (const group of cases) {
      await remake(group[0].from);
      for (const { label } of group) await insert(db, label, null);
    }
    await remake(to);
    const fresh = await Promise.all(values.map((value) => insert(other, "", value)));
    for (const { value, way, i, label } of cases.flat()) {
      const stored = await WAYS[way](db, () => insert(db, label, value)).catch((error) => error);
      if (stored !== fresh[i]) wrong.push(`${label}: ${stored}, not ${fresh[i]}`);
    }
  }
  assert.deepEqual(wrong, []);
});

Deno.test("a value that the new type refuses is not rounded on the way", async () => {
  await using programs = await twoPrograms();
  const { db, other } = programs;
  for (const [from, value] of [["numeric", "1.5"], ["float8", 1.5]]) {
    await other.script(`drop table if exists t; create table t (v ${from})`);
    await db.execute(`insert into t values ($1) -- ${from}`, [value]);
    await other.execute("alter table t alter v type integer");
    await assert.rejects(db.execute(`insert into t values ($1) -- ${from}`, [value]), {
      code: "22P02",
    });
  }
});

Deno.test("a comparison follows its column's new type", async () => {
  await using programs = await twoPrograms();
  const { db, other } = programs;
  const changes = [["real", "float8", 0.1], ["date", "timestamptz", instant], ["int", "int8", 3e9]];
  for (const [from, to, value] of changes) {
    const one = `select count(*) from t where v = $1 -- ${from}`;
    const any = `select count(*) from t where v = any($1) -- ${from}`;
    await other.script(`drop table if exists t; create table t (v ${from})`);
    for (const text of [one, any]) await db.query(text, [null]);
    await other.execute(`alter table t alter v type ${to}`);
    await other.execute("insert into t values ($1)", [value]);
    await WAYS["later in a transaction"](db, async () => {
      assert.equal(await db.queryValue(one, [value]), 1);
      assert.equal(await db.queryValue(any, [[value]]), 1);
    });
  }
});

Deno.test("a change that no value shows is found within 30 seconds", async () => {
  await using programs = await twoPrograms();
  const { db, other } = programs;
  await other.script("create table t (v text); insert into t values ('a')");
  const count = () => db.queryValue("select count(*) from t where v = $1", ["a "]);
  assert.equal(await count(), 0);
  await other.execute("alter table t alter v type char(3)");
  const now = performance.now.bind(performance);
  performance.now = () => now() + 30_001;
  try {
    assert.deepEqual([await count(), await count()], [1, 1]);
  } finally {
    delete performance.now;
  }
});

Deno.test("a temporary table can be made again with other types", async () => {
  await using db = openDatabase(await postgresUrl(), { maxConnections: 1 });
  for (const [type, value] of [["int", 1], ["text", "007"], ["jsonb", "x"], ["int", 2]]) {
    await db.withTransaction(async () => {
      await db.execute(`create temp table stage (v ${type}) on commit drop`);
      await db.execute("insert into stage values ($1)", [value]);
      assert.deepEqual(await db.query("select * from stage"), [{ v: value }]);
    });
  }
});

Deno.test("each tenant's schema may have types of its own", async () => {
  await using first = await twoPrograms();
  await using second = await twoPrograms();
  const schemas = [];
  for (const [{ other }, note] of [[first, "text"], [second, "jsonb"]]) {
    await other.script(`create type state as enum ('new'); create table job (s state, n ${note})`);
    schemas.push(await other.queryValue("select current_schema()"));
  }
  const { db } = first;
  const switches = [
    (schema) => db.execute(`set local search_path = ${schema}`),
    (schema) => db.script(`set local schema '${schema}'`),
    (schema) => db.query("select set_config('search_path', $1, true)", [schema]),
  ];
  const work = async () => {
    await db.execute("insert into job values ($1, $2)", ["new", "note"]);
    assert.deepEqual(await db.queryRow("select * from job where s = $1", ["new"]), {
      s: "new",
      n: "note",
    });
  };
  if (await db.queryValue("select current_setting('server_version_num')::int >= 180000")) {
    await db.execute(`create function pg_temp.enter(name text) returns text language sql
      return set_config('search_path', name, true)`);
    switches.push((schema) => db.query("select pg_temp.enter($1)", [schema]));
  }
  for (const enter of switches) {
    for (const schema of [...schemas, ...schemas]) {
      await db.withTransaction(() => enter(schema).then(work));
    }
    // The end of a transaction, and of a savepoint, each bring the first schema back.
    await db.withTransaction(async () => {
      await db.query("select").then(work);
      const undone = db.withTransaction(() => enter(schemas[1]).then(work).then(assert.fail));
      await assert.rejects(undone, { message: "Failed" });
      await work();
    });
  }
});

Deno.test("a read that another program has outdated fails one transaction in the pool", async () => {
  await using programs = await twoPrograms();
  const { db, other } = programs;
  await other.execute("create table t (a int)");
  const read = (text) => WAYS["later in a transaction"](db, () => db.query(text));
  for (const text of ["table t", "select * from t"]) await read(text);
  await other.execute("alter table t add b int");
  await assert.rejects(read("table t"), { code: "0A000" });
  for (const text of ["select * from t", "table t"]) assert.deepEqual(await read(text), []);
});

Deno.test("ordinary statements run by name", async () => {
  await using programs = await twoPrograms();
  const { db } = programs;
  await db.execute("create table t (n int, id uuid, name text, at timestamptz, data jsonb)");
  const id = crypto.randomUUID();
  const at = new Date("2024-01-02T03:04:05.678Z");
  const uses = (part: string) =>
    db.queryValue(
      "select generic_plans + custom_plans from pg_prepared_statements where statement ~ $1",
      [part],
    );
  for (const n of range(10)) {
    await db.query("select from t where n = $1 and id = $2 and name = $3", [n, id, "7"]);
    await db.execute("insert into t values ($1, $2, $3, $4, $5::jsonb)", [n, id, "7", at, {}]);
  }
  assert.deepEqual([await uses("^select from"), await uses("^insert")], [10, 10]);
  // In a transaction, one fresh parse shows that the types hold until its end.
  await WAYS["later in a transaction"](db, async () => {
    for (const n of range(10)) await db.execute("update t set data = $1", [[n]]);
  });
  await WAYS["later in a transaction"](db, async () => {
    for (const n of range(10)) await db.execute("update t set data = $1", [[n]]);
  });
  assert.equal(await uses("^update"), 19);
});

Deno.test("prepared statements are bounded in number and in size", async () => {
  await using db = openDatabase(await postgresUrl(), { maxConnections: 1 });
  const kept = () =>
    db.queryRow("select count(*) n, sum(length(statement)) size from pg_prepared_statements");
  const long = (n: number, length: number) => `select length('${`${n}`.padEnd(length, "x")}')`;
  await db.withTransaction(async () => {
    for (const n of range(40)) assert.equal(await db.queryValue(long(n, 250_000)), 250_000);
    const { size } = await kept();
    assert(size > 3_000_000 && size < 4_300_000, `${size} characters are kept`);
  });
  await db.execute("deallocate all");
  await db.query(long(0, 1_000_001));
  await db.query(`select 0 in (${range(5000)})`);
  assert((await kept()).size < 1000);

  await db.withTransaction(async () => {
    for (const n of range(1100)) assert.equal(await db.queryValue(`select ${n}`), n);
  });
  // The statement that counts is prepared before the oldest is closed.
  assert.equal((await kept()).n, 1001);
  assert.equal(await db.queryValue("select 1"), 1);
});

Deno.test("an array alone in IN is refused, unless the column holds arrays or JSON", async () => {
  await using programs = await twoPrograms();
  const { db, other } = programs;
  await db.script(`create domain tags as text[];
    create table t (name text, n int, list tags, data jsonb);
    insert into t values ('a', 1, '{a,b}', '["a", "b"]')`);
  const refused = { name: "TypeError", message: /\$1 .*sql\.list/ };
  const names = ["a", "b"];
  for (const on of [db, other]) {
    await on.execute("delete from t where name not in ($1)", ["a"]);
    await assert.rejects(on.execute("delete from t where name not in ($1)", [names]), refused);
    await assert.rejects(on.query(sql`select from t where n in ((${[1]}))`), refused);
    await assert.rejects(
      Array.fromAsync(on.rows(sql`select from t where name in (${[]})`)),
      refused,
    );
    await on.withTransaction(async () => {
      for (const _ of range(2)) {
        await assert.rejects(on.execute(sql`delete from t where name not in (${names})`), refused);
        const found = sql`select count(*) from t where list in (${names}) and data in (${names})`;
        assert.equal(await on.queryValue(found), 1);
      }
    });
  }
});

Deno.test("the last row wins on keys that only the database finds equal", async () => {
  await using programs = await twoPrograms();
  const { db } = programs;
  await db.script(`
    create collation any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    create function lowered() returns trigger language plpgsql
      as $$ begin new.k = lower(new.k); return new; end $$`);
  const trigger =
    "create trigger lowered before insert on t for each row execute function lowered()";
  const cases = [
    ["int unique nulls not distinct", null, null],
    ["text collate any_case unique", "Ada", "ADA"],
    ["numeric(5, 1) unique", "1.01", "1.04"],
    ["timestamp(0) unique", "2024-01-01 00:00:00.1", "2024-01-01 00:00:00.2"],
    ["varchar(2) unique", "ab", "ab "],
    ["text unique", "Ada", "ADA", trigger],
  ];
  for (const [column, a, b, more = ""] of cases) {
    await db.script(`drop table if exists t; create table t (k ${column}, v int); ${more}`);
    const batcher = createInsertBatcher("t", [["k", "text"], ["v", "int"]], {
      onConflict: { doUpdate: ["k"] },
    });
    for (const v of range(21)) await batcher.push(db, v % 2 ? a : b, v);
    await batcher.flush(db);
    assert.deepEqual(await db.query("select v from t"), [{ v: 21 }], column);
  }
});

Deno.test("a statement's later runs, which read binary values, agree with its first", async () => {
  await using db = openDatabase(await postgresUrl(), { maxConnections: 1 });
  const columns = {
    timestamptz: ["infinity", "-infinity", "4713-01-01 00:00Z BC", "1969-12-31 23:59:59.999999Z"]
      .concat("275760-09-13 00:00Z", "275760-09-13 00:00:00.000001Z", "294276-02-29 01:02:03.4Z"),
    float8: ["NaN", "-Infinity", "-0", "5e-324", "0.30000000000000004"],
  };
  for (const [type, texts] of Object.entries(columns)) {
    const read = async () =>
      (await db.query(`select unnest($1::text[])::${type} v`, [texts]))
        .map(({ v }) => v instanceof Temporal.Instant ? v.epochNanoseconds : v);
    const first = await read();
    assert.deepEqual(await read(), first);
  }
});
