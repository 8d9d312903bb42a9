import assert from "node:assert/strict";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { openDatabase } from "@plinth/kit/database";
import { temporaryDirectory } from "../support/files.ts";
import { until } from "../support/until.ts";
import { sqlitePlace } from "./_backends.ts";
import { runScript } from "./_run_script.ts";
import { comparable, range, series } from "./contract/_suite.ts";
import format from "./fixtures/sqlite_format.json" with { type: "json" };

const MEMORY = "sqlite3:///:memory:";

// Each entry is a declared type, a JavaScript expression, and the SQL literal that is stored.
// Files in use hold these, so an entry may be added but never changed.
Deno.test("values are stored and read in the pinned format", async () => {
  await using db = openDatabase(MEMORY);
  for (const [type, expression, literal] of format) {
    const value = new Function(`return ${expression}`)();
    await db.script(`drop table if exists v; create table v (v ${type})`);
    await db.execute("insert into v values ($1)", [value]);
    assert.equal(await db.queryValue("delete from v returning quote(v)"), literal);
    await db.execute(`insert into v values (${literal})`);
    assert.deepEqual(comparable(await db.queryValue("select v from v")), comparable(value));
  }
});

Deno.test("what other programs stored is read, or returned as it is", async () => {
  await using db = openDatabase(MEMORY);
  const instant = Temporal.Instant.from("2024-01-02T03:04:05.678Z");
  const cases = [
    ["timestamptz", "'2024-01-02T03:04:05.678Z'", instant],
    ["TIMESTAMP WITH TIME ZONE", "'2024-01-02 05:04:05.678+02:00'", instant],
    ["DATETIME", "'2024-01-02'", Temporal.PlainDateTime.from("2024-01-02")],
    ["datetime", "1700000000", 1700000000],
    ["date", "'2024-02-30'", "2024-02-30"],
    ["boolean", "2", 2],
    ["json", "'not json'", "not json"],
    ["integer[]", "'{1,2}'", "{1,2}"],
    ["integer", "'many'", "many"],
    ["numeric", "1e-7", "0.0000001"],
    ["", "1.5", 1.5],
  ];
  for (const [type, literal, value] of cases) {
    await db.script(
      `drop table if exists v; create table v (v ${type}); insert into v values (${literal})`,
    );
    assert.deepEqual(comparable(await db.queryValue("select v from v")), comparable(value));
  }
});

Deno.test("a numeric column refuses digits that SQLite would round away", async () => {
  await using db = openDatabase(MEMORY);
  await db.execute("create table v (n numeric)");
  for (const digits of ["0.12345678901234567890", "12345678901234567891", "1e400"]) {
    await assert.rejects(db.execute("insert into v values ($1)", [digits]), /numeric text/);
    await assert.rejects(db.execute("update v set n = $1", [digits]), RangeError);
    assert.deepEqual(await db.query("select * from v where n > $1", [digits]), []);
  }
});

Deno.test("a parameter finds its column in the common kinds of statement", async () => {
  await using db = openDatabase(MEMORY);
  await db.script(`create table "A b" (id integer primary key, [J] json, twice as (id * 2), s text);
    create table other (id integer, j text); insert into other values (1, 'x')`);
  const writes = [
    [`insert into "A b" values (1, ?, substr(?, 1, 9))`, ["1", "2"]],
    [`replace into main."a B" as x (s, "j", id) values ('', 0, 1), ($2, $1, 1)`, ["1", "2"]],
    [`insert into "A b" (id) values (1) on conflict do update set j = $1, s = $2`, ["1", "2"]],
    [`update or fail "A b" set s = $2, j = $1 where j is not $2`, ["1", "2"]],
  ];
  for (const [text, params] of writes) {
    await db.execute(`update "A b" set j = null, s = null`);
    await db.execute(text, params);
    assert.deepEqual(await db.query(`select j, s from "A b"`), [{ J: "1", s: "2" }], text);
  }
  const from = `select count(*) from "A b" a join other as o using (id) where`;
  assert.equal(await db.queryValue(`${from} a.j in (?, ?) and o.j = ?`, ["0", "1", "x"]), 1);
  assert.equal(await db.queryValue(`${from} a.j = $1 || '"'`, ['"1']), 1);
});

Deno.test("SQLite takes ? or $1, and refuses names, mixes and gaps", async () => {
  await using db = openDatabase(MEMORY);
  assert.deepEqual(await db.queryRow("select ? a, ? b", [new Date(0), { a: 1 }]), {
    a: "1970-01-01 00:00:00",
    b: '{"a":1}',
  });
  assert.deepEqual(await db.queryRow("select $2 a, $2 b, $1 c, $3 d", [1, 2, 3]), {
    a: 2,
    b: 2,
    c: 1,
    d: 3,
  });
  assert.deepEqual(await db.queryRow("select $1 a, $1 b, $3 c, $2 d", [1, 2, 3]), {
    a: 1,
    b: 1,
    c: 3,
    d: 2,
  });
  assert.deepEqual(await db.queryRow("select $3 a, $1 b, $3 c, $2 d", [1, 2, 3]), {
    a: 3,
    b: 1,
    c: 3,
    d: 2,
  });
  await assert.rejects(db.query("select :a", [1]), /got :a/);
  await assert.rejects(db.query("select $1, ?", [1, 2]), /throughout/);
  await assert.rejects(db.query("select $2", [1, 2]), /every parameter from \$1 to \$2/);
  await assert.rejects(
    db.query(`select ${Array(32767).fill("?")}`, Array(32767).fill(1)),
    /too many/,
  );
});

