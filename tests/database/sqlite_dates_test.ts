import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createInsertBatcher, openDatabase } from "@plinth/kit/database";
import { comparable } from "./contract/_suite.ts";
import formats from "./fixtures/sqlite_date_formats.json" with { type: "json" };

const MEMORY = "sqlite3:///:memory:";
const at = (text: string) => Temporal.Instant.from(text);
const iso = (time: Temporal.Instant, fractionalSecondDigits) =>
  time.toString({ fractionalSecondDigits }).slice(0, -1);
const spaced = (time, digits) => iso(time, digits).replace("T", " ");
const wholeOr = (time, digits) => time.epochNanoseconds % 1_000_000_000n === 0n ? 0 : digits;

/** Each program's finest unit in nanoseconds, and the SQL literal that it stores for a time. */
const SPELLINGS: Record<string, [bigint, (time: Temporal.Instant, row: number) => string]> = {
  "Plinth": [1000n, (t) => `'${spaced(t, 6).replace(/\.000000$|000$/, "")}'`],
  "epoch seconds": [10n ** 9n, (t) => `${t.epochMilliseconds / 1000}`],
  "epoch seconds as floats": [10n ** 6n, (t) => `${t.epochMilliseconds / 1000}`],
  "epoch milliseconds": [10n ** 6n, (t) => `${t.epochMilliseconds}`],
  "epoch microseconds": [1000n, (t) => `${t.epochNanoseconds / 1000n}`],
  "epoch nanoseconds": [1n, (t) => `${t.epochNanoseconds}`],
  "Julian days": [10n ** 6n, (t) => `julianday('${t}')`],
  "Django": [1000n, (t) => `'${spaced(t, wholeOr(t, 6))}'`],
  "SQLAlchemy": [1000n, (t) => `'${spaced(t, 6)}'`],
  "Sequelize": [10n ** 6n, (t) => `'${spaced(t, 3)} +00:00'`],
  "toISOString": [10n ** 6n, (t) => `'${iso(t, 3)}Z'`],
  "whole seconds with Z": [10n ** 9n, (t) => `'${t}'`],
  "Python's isoformat": [1000n, (t) => `'${iso(t, wholeOr(t, 6))}+00:00'`],
  "no trailing zeros": [1000n, (t) => `'${spaced(t, "auto")}'`],
  "no trailing zeros, with Z": [1000n, (t) => `'${t}'`],
  "minutes": [60n * 10n ** 9n, (t) => `'${iso(t, 0).slice(0, -3)}'`],
  "local offsets": [1000n, (t, row) => `'${t.toString({ timeZone: row % 2 ? "+02" : "-05" })}'`],
  "a mixture": [
    10n ** 6n,
    (t, row) => [t.epochMilliseconds, `'${t}'`, `'${spaced(t, 3)}'`][row % 3],
  ],
};

/** Conditions on `at` with one parameter, and for which signs of `at - $1` they hold. */
const CONDITIONS = {
  "at < $1": [-1],
  "at <= $1": [-1, 0],
  "at > $1": [1],
  "v.at >= $1": [0, 1],
  "at = $1": [0],
  "at!=$1": [-1, 1],
  "at in ($1, $1)": [0],
  "at not in ($1)": [-1, 1],
  "$1 > at": [-1],
  "$1 <= v.at": [0, 1],
  "at between $1 and $1": [0],
  "at not between (select min(at) from v) and $1 and at > $1": [1],
  "id in (select id from other, shown where shown.at < $1)": [-1],
  "id in (select id from v group by id having max(at) <= $1)": [-1, 0],
};

for (const [name, [unit, literal]] of Object.entries(SPELLINGS)) {
  Deno.test(`a comparison with a date follows the column's spelling [${name}]`, async () => {
    await using db = openDatabase(MEMORY);
    await db.script(`create table v (id integer primary key, at datetime);
      create view shown as select * from v; create table other (at text);
      insert into other values ('2000-01-01T00:00:00.000Z')`);
    // Times close to a midnight and to each other, where spellings differ most.
    const midnight = at("2031-03-04T00:00Z").epochNanoseconds;
    const steps = [1000n, 10n ** 6n, 10n ** 8n, 10n ** 9n, 60n * 10n ** 9n, 3600n * 10n ** 9n];
    const time = fc.tuple(fc.bigInt(-2n, 2n), fc.constantFrom(...steps))
      .map(([count, step]) => midnight + count * step);
    const rows = fc.array(time.map((t) => t - t % unit), { minLength: 1, maxLength: 6 });
    const property = fc.asyncProperty(rows, time, async (times, other) => {
      const values = times.map((t, id) => `(${id}, ${literal(new Temporal.Instant(t), id)})`);
      await db.script(`delete from v; insert into v values (99, null), ${values}`);
      for (const wanted of [other, times[0]]) {
        for (const [condition, signs] of Object.entries(CONDITIONS)) {
          const found = await db.query(`select id from v where ${condition} order by id`, [
            new Temporal.Instant(wanted),
          ]);
          const expected = [...times.keys()]
            .filter((id) => signs.includes(Math.sign(Number(times[id] - wanted))));
          assert.deepEqual(found.map(({ id }) => id), expected, `${condition}: ${values}`);
        }
      }
    });
    await fc.assert(property, { seed: 5, numRuns: 25 });
  });
}

