// Files, dumps and habits that come from other programs.
import assert from "node:assert/strict";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { pathToFileURL } from "node:url";
import { createInsertBatcher, openDatabase, parseDatabaseUrl, sql } from "@plinth/kit/database";
import { temporaryDirectory } from "../support/files.ts";
import { succeed, testWith } from "../support/programs.ts";
import { sqlitePlace } from "./_backends.ts";
import { range } from "./contract/_suite.ts";

const MEMORY = "sqlite3:///:memory:";
const FAMILY = `create table mother (id integer primary key);
  create table child (mother int references mother on delete cascade);
  insert into mother values (1); insert into child values (1);`;
const REBUILD = `create table next (id integer primary key, x int);
  insert into next select id, 0 from mother; drop table mother; alter table next rename to mother;`;

Deno.test("turning foreign keys off inside a transaction is refused, with the way to do it", async () => {
  await using db = openDatabase(MEMORY);
  await db.script(FAMILY);
  const refused = { name: "TypeError", message: /Outside any transaction, run script/ };
  const spellings = ["= off", "=0", "(false)", "= 'NO'", "= -1", "= nonsense"]
    .map((value) => `pragma foreign_keys ${value}`);
  for (const off of [...spellings, `PRAGMA main."Foreign_Keys" = OFF`]) {
    await assert.rejects(db.withTransaction(() => db.script(`${off}; ${REBUILD}`)), refused);
    await assert.rejects(db.withTransaction(() => db.execute(off)), refused);
    await assert.rejects(db.script(`begin; ${off}; ${REBUILD} commit`), refused);
  }
  await db.withTransaction(() => db.script("pragma foreign_keys = on; pragma foreign_keys"));
  await db.script(`pragma foreign_keys = off; begin; pragma foreign_keys = off;
    ${REBUILD} commit; pragma foreign_keys = on`);
  assert.equal(await db.queryValue("select count(*) from child"), 1);
});

Deno.test("a user's own PRAGMA stays, unless its script fails halfway", async () => {
  await using db = openDatabase(MEMORY);
  const checked = () => db.queryValue("pragma foreign_keys");
  await assert.rejects(db.script("pragma foreign_keys = off; begin; oops; commit"), /oops/);
  assert.equal(await checked(), 1);
  await db.script("pragma foreign_keys = off; begin; create table t (n); commit");
  assert.equal(await checked(), 0);
  await db.script("PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;\nCOMMIT;\n");
  assert.equal(await checked(), 0);
});

testWith(["sqlite3"], "a dump loads whole, and leaves nothing of its preamble", async () => {
  const source = `${FAMILY}
    create table odd (id integer primary key autoincrement, "a;b" text, r real, b blob);
    insert into odd values (7, 'line' || char(13, 10) || '$1 ''?'' -- é;', 9e999, x'00ff');
    create index by_r on odd (r); analyze;
    create virtual table notes using fts5(body); insert into notes values ('hello world');
    create virtual table boxes using rtree(id, low, high); insert into boxes values (1, 2, 3);
    create view found as select * from notes where notes match 'hello';
    create trigger note after insert on odd begin insert into notes values ('hello again'); end;`;
  const dump = await succeed("sqlite3", [":memory:", source, ".dump"]);
  for (const text of [dump, `\ufeff${dump.replaceAll("\n", "\r\n")}`]) {
    await using place = await sqlitePlace(false);
    const [db, other] = [place.open({ maxConnections: 1 }), place.open()];
    await other.query("select * from sqlite_schema");
    await assert.rejects(db.script(text.replace("COMMIT;", "oops;")), /oops/);
    assert.deepEqual(await db.query("select * from sqlite_schema"), []);
    await db.script(text);
    // Versions of SQLite differ in how many tables ANALYZE makes.
    const lines = (text: string) => [...new Set(text.split("\n"))];
    assert.deepEqual(lines(await succeed("sqlite3", [place.path, ".dump"])), lines(dump));
    await db.execute("insert into odd default values");
    for (const pool of [db, other]) {
      assert.equal((await pool.query("select * from found")).length, 2);
    }
    await assert.rejects(db.execute("insert into child values (2)"), {
      kind: "foreign-key-violation",
    });
    await assert.rejects(db.execute("delete from notes_data"), /may not be modified/);
  }
});