Deno.test("a script may hold triggers and pragmas", async () => {
  await using db = openDatabase(MEMORY);
  const trigger = `create trigger copy after insert on a begin
    insert into b values (case when new.n then 1 end); insert into b values (2); end;`;
  await db.script(
    `pragma user_version = 3; create table a (n); create table b (n); ${trigger} vacuum`,
  );
  await db.execute(trigger.replace("trigger copy", "temp trigger again"));
  assert.deepEqual(await db.execute("insert into a values (1)"), { rowCount: 1 });
  assert.deepEqual([
    await db.queryValue("select sum(n) from b"),
    await db.queryValue("pragma user_version"),
  ], [6, 3]);
});

Deno.test("a write returns its count under PRAGMA count_changes", async () => {
  await using db = openDatabase(MEMORY);
  await db.script("create table t (n); pragma count_changes = on");
  assert.equal(await db.queryValue("insert into t values (1), (2)"), 2);
});

Deno.test("an error in a select reaches every query method", async () => {
  await using db = openDatabase(MEMORY);
  for (const method of ["query", "queryRow", "queryValue", "execute", "script"]) {
    await assert.rejects(db[method]("select json('{')"), /malformed JSON/);
  }
  await assert.rejects(db.rows("select json('{')").next(), /malformed JSON/);
});

Deno.test("rows() keeps the order and the columns of any query", async () => {
  await using db = openDatabase(MEMORY);
  using bare = new DatabaseSync(":memory:");
  const setUp = `create table v (n integer, flag boolean);
    insert into v select n * 37 % 101, n % 2 from (${series(100)})`;
  await db.script(setUp);
  bare.exec(setUp);
  const queries = [
    "select * from v order by n desc",
    "select flag from v order by n",
    "select a.n, b.n, a.flag from v a join v b on a.n = b.n + 1 order by b.n desc",
    "select n from v union select -n from v order by 1 desc",
    "select n % 7 k, count(*) from v group by k order by 2, 1 desc",
    "select distinct n / 3 from v order by 1 desc limit 20 offset 2",
    "select n, rank() over (order by -n) from v order by flag, n",
    "values (2), (1)",
    "select n from v union all select -n from v order by 1",
    "select n from v order by n desc limit 5 offset 3",
    "select n from v limit 0",
    "select 1, 1.0, '', x'', null, 9007199254740993",
    "select n from v where 0",
    "select max(n), 'constant' from v",
    "with w as materialized (select n from v order by n desc) select * from w",
    `select ${range(1200).map((i) => `n + ${i}`)} from v order by n`,
  ];
  for (const query of queries) {
    assert.deepEqual(await Array.fromAsync(db.rows(query)), await db.query(query), query);
    // Each method rewrites a query in its own way, so SQLite itself is asked too.
    const expected = bare.prepare(query);
    expected.setReadBigInts(true);
    const plain = (row) =>
      row && Object.values(row).map((v) => String(typeof v === "boolean" ? +v : v));
    assert.deepEqual((await db.query(query)).map(plain), expected.all().map(plain), query);
    assert.deepEqual(plain(await db.queryRow(query)), plain(expected.get()), query);
  }
});

Deno.test(":memory: and :temporary: are one database for the whole pool", async () => {
  for (const url of [MEMORY, "sqlite3:///:temporary:"]) {
    await using db = openDatabase(url, { maxIdleConnections: 0, idleTimeout: 0 });
    await db.execute("create table t (n)");
    await Promise.all(
      range(20).map(() => db.withTransaction(() => db.execute("insert into t values (1)"))),
    );
    await new Promise((resolve) => setTimeout(resolve, 10));
    assert.equal(await db.queryValue("select count(*) from t"), 20);
    await using other = openDatabase(url);
    await assert.rejects(other.query("select * from t"), /no such table/);
  }
});

for (const [journal, mode] of [[false, "wal"], [true, "delete"]]) {
  Deno.test(`many writers in several processes never see SQLITE_BUSY [${mode}]`, async () => {
    await using place = await sqlitePlace(journal);
    const db = place.open();
    await db.script("create table c (n integer); insert into c values (0)");
    const work = (db) =>
      Promise.all(Array.from({ length: 30 }, async () => {
        await db.withTransaction(async () => {
          const n = await db.queryValue("select n from c");
          await new Promise((resolve) => setTimeout(resolve));
          await db.execute("update c set n = $1", [n + 1]);
        });
        await db.execute("update c set n = n + 1");
        await db.script("begin; update c set n = n + 1; commit");
        await db.script("select 1; update c set n = n + 1");
        await Array.fromAsync(db.rows("select n from c"));
      }));
    const script = `await (${work})(openDatabase(${JSON.stringify(`sqlite3:///${place.path}`)}))`;
    const children = Promise.all(range(2).map(() => runScript(script, ["-RW"])));
    await until(async () => await db.queryValue("select n from c") > 0);
    await Promise.all([work(db), work(place.open())]);
    assert.deepEqual((await children).map(({ stderr }) => stderr), ["", ""]);
    assert.equal(await db.queryValue("select n from c"), 4 * 30 * 4);
    assert.equal(await db.queryValue("pragma journal_mode"), mode);
  });
}

