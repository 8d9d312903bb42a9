import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { sql } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { range, stored, testsFor } from "./_suite.ts";

export function builderTests(backend: Backend): void {
  const test = testsFor(backend);
  const PAIR = "create table pair (a integer, b integer)";
  const pairs = async (db) => {
    const rows = await db.query("select a, b from pair order by a");
    await db.execute("delete from pair");
    return rows.map(({ a, b }) => [a, b]);
  };

  test("sql.join() puts a fragment between fragments", async (db) => {
    await db.execute(sql`insert into t values ${sql.join(range(5).map((n) => sql`(${n})`))}`);
    const filters = new Set([sql`n > ${1}`, sql`n <> ${3}`, sql`n in ${sql.list([1, 2, 3, 4])}`]);
    await db.execute(sql`delete from t where ${sql.join(filters, sql` and `)}${sql.join([])}`);
    await db.execute(sql`delete from t where n in (${sql.join([5, sql`6`])})`);
    assert.deepEqual(await stored(db), [1, 3]);
  });

  test("sql.list() after VALUES tells whole rows from the values of one", async (db) => {
    await db.execute(PAIR);
    const insert = async (columns, items) => {
      await db.execute(sql`insert into pair ${columns} values ${sql.list(items)}`);
      return await pairs(db);
    };
    const both = [[1, 2], [3, 4]];
    assert.deepEqual(await insert(sql``, both.map(([a, b]) => sql`(${a}, ${b})`)), both);
    assert.deepEqual(
      await insert(sql`(a, b)`, both.map((row) => sql` (${sql.list(row)})\n`)),
      both,
    );
    assert.deepEqual(await insert(sql`(a)`, [sql`(${1})`, sql`(1 + 1)`]), [[1, null], [2, null]]);
    const oneRow = [
      [sql``, [1, 2]],
      [sql``, [sql`(select 1)`, sql`(select 2)`]],
      [sql``, [sql`(0) + (1)`, sql`(coalesce(2, 3))`]],
      [sql``, [sql`(length(','))`, sql`(1 + 1)`]],
      [sql`(a, b)`, [sql`(${1})`, sql`(${2})`]],
    ];
    for (const [columns, items] of oneRow) assert.deepEqual(await insert(columns, items), [[1, 2]]);
    await db.execute(sql`insert into t values ${sql.list([sql`(${1})`, sql`(${2})`])}`);
    assert.deepEqual(await stored(db), [1, 2]);
  });

  test("an empty list finds its NOT IN across fragments", async (db) => {
    await db.execute("insert into t values (1)");
    const count = (not) =>
      db.queryValue(sql`select count(*) from t where n ${not} ${sql`in`}  ${sql.list([])}`);
    assert.deepEqual([await count(sql`not`), await count(sql``)], [1, 0]);
  });

  test("fragments nest 10,000 deep", async (db) => {
    const rows = range(10_000).map((n) => sql`(${n})`).reduce((all, row) => sql`${all}, ${row}`);
    assert.equal((await db.execute(sql`insert into t values ${rows}`)).rowCount, 10_000);
    const wrapped = range(100_000).reduce((inner) => sql`${inner}`, sql`select max(n) from t`);
    assert.equal(await db.queryValue(wrapped), 10_000);
  });

  test("sql.values() and sql.set() write an object's keys as columns", async (db) => {
    await db.execute(PAIR);
    const first = { a: 1, b: 2 };
    const one = sql.values(first);
    first.b = 99;
    await db.execute(sql`insert into pair ${one}`);
    await db.execute(
      sql`insert into pair ${sql.values([{ a: 3, b: sql`2 + 2` }, { b: null, a: 5 }])}`,
    );
    await db.execute(sql`update pair set ${sql.set({ a: 7, b: sql`b + ${10}` })} where a = ${3}`);
    assert.deepEqual(await pairs(db), [[1, 2], [5, null], [7, 14]]);
  });

  test("an object from a request reaches only the allowed columns, and stays text", async (db) => {
    const odd = 'x" = 1, `y` = 2 --';
    await db.execute(sql`create table u (a integer, admin integer, ${sql.identifier(odd)} text)`);
    const body = JSON.parse('{ "a": 1, "admin": 1, "__proto__": 1, "": 1 }');
    await db.execute(sql`insert into u ${sql.values([body, { a: 2 }], ["a", "unsent"])}`);
    await db.execute(sql`update u set ${sql.set({ ...body, a: 3 }, new Set(["a"]))} where a = 2`);
    await db.execute(sql`update u set ${sql.set({ [odd]: "'); --" })} where a = 1`);
    assert.deepEqual(await db.query("select * from u order by a"), [
      { a: 1, admin: null, [odd]: "'); --" },
      { a: 3, admin: null, [odd]: null },
    ]);
  });

  test("camelCase maps columns both ways, and leaves JSON alone", async (db) => {
    await db.execute("create table u (user_id integer, _x integer, line_1 integer, a_b_c json)");
    const row = { userId: 1, _x: 2, line_1: 3, aBC: { snake_key: { camelKey: 1 } } };
    await db.execute(sql`insert into u ${sql.values(row)}`);
    assert.deepEqual(await db.query("select * from u"), [row]);
    assert.deepEqual(await Array.fromAsync(db.rows("select * from u")), [row]);
    for (const [userId, allowed] of [[4, "userId"], [5, "user_id"]]) {
      await db.execute(sql`update u set ${sql.set({ userId, _x: 9 }, [allowed])}`);
      const read = await db.withTransaction((conn) => conn.queryRow("select * from u"));
      assert.deepEqual(read, { ...row, userId });
    }
    assert.deepEqual(await db.queryValue("select a_b_c from u"), row.aBC);
  }, { camelCase: true });

  test("without camelCase, a key is allowed only as it is spelled", async (db) => {
    await db.execute(sql`create table u (n integer, ${sql.identifier("isAdmin")} integer)`);
    await db.execute(sql`insert into u ${sql.values({ n: 1, isAdmin: 1 }, ["n", "is_admin"])}`);
    assert.deepEqual(await db.query("select * from u"), [{ n: 1, isAdmin: null }]);
  });

  test("an object that stands for a string is stored as that string, except in JSON", async (db) => {
    await db.execute("create table u (id text, doc json)");
    const key = { toJSON: () => 'k"1' };
    await db.execute("insert into u values ($1, $2)", [key, key]);
    assert.deepEqual(await db.query("select * from u where id = $1", [key]), [
      { id: 'k"1', doc: 'k"1' },
    ]);
    await db.execute("update u set id = $1", [sql.json("k")]);
    assert.equal(await db.queryValue("select id from u"), '"k"');
    await assert.rejects(db.execute("update u set id = $1", [{ toJSON: () => "a\0" }]), /NUL/);
  });

  test("an invalid Date or a Buffer inside JSON is refused", async (db) => {
    await db.execute("create table u (doc json)");
    const insert = (doc) => db.execute("insert into u values ($1)", [doc]);
    for (
      const [value, message] of [[new Date(NaN), /Invalid Date/], [Buffer.from("a"), /Buffer/]]
    ) {
      await assert.rejects(insert({ list: [{ value }] }), { name: "TypeError", message });
      assert.throws(() => sql.json(value), { name: "TypeError", message });
    }
    const plain = { none: null, bytes: { type: "Buffer", data: [1] } };
    await insert({ ...plain, at: new Date(0) });
    assert.deepEqual(await db.queryValue("select doc from u"), {
      ...plain,
      at: "1970-01-01T00:00:00.000Z",
    });
  });
}