Deno.test("text that another program stored with a NUL is read whole", async () => {
  await using db = openDatabase(MEMORY);
  await db.script(
    "create table k (n int, v text); insert into k values (1, 'a' || char(0) || 'b')",
  );
  const v = "a\0b";
  assert.deepEqual(await db.query("select * from k"), [{ n: 1, v }]);
  assert.deepEqual(await db.queryRow("select v || '' as v from k"), { v });
  assert.equal(await db.queryValue("select max(v) from k"), v);
  assert.deepEqual(await Array.fromAsync(db.rows("select v from k")), [{ v }]);
  const wide = await db.queryRow(`select ${range(1200).map((i) => `v as c${i}`)} from k`);
  assert.deepEqual(Object.values(wide), Array(1200).fill(v));
  const returning = `update k set n = $1 returning *, k.v, v a, v as 'b', (v) "C", coalesce(v, 2),
    '' || v, n + $2 as d, v 'e', case when n then v end end2`;
  assert.deepEqual(await db.query(returning, [2, 3]), [
    { n: 2, v, a: v, b: v, C: v, "coalesce(v, 2)": v, "'' || v": v, d: 5, e: v, end2: v },
  ]);
});

Deno.test("a query follows a change that another program makes to an attached file", async () => {
  await using place = await sqlitePlace(false);
  using other = new DatabaseSync(place.path);
  other.exec("create table v (a); insert into v values (1)");
  await using db = openDatabase(MEMORY);
  await db.execute("attach $1 as far", [place.path]);
  assert.deepEqual(await db.query("select * from far.v"), [{ a: 1 }]);
  assert.deepEqual(await db.queryRow("select v.* from far.v"), { a: 1 });
  other.exec("alter table v add b boolean default true");
  assert.deepEqual(await db.queryRow("select v.* from far.v"), { a: 1, b: true });
  assert.deepEqual(await db.query("select * from far.v"), [{ a: 1, b: true }]);
});

Deno.test("an array alone in IN is refused on SQLite, unless the column holds arrays", async () => {
  await using db = openDatabase(MEMORY);
  await db.execute("create table v (name text, tags text[], doc json)");
  await db.execute("insert into v values ('a', $1, $2)", [["a"], ["a"]]);
  for (const where of ["name not in ($1)", "lower(name) not in ((?))", "1 and 2 not in ($1)"]) {
    await assert.rejects(db.execute(`delete from v where ${where}`, [["a"]]), {
      name: "TypeError",
      message: /\$1 must not be an array.*sql\.list/,
    });
  }
  const found = sql`select name from v where tags in (${["a"]}) and v.doc in (${["a"]})
    and name in (select value from json_each(${["a"]})) and name in (${"a"})`;
  assert.equal(await db.queryValue(found), "a");
});

Deno.test("the last row wins on keys that only SQLite finds equal", async () => {
  await using db = openDatabase(MEMORY);
  await db.execute("create table v (k text collate nocase unique, n integer)");
  const batcher = createInsertBatcher("v", [["k", "text"], ["n", "integer"]], {
    onConflict: { doUpdate: ["k"] },
  });
  for (const n of range(300)) await batcher.push(db, n % 2 ? "key" : "KEY", n);
  await batcher.flush(db);
  assert.deepEqual(await db.query("select * from v"), [{ k: "key", n: 300 }]);
});

Deno.test("file: URLs are read as SQLite and Prisma read them", async () => {
  const paths = {
    "file:app.db": "app.db",
    "file:./dev.db?connection_limit=1": "./dev.db",
    "FILE:/var/a%20b.db": "/var/a b.db",
    "file:///var/app.db": "/var/app.db",
    "file://localhost/var/app.db": "/var/app.db",
    "file::memory:": ":memory:",
    "file:name?mode=memory": ":memory:",
    "sqlite3:db/development.sqlite3": "db/development.sqlite3",
    "jdbc:sqlite:app.db": "app.db",
    "jdbc:sqlite:file:///var/app.db": "/var/app.db",
    "sqlite+aiosqlite:///./app.db": "./app.db",
    "sqlite:/var/app.db": "/var/app.db",
  };
  for (const [url, path] of Object.entries(paths)) {
    assert.equal(parseDatabaseUrl(url).database, path);
  }
  for (const url of ["file:", "file://app.db", "file://host/app.db"]) {
    assert.throws(() => parseDatabaseUrl(url), /file:relative\/path or file:\/\/\/absolute/);
  }

  const { defaults } = parseDatabaseUrl("file:dev.db?connection_limit=1").connect;
  assert.equal(defaults.maxConnections, 1);

  await using directory = await temporaryDirectory();
  const url = pathToFileURL(join(directory.path, "a #1?.db"));
  const run = async (query: string, statement: string) => {
    await using db = openDatabase(`${url}?${query}`);
    return await db.query(statement);
  };
  await assert.rejects(run("mode=rw", "select 1"), { kind: "connection" });
  await run("cache=shared&connection_limit=1&socket_timeout=5", "create table t (n)");
  assert.deepEqual(await run("mode=rw", "insert into t values (1) returning n"), [{ n: 1 }]);
  await assert.rejects(run("mode=ro", "delete from t"), { code: "SQLITE_READONLY" });
  await assert.rejects(run("key=hunter2", "select 1"), /dateFormat, got "key"$/);
});