Deno.test("any kind of date follows the spelling, in any column and statement", async () => {
  await using db = openDatabase(MEMORY);
  const noon = at("2031-03-04T12:00Z");
  const dates = [
    noon,
    new Date(noon.epochMilliseconds),
    noon.toZonedDateTimeISO("Asia/Tokyo"),
    Temporal.PlainDateTime.from("2031-03-04T12:00"),
    Temporal.PlainDate.from("2031-03-04"),
  ];
  const columns = [["integer", "unixepoch(%)"], ["text", "%"], ["", "%"], ["date", "%"]];
  for (const [type, stored] of columns) {
    for (const date of dates) {
      const values = ["03T23", "04T23"].map((hour, id) =>
        `(${id}, ${stored.replace("%", `'2031-03-${hour}:00:00.000Z'`)})`
      );
      await db.script(`drop table if exists v;
        create table v (id integer primary key, at ${type}) without rowid;
        insert into v values ${values}`);
      const later = "select id from v where (at, id) > ($1, $2)";
      assert.deepEqual(await Array.fromAsync(db.rows(later, [date, 0])), [{ id: 1 }]);
      assert.deepEqual(await db.query("delete from v where at < $1 returning id", [date]), [
        { id: 0 },
      ]);
    }
  }
});

Deno.test("the spelling is found in a column that is mostly NULL, and an index is still used", async () => {
  await using db = openDatabase(MEMORY);
  await db.script(`create table v (id integer primary key, at datetime);
    with recursive s (n) as (select 1 union all select n + 1 from s where n < 1000)
    insert into v select n, iif(n = 500, 1930431600000, null) from s; create index by_at on v (at)`);
  const time = new Date(1930431600000);
  assert.equal(await db.queryValue("select id from v indexed by by_at where at = $1", [time]), 500);
  assert.deepEqual(await db.query("select id from v where at < $1", [time]), []);
});

Deno.test("a long list of dates stays within SQLite's limit on parameters", async () => {
  await using db = openDatabase(MEMORY);
  await db.script("create table v (at datetime); insert into v values (1700000007000)");
  const dates = Array.from({ length: 10_000 }, (_, i) => new Date(1.7e12 + i * 1000));
  const count = `select count(*) from v where at in (${dates.map(() => "?")})`;
  assert.equal(await db.queryValue(count, dates), 1);
});

Deno.test("without dateFormat, a date is stored as ever, and still found", async () => {
  await using db = openDatabase(MEMORY);
  await db.script("create table v (at datetime); insert into v values (1700000000000)");
  await db.execute("insert into v values ($1)", [new Date(1.6e12)]);
  const early = await db.query("select quote(at) q from v where at < $1", [new Date(1.65e12)]);
  assert.deepEqual(early, [{ q: "'2020-09-13 12:26:40'" }]);
});

// Each entry is a format, a time, the SQL literal that is stored, and the time that is read back.
// Files in use hold these, so an entry may be added but never changed.
Deno.test("dateFormat writes and reads the pinned forms", async () => {
  for (const [format, time, literal, read] of formats) {
    await using db = openDatabase(`${MEMORY}?dateFormat=${format}`);
    await db.execute("create table v (at timestamptz, plain datetime, day date)");
    await db.execute("insert into v values ($1, $1, $2)", [at(time), at(time)]);
    await db.execute("insert into v select $1, $1, date($2)", [at(time), time]);
    const batcher = createInsertBatcher("v", ["at", "plain", "day"].map((name) => [name, "text"]));
    await batcher.push(db, at(time), at(time), at(time));
    await batcher.flush(db);
    assert.deepEqual(await db.query("select distinct quote(at) a, quote(plain) b from v"), [
      { a: literal, b: literal },
    ]);
    const utc = at(read).toZonedDateTimeISO("UTC");
    const row = await db.queryRow("select * from v where at = $1", [at(read)]);
    assert.deepEqual(
      comparable(Object.values(row)),
      comparable([at(read), utc.toPlainDateTime(), utc.toPlainDate()]),
    );
  }
  await using db = openDatabase(`${MEMORY}?dateFormat=excel`);
  await assert.rejects(db.query("select 1"), /dateFormat must be one of "prisma", .*got "excel"/);
});
