import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createInsertBatcher, type Dialect, sql } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { comparable, testsFor, typesIn } from "./_suite.ts";

const text = fc.oneof(
  fc.string({ unit: "binary" }).filter((text) => !text.includes("\0")),
  fc.string({ unit: fc.constantFrom(..."\\\"'{}, \t\r\n.Nx1") }),
  fc.constantFrom("NULL", "null", "true", "123", "1.0", "\\N", "\\.", "[]", "infinity", "\ufeffa"),
);
const narrow = (n: bigint) => Number.isSafeInteger(Number(n)) ? Number(n) : n;
const int64 = fc.oneof(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), fc.bigInt(-9n, 9n));
/** From 4000 BC to the year 200000, and more often in our own times. */
const instant = fc.oneof(
  fc.bigInt(-188_000_000_000_000_000n, 6_200_000_000_000_000_000n),
  fc.bigInt(-70_000_000_000_000_000n, 260_000_000_000_000_000n),
  fc.bigInt(0n, 2_000_000_000n).map((seconds) => seconds * 1_000_000n),
  fc.bigInt(0n, 2_000_000_000_000n).map((millis) => millis * 1000n),
).map((micros) => new Temporal.Instant(micros * 1000n));
const dateTime = instant.map((value) => value.toZonedDateTimeISO("UTC").toPlainDateTime());
const orInfinite = (values: fc.Arbitrary<unknown>) =>
  fc.oneof({ arbitrary: values, weight: 8 }, fc.constantFrom(Infinity, -Infinity));
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(
      text,
      fc.boolean(),
      fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0),
    ),
    fc.array(fc.option(tie("json")), { maxLength: 3 }),
    fc.array(fc.tuple(text, fc.option(tie("json"))), { maxLength: 3 }).map(Object.fromEntries),
  ),
}));
const cents = (digits: bigint) =>
  fc.bigInt(-(10n ** digits) + 1n, 10n ** digits - 1n).map((n) =>
    (n < 0 ? "-" : "") + String(n < 0 ? -n : n).padStart(3, "0").replace(/..$/, ".$&")
  );

const between = (from: string, to: string) =>
  fc.bigInt(...[from, to].map((day) => Temporal.Instant.from(`${day}T00:00Z`).epochNanoseconds))
    .map((nanos) => new Temporal.Instant(nanos - nanos % 1000n));
const mysqlDateTime = between("0001-01-01", "9999-12-31")
  .map((value) => value.toZonedDateTimeISO("UTC").toPlainDateTime());

/** MySQL has no arrays, nothing infinite, and narrower ranges of dates. */
const MYSQL_TYPES: [string, fc.Arbitrary<unknown>][] = [
  ["boolean", fc.boolean()],
  ["smallint", fc.integer({ min: -32768, max: 32767 })],
  ["integer", fc.integer()],
  ["bigint", int64.map(narrow)],
  ["bigint unsigned", fc.bigInt(0n, 2n ** 64n - 1n).map(narrow)],
  ["float", fc.integer({ min: -99999, max: 99999 }).map((n) => n / 100)],
  ["double precision", fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0)],
  ["text", text],
  ["blob", fc.uint8Array()],
  ["json", json],
  ["numeric(42,2)", cents(40n)],
  ["date", mysqlDateTime.map((value) => value.toPlainDate())],
  ["time(6)", dateTime.map((value) => value.toPlainTime())],
  ["datetime(6)", mysqlDateTime],
  ["timestamp(6)", between("1970-01-02", "2038-01-19")],
  ["uuid", fc.uuid({ version: 4 })],
];

