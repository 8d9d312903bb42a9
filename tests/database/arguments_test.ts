import assert from "node:assert/strict";
import {
  createInsertBatcher,
  ifNull,
  isDatabase,
  isId,
  isInsertBatcher,
  isMaybeId,
  nullIf,
  openDatabase,
  sql,
} from "@plinth/kit/database";

const MEMORY = "sqlite3:///:memory:";

Deno.test("isId() and isMaybeId() accept only positive exact integers", () => {
  for (const id of [1, Number.MAX_SAFE_INTEGER, 1n, 2n ** 63n]) assert(isId(id) && isMaybeId(id));
  for (const other of [0, -1, 0n, -1n, 1.5, 2 ** 53, NaN, "1", true, undefined, [1]]) {
    assert(!isId(other) && !isMaybeId(other));
  }
  assert.deepEqual([isId(null), isMaybeId(null)], [false, true]);
});

Deno.test("ifNull() calls a fallback only for null and undefined", () => {
  for (const value of [0, "", false, NaN]) assert.equal(ifNull(value, assert.fail), value);
  assert.deepEqual([ifNull(null, 1), ifNull(undefined, () => 2)], [1, 2]);
});

Deno.test("nullIf() compares deeply, Temporal values included", () => {
  const cyclic = (n: number) => {
    const value = { n, self: null };
    return value.self = value;
  };
  const makers = [
    (n: number) => n,
    (n: number) => n === 1 ? NaN : null,
    (n: number) => ({ a: [{ b: n }] }),
    (n: number) => n === 1 ? { a: undefined } : { b: undefined },
    (n: number) => n === 1 ? [] : {},
    (n: number) => new Uint8Array([n]),
    (n: number) => new Uint8Array([n]).buffer,
    (n: number) => new Date(n),
    (n: number) => [new Temporal.PlainDate(2020, 1, n)],
    (n: number) => new Temporal.Instant(BigInt(n)),
    (n: number) => new Map([["a", { n }]]),
    (n: number) => new Set([{ n }, 0]),
    cyclic,
  ];
  for (const make of makers) {
    const value = make(1);
    assert.equal(nullIf(value, make(1)), null);
    assert.equal(nullIf(value, make(2)), value);
  }
  assert.equal(nullIf(0, "0"), 0);
});

Deno.test("isDatabase() and isInsertBatcher() are not fooled by shape", async () => {
  await using db = openDatabase(MEMORY);
  const batcher = createInsertBatcher("t", [["n", "integer"]]);
  assert(isDatabase(db) && isInsertBatcher(batcher));
  for (const other of [null, undefined, 1, { ...db }, { push() {}, flush() {} }]) {
    assert(!isDatabase(other) && !isInsertBatcher(other));
  }
});

Deno.test("a wrong option is refused by name", async () => {
  const cases = [
    ["maxConnections", 0, RangeError],
    ["maxConnections", "4", TypeError],
    ["maxIdleConnections", -1, RangeError],
    ["idleTimeout", NaN, RangeError],
    ["acquireTimeout", 2 ** 31, RangeError],
    ["bigints", "never", TypeError],
    ["prepare", "no", TypeError],
    ["logStatements", "yes", TypeError],
  ];
  for (const [name, value, { name: type }] of cases) {
    assert.throws(() => openDatabase(MEMORY, { [name]: value }), {
      name: type,
      message: new RegExp(`^${name} must .*, got `),
    });
  }
  await using db = openDatabase(MEMORY);
  for (
    const [name, value] of [["isolation", "x; drop"], ["retries", -1], ["readOnly", 1], [
      "signal",
      {},
    ]]
  ) {
    await assert.rejects(db.withTransaction(assert.fail, { [name]: value }), {
      message: new RegExp(`^${name} must`),
    });
  }
  await assert.rejects(db.withTransaction({}), /fn must be a function/);
  await assert.rejects(db.query("select 1", [], AbortSignal.abort()), /such as \{ signal \}/);
  await assert.rejects(db.query(["select 1"]), /sql must be a string/);
  assert.equal(db.stats.open, 0);
});

Deno.test("misuse of the sql tag is refused", async () => {
  await using db = openDatabase(MEMORY);
  assert.throws(() => sql("select 1"), /template tag/);
  assert.throws(() => `select ${sql`1`}`, /inside the sql tag/);
  assert.throws(() => sql.identifier(""), /name must be/);
  assert.throws(() => sql.list("abc"), /values must be/);
  assert.throws(() => sql.json(undefined), /must be JSON/);
  assert.throws(() => sql.json({ a: NaN }), /NaN/);
  await assert.rejects(db.query(sql`select ${sql.list([])}`), /unless it follows IN/);
  await assert.rejects(db.query(sql`select ${1}`, [2]), /params must be empty/);
  await assert.rejects(db.query(sql`select ${[sql`1`]}`), /Parameter \$1 must be/);
  await assert.rejects(db.script(sql`select ${1}`), /no parameters in a script/);
  assert.deepEqual(await db.queryRow(sql`select ${1}as a, '\1' as b`), { a: 1, b: "\\1" });
});

Deno.test("createInsertBatcher() takes type names and nothing else", () => {
  const create = (type: string) => createInsertBatcher("t", [["a", type]]);
  [
    "INTEGER",
    "double precision",
    "numeric(10, 2)",
    "character varying(3)[]",
    "timestamp(3) with time zone",
    "interval day to second(2)",
    "app.mood[][]",
    '"My Type"',
  ].forEach(create);
  const injections = [
    "int); drop table t; --",
    "text[] from secrets",
    "int, b int",
    "int/**/",
    "",
    1,
  ];
  for (const type of injections) assert.throws(() => create(type), /must be a SQL type name/);
});

Deno.test("a batcher refuses wrong arguments and keeps no part of them", async () => {
  const columns = [["a", "integer"], ["b", "text"]];
  assert.throws(() => createInsertBatcher("a.b.c", columns), /table must be/);
  assert.throws(() => createInsertBatcher("t", []), /columns must be/);
  assert.throws(() => createInsertBatcher("t", [...columns, ["a", "text"]]), /"a" twice/);
  assert.throws(() => createInsertBatcher("t", columns, { batchSize: 0 }), /batchSize must/);
  for (const onConflict of ["ignore", { doUpdate: [] }, { doUpdate: ["c"] }, { doNothing: "a" }]) {
    assert.throws(() => createInsertBatcher("t", columns, { onConflict }), /onConflict.* must/);
  }
  await using db = openDatabase(MEMORY);
  const batcher = createInsertBatcher("t", columns);
  await assert.rejects(batcher.push(db, 1), /each of the 2 columns, got 1/);
  await assert.rejects(batcher.push(db, 1, undefined), /"b" must be a value or null/);
  await assert.rejects(batcher.push(1, "a"), /conn must be a Connection or a Database/);
  const other = createInsertBatcher("t", columns, { dialect: "postgresql" });
  await assert.rejects(other.push(db, 1, "a"), /dialect, "postgresql", got "sqlite"/);
  await assert.rejects(other.flush(db), /dialect/);
  assert.deepEqual([batcher.pending, other.pending], [0, 0]);
});
