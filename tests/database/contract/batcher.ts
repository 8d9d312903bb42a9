import assert from "node:assert/strict";
import { createInsertBatcher, sql } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { add, range, stored, testsFor, typesIn } from "./_suite.ts";

export function batcherTests(backend: Backend): void {
  const test = testsFor(backend);
  const pg = backend.dialect === "postgresql";
  const numbers = (options = {}) => createInsertBatcher("t", [["n", "integer"]], options);

  test("a batcher flushes by itself when batchSize rows wait", async (db) => {
    const batcher = numbers({ batchSize: 300 });
    for (const n of range(299)) await batcher.push(db, n);
    assert.deepEqual([batcher.pending, await stored(db)], [299, []]);
    await batcher.push(db, 300);
    assert.deepEqual([batcher.pending, await stored(db)], [0, range(300)]);
    await db.withConnection(async (conn) => {
      await batcher.push(conn, 301);
      await batcher.flush(conn);
      await batcher.flush(conn);
    });
    assert.deepEqual(await stored(db), range(301));
  });

  test("a failed flush stores nothing and keeps its rows", async (db) => {
    await add(db, 900);
    const batcher = numbers();
    for (const n of range(1000)) await batcher.push(db, n);
    await assert.rejects(batcher.flush(db), { kind: "unique-violation" });
    assert.deepEqual([batcher.pending, await stored(db)], [1000, [900]]);
    await db.withTransaction(async () => {
      await assert.rejects(batcher.flush(db), { kind: "unique-violation" });
      await db.execute("delete from t where n = 900");
      await batcher.push(db, 1001);
      await batcher.flush(db);
    });
    assert.deepEqual([batcher.pending, await stored(db)], [0, range(1001)]);
    await batcher.push(db, 1);
    await assert.rejects(batcher.flush(db));
    batcher.clear();
    await batcher.flush(db);
    assert.equal(batcher.pending, 0);
  });

  test("a value that cannot be written fails the whole flush", async (db) => {
    await db.execute(typesIn(backend.dialect, "create table v (n integer, j jsonb)"));
    const batcher = createInsertBatcher("v", [["n", "integer"], ["j", "jsonb"]]);
    for (const n of range(9000)) await batcher.push(db, n, n < 9000 ? { n } : NaN);
    await assert.rejects(batcher.flush(db), TypeError);
    assert.deepEqual([batcher.pending, await db.queryValue("select count(*) from v")], [9000, 0]);
  }, { maxConnections: 1 });

  test("a flush joins the ambient transaction", async (db) => {
    const batcher = numbers({ batchSize: 2 });
    await assert.rejects(
      db.withTransaction(async () => {
        for (const n of range(4)) await batcher.push(db, n);
        assert.deepEqual(await stored(db), range(4));
        throw new Error("undo");
      }),
      /undo/,
    );
    assert.deepEqual(await stored(db), []);
  });

  test("overlapping pushes and flushes lose and repeat nothing", async (db) => {
    const batcher = numbers({ batchSize: 37 });
    await Promise.all(
      range(5).map(async (task) => {
        const pushes = range(200).map((n) => batcher.push(db, (task - 1) * 200 + n));
        await Promise.all([...pushes, batcher.flush(db)]);
      }),
    );
    assert.deepEqual([batcher.pending, await stored(db)], [0, range(1000)]);
  });

  test("doNothing keeps the first row for a key, and doUpdate the last", async (db) => {
    await db.execute("create table p (ticker text unique, cents integer)");
    const rows = [["A", 1], ["B", 2], [null, 3], ["A", 4], [null, 5], ["C", 6], ["C", 7]];
    for (
      const [action, expected] of [["doNothing", [0, 1, 3, 5, 6]], ["doUpdate", [2, 3, 4, 5, 7]]]
    ) {
      await db.script("delete from p; insert into p values ('B', 0)");
      const batcher = createInsertBatcher("p", [["ticker", "text"], ["cents", "integer"]], {
        onConflict: { [action]: ["ticker"] },
      });
      for (const row of rows) await batcher.push(db, ...row);
      await batcher.flush(db);
      const read = await db.query("select cents from p order by cents");
      assert.deepEqual(read.map(({ cents }) => cents), expected);
    }
    const keysOnly = numbers({ onConflict: { doUpdate: ["n"] } });
    for (const n of [1, "1", 2n, 2]) await keysOnly.push(db, n);
    await keysOnly.flush(db);
    assert.deepEqual(await stored(db), [1, 2]);
  });

  test("a batcher quotes names, schema included", async (db) => {
    const current = { postgresql: "current_schema()", sqlite: "'main'", mysql: "database()" };
    const schema = await db.queryValue(`select ${current[backend.dialect]}`);
    const odd = `Odd"; drop table t; --`;
    await db.execute(sql`create table ${sql.identifier(odd)} (${sql.identifier(odd)} text unique)`);
    for (const onConflict of ["error", { doNothing: [odd] }, { doUpdate: [odd] }]) {
      const batcher = createInsertBatcher(`${schema}.${odd}`, [[odd, "text"]], { onConflict });
      await batcher.push(db, odd);
      await batcher.flush(db);
    }
    assert.deepEqual(await db.query(sql`select * from ${sql.identifier(odd)}`), [{ [odd]: odd }]);
    for (const [table, column] of [["missing", "n"], ["t", "missing"]]) {
      const batcher = createInsertBatcher(table, [[column, "integer"]]);
      await batcher.push(db, 1);
      await assert.rejects(batcher.flush(db), { name: "DatabaseError", message: /missing/ });
    }
  });

  test("a batcher's type decides how a value enters a text column", async (db) => {
    await db.execute("create table v (doc text, day text)");
    const batcher = createInsertBatcher("v", [["doc", "json"], ["day", "date"]]);
    await batcher.push(db, ["a"], new Date(0));
    await batcher.flush(db);
    assert.deepEqual(await db.query("select * from v"), [{ doc: '["a"]', day: "1970-01-01" }]);
  });

  if (!pg) return;

  test("a batch refuses what a plain INSERT refuses", async (db) => {
    await db.script(`create domain short as varchar(3); create table v (
      id integer unique, a varchar(3), b varchar(3)[], c short, d char(3), e bit(3),
      f integer generated always as identity)`);
    const cases = [
      ["a", "varchar(3)", "abc", "abcd"],
      ["b", "varchar(3)[]", ["abc"], ["abcd"]],
      ["c", "short", "abc", "abcd"],
      ["d", "char(3)", "abc", "abcd"],
      ["e", "bit(3)", "101", "1011"],
    ];
    for (const onConflict of ["error", { doNothing: ["id"] }]) {
      for (const [name, type, fits, overflows] of cases) {
        const batcher = createInsertBatcher("v", [[name, type]], { onConflict });
        await batcher.push(db, fits);
        await batcher.flush(db);
        assert.deepEqual(await db.queryValue(`delete from v returning ${name}`), fits);
        await batcher.push(db, overflows);
        await assert.rejects(batcher.flush(db), /too long|does not match/);
      }
      const identity = createInsertBatcher("v", [["f", "integer"]], { onConflict });
      await identity.push(db, 1);
      await assert.rejects(identity.flush(db), { code: "428C9" });
    }
  });

  test("a batch converts or refuses each value as a plain INSERT does", async (db) => {
    const instants = [
      new Date(-1),
      new Date(-8e15),
      Temporal.Instant.from("1969-12-31T23:59:59.999999999Z"),
      Temporal.ZonedDateTime.from("2024-03-11T08:30:00.5[Asia/Tokyo]"),
      Temporal.PlainDateTime.from("2024-03-10T02:30").withCalendar("hebrew"),
      Temporal.PlainDate.from("-004000-03-10"),
      "2020-01-01 10:00+05",
    ];
    const cases = {
      "smallint": [32767, -32768, 32768, 1.5, "7", -0],
      "integer": [2 ** 31, -(2 ** 31), 5n, true],
      "bigint": [2n ** 63n, -(2n ** 63n), "9"],
      "numeric": ["0", "-0.00", "00012345.678900", "0.00001", "10000", 1e21, 1e-7, 1.5, 7n, true],
      "numeric(4,1)": ["1.25", "999.95"],
      "varchar(3)": ["ab   ", 1234, "é😀", "é".repeat(70_000)],
      "text": ["😀\t".repeat(70_000), { a: 1 }],
      "uuid": ["A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11", "{a0eebc999c0b4ef8bb6d6bb9bd380a11}", "a"],
      "timestamptz": instants,
      "timestamp(0)": instants,
      "date": instants,
    };
    for (const [type, values] of Object.entries(cases)) {
      await db.script(`drop table if exists v; create table v (v ${type})`);
      const outcome = (write: Promise<unknown>) =>
        write.then(() => db.queryValue("delete from v returning v::text"), ({ name }) => name);
      for (const value of values) {
        const batcher = createInsertBatcher("v", [["v", type]], { batchSize: 1 });
        const plain = await outcome(db.execute("insert into v values ($1)", [value]));
        assert.equal(await outcome(batcher.push(db, value)), plain, type);
      }
    }
  });

  test("a batch honours views, rules, row security and partitions", async (db) => {
    await db.script(`
      create view seen as select n from t;
      create table ruled (n integer);
      create rule divert as on insert to ruled do instead insert into t values (new.n);
      create table secured (n integer); alter table secured enable row level security;
      create table parted (n integer) partition by range (n);
      create table part partition of parted default`);
    for (const [n, table] of ["seen", "ruled", "secured", "parted"].entries()) {
      const batcher = createInsertBatcher(table, [["n", "integer"]]);
      await batcher.push(db, n);
      await batcher.flush(db);
    }
    assert.deepEqual(await stored(db), [0, 1]);
    const others = await db.query("table ruled union all table secured union all table part");
    assert.deepEqual(others, [{ n: 2 }, { n: 3 }]);
  });
}