/** Every supported type, with values in the form in which they are read. */
function types(dialect: Dialect): [string, fc.Arbitrary<unknown>][] {
  if (dialect === "mysql") return MYSQL_TYPES;
  const pg = dialect === "postgresql";
  const scalars: [string, fc.Arbitrary<unknown>][] = [
    ["boolean", fc.boolean()],
    ["smallint", fc.integer({ min: -32768, max: 32767 })],
    ["integer", fc.integer()],
    ["bigint", int64.map(narrow)],
    // SQLite has no negative zero in a column.
    ["double precision", pg ? fc.double() : fc.double().map((n) => n + 0)],
    ["text", text],
    [pg ? "bytea" : "blob", fc.uint8Array()],
    ["json", json],
    ["jsonb", json],
    [pg ? "numeric" : "numeric text", fc.oneof(cents(40n), fc.constant("NaN"))],
    ["date", orInfinite(dateTime.map((value) => value.toPlainDate()))],
    ["time", dateTime.map((value) => value.toPlainTime())],
    ["timestamp", orInfinite(dateTime)],
    ["timestamptz", orInfinite(instant)],
    ["uuid", fc.uuid()],
  ];
  const list = (values: fc.Arbitrary<unknown>, size = {}) =>
    fc.array(fc.option(values), { maxLength: 4, ...size });
  return [
    ...scalars,
    ...scalars.map(([type, values]) => [`${type}[]`, list(values)]),
    ["numeric(15,2)", cents(15n)],
    ["text[][]", fc.array(list(text, { minLength: 2, maxLength: 2 }), { maxLength: 3 })],
  ];
}