Deno.test("waiting for a lock leaves the event loop free, and can time out or be aborted", async () => {
  await using place = await sqlitePlace(false);
  const db = place.open();
  await db.execute("create table t (n)");
  using holder = new DatabaseSync(place.path);
  holder.exec("begin immediate");
  const insert = "insert into t values (1)";
  const impatient = place.open({ acquireTimeout: 50 });
  await until(() => impatient.query("select 1").catch(() => false));
  await assert.rejects(impatient.execute(insert), {
    code: "SQLITE_BUSY",
    message: /stayed locked/,
  });
  await assert.rejects(db.execute(insert, [], { signal: AbortSignal.timeout(20) }), {
    name: "TimeoutError",
  });
  // Only a timer frees the lock, so a wait that blocked would never end.
  setTimeout(() => holder.exec("commit"), 30);
  await db.execute(insert);
  assert.equal(await db.queryValue("select count(*) from t"), 1);
});

Deno.test("the first write after a plain BEGIN waits for the lock", async () => {
  for (const journal of [false, true]) {
    await using place = await sqlitePlace(journal);
    const db = place.open();
    await using first = await db.acquire();
    await using second = await db.acquire();
    await first.script("create table t (n); begin; insert into t values (1)");
    await second.execute("begin");
    const waiting = second.execute("insert into t values ($1)", [2]);
    await first.execute("commit");
    await waiting;
    await second.execute("rollback");
    assert.deepEqual(await first.query("select n from t"), [{ n: 1 }]);
  }
});

Deno.test("a write on a stale snapshot is a serialization failure", async () => {
  await using place = await sqlitePlace(false);
  const db = place.open();
  await using conn = await db.acquire();
  await conn.script("create table t (n); begin; select * from t");
  await db.execute("insert into t values (1)");
  await assert.rejects(conn.execute("insert into t values (2)"), { kind: "serialization-failure" });
});

Deno.test("a schema change by another program is noticed", async () => {
  await using place = await sqlitePlace(false);
  const db = place.open();
  await db.script("create table v (a integer, b text); insert into v values (1, 'x')");
  assert.deepEqual(await db.query("select * from v"), [{ a: 1, b: "x" }]);
  using other = new DatabaseSync(place.path);
  other.exec("drop table v; create table v (b text, c boolean); insert into v values ('y', 1)");
  await new Promise((resolve) => setTimeout(resolve, 5));
  assert.deepEqual(await db.query("select * from v"), [{ b: "y", c: true }]);
});

Deno.test("a file that cannot be used gives one clear message", async () => {
  await using directory = await temporaryDirectory();
  await Deno.writeTextFile(join(directory.path, "notes"), "These are my notes. ".repeat(50));
  const cases = {
    "missing/app.db": /unable to open database file/,
    "absent.db?mode=ro": /unable to open database file/,
    "notes": /file is not a database/,
  };
  for (const [name, message] of Object.entries(cases)) {
    await using db = openDatabase(`sqlite3:///${directory.path}/${name}`);
    await assert.rejects(db.query("select 1"), { kind: "connection", message });
  }
  await assert.rejects(openDatabase(`${MEMORY}?cache=shared`).query("select 1"), /got "cache"/);
});

Deno.test("large statements and large values are not all kept in memory", async () => {
  const script = `
    await using db = openDatabase("${MEMORY}");
    await db.execute("create table t (n)");
    const before = Deno.memoryUsage().rss;
    const bytes = new Uint8Array(1e6).fill(1);
    for (let i = 0; i < 200; i++) {
      const long = \`select length('\${String(i).padEnd(250_000, "x")}')\`;
      await Promise.all([db.query(long), db.query(long)]);
      await db.query(\`select length($1) + \${i}\`, [bytes]);
      await db.execute(\`insert into t values (length($1) + \${i})\`, [bytes]);
      if (i % 10 === 0) await new Promise((resolve) => setTimeout(resolve, gc()));
    }
    const growth = (Deno.memoryUsage().rss - before) / 1e6;
    console.log(JSON.stringify([await db.queryValue("select count(*) from t"), growth]));`;
  const { stdout, stderr } = await runScript(script, ["--v8-flags=--expose-gc"]);
  const [rows, megabytes] = JSON.parse(stdout || assert.fail(stderr));
  assert.equal(rows, 200);
  assert(megabytes < 120, `grew by ${megabytes} MB`);
});
