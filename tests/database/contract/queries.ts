import assert from "node:assert/strict";
import { DatabaseError, sql } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { add, stored, testsFor, typesIn } from "./_suite.ts";

export function queryTests(backend: Backend): void {
  const test = testsFor(backend);

  test("the query methods return rows, a row, a value and a count", async (db) => {
    assert.equal(db.dialect, backend.dialect);
    assert.deepEqual(await db.execute("insert into t values (1), (2), (3)"), { rowCount: 3 });
    assert.deepEqual(await db.execute("create table u (n integer)"), { rowCount: 0 });
    assert.deepEqual(await db.execute("select * from t"), { rowCount: 3 });
    assert.deepEqual(await db.query("select n from t where n > $1", [1]), [{ n: 2 }, { n: 3 }]);
    assert.deepEqual(await db.query("select n from u"), []);
    assert.deepEqual(await db.queryRow("select n from t order by n desc"), { n: 3 });
    assert.equal(await db.queryRow("select n from u"), undefined);
    assert.equal(await db.queryValue("select 7 as a, 8 as a"), 7);
    await assert.rejects(db.queryValue("select n from t"), /exactly one row, got 3/);
    await assert.rejects(db.queryValue("select n from u"), /exactly one row, got 0/);
    assert.deepEqual(await db.queryRow("insert into t values (4), (5) returning n"), { n: 4 });
    assert.deepEqual(await db.execute("delete from t where n < 3 returning n"), { rowCount: 2 });
    assert.deepEqual(await db.query("-- nothing"), []);
    assert.deepEqual(await stored(db), [3, 4, 5]);
  });

  test("any column name is an ordinary key", async (db) => {
    const text = `select 1 as "__proto__", 2 as "a""b", 3 as "0", 4 as x, null as x`;
    for (let i = 0; i < 40; i++) {
      const row = await db.queryRow(text);
      assert.deepEqual(Object.entries(row), [["0", 3], ["__proto__", 1], ['a"b', 2], ["x", null]]);
      assert.equal(Object.getPrototypeOf(row), Object.prototype);
    }
  });

  test("parameters can repeat, come in any order and appear in strings", async (db) => {
    await db.execute("insert into t values ($2), ($1), ($2 + 10); -- $3 ?", [1, 2]);
    assert.deepEqual(await stored(db), [1, 2, 12]);
    assert.deepEqual(
      await db.queryRow(`select '$2;''?' as "$3", /* $4; */ n from t where n = $1`, [1]),
      { $3: "$2;'?", n: 1 },
    );
  });

  test("wrong parameters are refused before anything runs", async (db) => {
    const insert = "insert into t values ($1)";
    const refuses = (params: unknown, message: RegExp) =>
      assert.rejects(db.execute(insert, params), { name: "TypeError", message });
    await refuses([], /must hold 1 value for this statement, got 0/);
    await refuses([1, 2], /must hold 1 value for this statement, got 2/);
    await refuses([undefined], /Parameter \$1 must be a value or null, got undefined/);
    await refuses([[1, undefined]], /got undefined \(at index 1\)/);
    await refuses([new Map()], /got a Map/);
    await refuses([Promise.resolve(1)], /got a Promise/);
    await refuses([() => 1], /got a function/);
    await refuses([new Date(NaN)], /valid Date/);
    await refuses(["a\0b"], /NUL/);
    await refuses(["\ud800"], /lone surrogate/);
    await refuses(1, /params must be an array, got a number/);
    await assert.rejects(db.execute("insert into t values (1); select 1"), /use script\(\)/);
    await assert.rejects(db.execute("insert into t values (1)\0, (2)"), /NUL/);
    assert.deepEqual(await stored(db), []);
  });

  test("parameters are read when the call is made", async (db) => {
    await db.withConnection(async () => {
      const params = [0];
      await Promise.all([1, 2, 3].map((n) => {
        params[0] = n;
        return db.execute("insert into t values ($1)", params);
      }));
    });
    assert.deepEqual(await stored(db), [1, 2, 3]);
  });

  test("script() runs all of its statements or none", async (db) => {
    await db.script("insert into t values (1); /* ; */ insert into t values (2);; -- end");
    await assert.rejects(db.script("insert into t values (3); insert into t values (1)"), {
      kind: "unique-violation",
    });
    await db.script("");
    assert.deepEqual(await stored(db), [1, 2]);
    await assert.rejects(
      db.withTransaction(async () => {
        await db.script("insert into t values (4); insert into t values (5)");
        throw new Error("undo");
      }),
      /undo/,
    );
    assert.deepEqual(await stored(db), [1, 2]);
  });

  test("the sql tag keeps values and names as data", async (db) => {
    const odd = `x"; drop table t; --`;
    const table = sql.identifier(odd);
    await db.script(sql`create table ${table} (${table} text, n integer)`);
    await db.execute(
      sql`insert into ${table} values ${sql.list([odd, 1])}, (${sql.list(["b", 2])})`,
    );
    const numbers = async (where: unknown) =>
      (await db.query(sql`select n from ${table} where ${where} order by n`)).map(({ n }) => n);
    assert.deepEqual(await numbers(sql`${table} = ${odd} and ${sql`n = ${1}`}`), [1]);
    assert.deepEqual(await numbers(sql`n in ${sql.list([2, 3])}`), [2]);
    assert.deepEqual(await numbers(sql`n in (${sql.list(new Set([1, 2]))})`), [1, 2]);
    assert.deepEqual(await numbers(sql`n in ${sql.list([])}`), []);
    assert.deepEqual(await numbers(sql`n IN ( ${sql.list([])} )`), []);
    assert.deepEqual(await numbers(sql`n not in ${sql.list([])}`), [1, 2]);
    assert.deepEqual(await numbers(sql`${table} not in (${sql.list([])})`), [1, 2]);
    assert.deepEqual(await stored(db), []);
  });

  test("constraint errors have the same kind on every database", async (db) => {
    await db.script(`create table c (
      id integer, email text unique, name text not null default '', age integer,
      foreign key (id) references t (n), constraint adult check (age >= 18)
    ); insert into c (email) values ('a')`);
    const kindOf = async (text: string) => {
      const error = await db.execute(text).catch((error) => error);
      assert(error instanceof DatabaseError && error.code && error.cause instanceof Error);
      return [error.kind, error.constraint];
    };
    assert.deepEqual(await kindOf("insert into c (email) values ('a')"), [
      "unique-violation",
      { postgresql: "c_email_key", sqlite: "c.email", mysql: "email" }[backend.dialect],
    ]);
    assert.deepEqual(await kindOf("insert into c (age) values (1)"), ["check-violation", "adult"]);
    assert.equal((await kindOf("insert into c (id) values (1)"))[0], "foreign-key-violation");
    assert.equal((await kindOf("insert into c (name) values (null)"))[0], "not-null-violation");
    assert.equal((await kindOf("insert into t values (1), (1)"))[0], "unique-violation");
    assert.deepEqual(await kindOf("select * from missing"), ["other", undefined]);
  });

  test("an error's stack names the caller", async (db) => {
    async function applicationCode(method: string, sql: string) {
      await db[method](sql);
    }
    for (const [method, sql] of [["query", "select $1"], ["execute", "oops"], ["script", "oops"]]) {
      const call = () => applicationCode(method, sql);
      await assert.rejects(call(), { stack: /applicationCode/ });
      await assert.rejects(db.withTransaction(call), { stack: /applicationCode/ });
    }
  });

  test("a statement follows changes to its table", async (db) => {
    const write = "insert into u (v) values ($1)";
    await db.script(typesIn(backend.dialect, "create table u (v jsonb)"));
    await db.execute(write, ["a"]);
    assert.deepEqual(await db.query("select * from u"), [{ v: "a" }]);
    // On MySQL a change of the schema would end the transaction.
    await db[backend.dialect === "mysql" ? "withConnection" : "withTransaction"](async () => {
      await add(db, 1);
      await db.script("drop table u; create table u (v text)");
      await db.execute(write, ["b"]);
      await db.execute("alter table u add column w boolean default true");
      assert.deepEqual(await db.query("select * from u"), [{ v: "b", w: true }]);
    });
    await db.execute("alter table u rename column w to x");
    assert.deepEqual(await db.query("select * from u"), [{ v: "b", x: true }]);
  });

  test("an aborted signal rejects with its reason and runs nothing", async (db) => {
    const signal = AbortSignal.abort(new Error("stop"));
    const insert = "insert into t values (1)";
    const calls = [
      () => db.execute(insert, [], { signal }),
      () => db.query(sql`insert into t values (${1})`, { signal }),
      () => db.script(insert, { signal }),
      () => db.rows("select 1", [], { signal }).next(),
      () => db.withTransaction(() => add(db, 1), { signal }),
      () => db.withConnection(() => add(db, 1), { signal }),
      () => db.acquire({ signal }),
    ];
    for (const call of calls) {
      await assert.rejects(call(), (error) => error === signal.reason);
      await assert.rejects(db.withConnection(call), (error) => error === signal.reason);
    }
    assert.deepEqual(await stored(db), []);
  });
}