export function valueTests(backend: Backend): void {
  const test = testsFor(backend);
  const pg = backend.dialect === "postgresql";
  const mysql = backend.dialect === "mysql";
  const create = (db, columns: string) =>
    db.execute(`create table v (${typesIn(backend.dialect, columns)})`);

  test("every type comes back equal from parameters and from each batcher path", async (db) => {
    const columns = types(backend.dialect).map(([type], i) => [`c${i}`, type]);
    const names = columns.map(([name]) => name);
    await db.execute(`create table v (id integer primary key, ${columns.map((c) => c.join(" "))})`);
    const insert = `insert into v values ($1, ${names.map((_, i) => `$${i + 2}`)})`;
    const update = `update v set ${names.map((name, i) => `${name} = $${i + 2}`)} where id = $1`;
    const batch = async (rows: unknown[][], onConflict: unknown) => {
      const batcher = createInsertBatcher("v", [["id", "integer"], ...columns], { onConflict });
      for (const row of rows) await batcher.push(db, ...row);
      await batcher.flush(db);
    };
    const writers = {
      async insert(rows: unknown[][]) {
        for (const row of rows) await db.execute(insert, row);
      },
      async update(rows: unknown[][]) {
        for (const row of rows) await db.execute("insert into v (id) values ($1)", [row[0]]);
        for (const row of rows) await db.execute(update, row);
      },
      copy: (rows: unknown[][]) => batch(rows, "error"),
      arrays: (rows: unknown[][]) => batch(rows, { doUpdate: ["id"] }),
    };
    const carried = (value: unknown) => !backend.loses?.(value);
    const row = fc.tuple(
      ...types(backend.dialect).map(([, values]) => fc.option(values.filter(carried))),
    );
    const property = fc.asyncProperty(fc.array(row, { minLength: 1 }), async (tuples) => {
      const rows = tuples.map((values, id) => [id, ...values]);
      for (const [path, write] of Object.entries(writers)) {
        await db.execute("delete from v");
        await write(rows);
        const select = "select * from v order by id";
        const read = path === "copy"
          ? await Array.fromAsync(db.rows(select))
          : await db.query(select);
        assert.deepEqual(comparable(read.map(Object.values)), comparable(rows), path);
      }
      // PostgreSQL has no equality for json.
      const compared = names.filter((_, i) => !/^json(\[|$)/.test(columns[i][1]));
      const first = await db.queryRow("select * from v where id = 0");
      const checks = compared.filter((name) => first[name] !== null).map((name) =>
        sql`case when ${sql.identifier(name)} = ${first[name]} then '' else ${name} end`
      );
      const unequal = await db.queryValue(
        sql`select ${
          checks.reduce((all, one) => sql`${all} || ${one}`, sql`''`)
        } from v where id = 0`,
      );
      assert.equal(unequal, "");
    });
    await fc.assert(property, { seed: 3, numRuns: 25, endOnFailure: true });
  });

  // A batch of one column takes the fastest path that its values allow.
  test("every scalar type comes back equal from a batch of its own", async (db) => {
    for (const [i, [type, values]] of types(backend.dialect).entries()) {
      if (type.endsWith("]")) continue;
      await db.execute(`create table v${i} (id integer, v ${type})`);
      const batcher = createInsertBatcher(`v${i}`, [["id", "integer"], ["v", type]]);
      const finite = (value: unknown) => ![Infinity, -Infinity, "NaN"].includes(value);
      const usable = values.filter((value) => finite(value) && !backend.loses?.(value));
      const sample = await fc.sample(fc.option(usable), { seed: 4, numRuns: 300 });
      for (const [id, value] of sample.entries()) await batcher.push(db, id, value);
      await batcher.flush(db);
      const read = await db.query(`select v from v${i} order by id`);
      assert.deepEqual(comparable(read.map(({ v }) => v)), comparable(sample), type);
    }
  });

  test("Date and ZonedDateTime are instants, and nanoseconds are dropped", async (db) => {
    await create(db, "at timestamptz, plain timestamp, day date");
    const cases = [
      [new Date("2024-03-10T23:30:00.123Z"), "2024-03-10T23:30:00.123"],
      [
        Temporal.ZonedDateTime.from("2024-03-11T08:30:00.123456[Asia/Tokyo]"),
        "2024-03-10T23:30:00.123456",
      ],
      [Temporal.Instant.from("1969-12-31T23:59:59.999999999Z"), "1969-12-31T23:59:59.999999"],
      [
        Temporal.PlainDateTime.from("2024-03-10T02:30").withCalendar("hebrew"),
        "2024-03-10T02:30:00",
      ],
      [Temporal.PlainDate.from("0000-02-29"), "0000-02-29T00:00:00"],
    ];
    for (const [value, utc] of cases) {
      // MySQL's instants start in 1970.
      if (mysql && utc < "1970") continue;
      const row = await db.queryRow(
        sql`insert into v values (${value}, ${value}, ${value}) returning at, plain, day`,
      );
      assert.deepEqual(Object.values(row).map(String), [`${utc}Z`, utc, utc.slice(0, 10)]);
    }
  });

  test("times sort in order, and a default of now compares equal when sent back", async (db) => {
    await create(db, "n integer, at timestamptz default current_timestamp");
    const ends = ["00Z", "00.000001Z", "00.12Z", "00.120001Z", "01Z"];
    const times = [
      mysql ? new Date(1000) : -Infinity,
      ...ends.map((s) => Temporal.Instant.from(`2001-01-01T00:00:${s}`)),
      mysql ? new Date(2e12) : Infinity,
    ];
    for (const [n, at] of [...times.entries()].reverse()) {
      await db.execute("insert into v values ($1, $2)", [n, at]);
    }
    const order = await db.query("select n from v where at between $1 and $2 order by at", [
      times[0],
      times.at(-1),
    ]);
    assert.deepEqual(order.map(({ n }) => n), [...times.keys()]);
    const now = await db.queryValue("insert into v (n) values (99) returning at");
    assert(now instanceof Temporal.Instant);
    assert.equal(await db.queryValue("select n from v where at = $1", [now]), 99);
  });

  test("numbers and booleans enter a text column as they print", async (db) => {
    await db.execute("create table v (a text, b text, c text, d text)");
    await db.execute("insert into v values ($1, $2, $3, $4)", [1, 0.1 + 0.2, true, 2n ** 70n]);
    assert.deepEqual(await db.queryRow("select * from v"), {
      a: "1",
      b: "0.30000000000000004",
      c: "true",
      d: "1180591620717411303424",
    });
  });

  test("sql.json() sends any value as JSON, and what JSON would lose is refused", async (db) => {
    await create(db, "j jsonb");
    for (const value of ["123", true, null, [1]]) {
      await db.execute(
        sql`insert into v values (coalesce(${sql.json(value)}, ${sql`null${
          pg ? sql`::jsonb` : sql``
        }`}))`,
      );
    }
    for (
      const value of [NaN, { a: [Infinity] }, { a: new Set([1]) }, { a: 1n }, new Uint8Array(1)]
    ) {
      await assert.rejects(db.execute("insert into v values ($1)", [value]));
    }
    const rows = await db.query("select j from v where j is not null");
    assert.deepEqual(rows.map(({ j }) => j), ["123", true, null, [1]]);
  });

  test('bigints: "always" applies to 64-bit types only', async (db) => {
    await create(db, `small integer, big bigint, list ${mysql ? "json" : "bigint[]"}`);
    await db.execute("insert into v values ($1, $2, $3)", [1, 2, [3, null]]);
    const list = [mysql ? 3 : 3n, null];
    assert.deepEqual(await db.queryRow("select * from v"), { small: 1, big: 2n, list });
    assert.equal(await db.queryValue("select count(*) from v"), 1n);
    await assert.rejects(db.execute("insert into v (big) values ($1)", [2n ** 63n]));
  }, { bigints: "always" });

  if (!pg) return;

  test("domains, enums and their arrays are converted, even before they commit", async (db) => {
    await db.withTransaction(async () => {
      await db.script(`
        create type mood as enum ('sad', 'a "b"');
        create domain doc as jsonb; create domain big as bigint; create domain days as date[];
        create table v (m mood, ms mood[], d doc, bs big[], ds days, ips inet[], boxes box[])`);
      const row = [
        "sad",
        ['a "b"', null],
        "1",
        [1, 2n ** 60n],
        [Temporal.PlainDate.from("2020-01-02")],
        ["10.0.0.1"],
        ["(1,1),(0,0)", "(3,3),(2,2)"],
      ];
      await db.execute(sql`insert into v values ${sql.list(row)}`);
      for (let i = 0; i < 2; i++) {
        assert.deepEqual(
          comparable(Object.values(await db.queryRow("select * from v"))),
          comparable(row),
        );
      }
    });
    await db.execute("create domain doc2 as jsonb");
    assert.deepEqual(await db.withTransaction(() => db.queryValue("select $1::doc2", [[1]])), [1]);
  });

  test("what Temporal cannot hold stays text, and other types are text too", async (db) => {
    assert.deepEqual(
      await db.queryRow(`select time '24:00' a, timestamp '290000-01-01' b, interval '1 day' c,
        '[0:1]={1,2}'::int[] d, int4range(1, 3) e`),
      { a: "24:00:00", b: "290000-01-01 00:00:00", c: "1 day", d: [1, 2], e: "[1,3)" },
    );
  });

  test(
    "a session's time zone changes no value, and does not reach the next borrower",
    async (db) => {
      const old = Temporal.Instant.from("1880-06-01T12:00:00.5Z");
      const plain = Temporal.PlainDateTime.from("2024-06-01T12:00");
      await db.withConnection(async () => {
        await db.script("set timezone = 'Asia/Kathmandu'; set bytea_output = escape");
        const row = await db.queryRow(
          "select $1::timestamptz a, $2::timestamptz b, $3::bytea[] c",
          [old, plain, [new Uint8Array([0, 92, 65, 255])]],
        );
        assert.deepEqual([String(row.a), String(row.b)], [String(old), "2024-06-01T12:00:00Z"]);
        assert.deepEqual(row.c, [new Uint8Array([0, 92, 65, 255])]);
        await db.execute("set datestyle = 'SQL, DMY'");
        for (const type of ["date", "timestamp", "timestamptz"]) {
          await assert.rejects(db.query(`select now()::${type}`), /DateStyle/);
        }
      });
      assert.equal(await db.queryValue("show timezone"), "UTC");
      assert.equal(String(await db.queryValue("select date '2020-01-02'")), "2020-01-02");
    },
    { maxConnections: 1 },
  );
}
