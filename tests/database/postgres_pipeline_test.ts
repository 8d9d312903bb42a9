import assert from "node:assert/strict";
import { until } from "../support/until.ts";
import { postgres } from "./_backends.ts";
import { add, range, stored, testsFor } from "./contract/_suite.ts";

const test = testsFor(postgres);
const SHARED = { pipeline: true, maxConnections: 1 };

test("statements in a pipeline each get their own rows, types and errors", async (db) => {
  await db.script(
    "create type mood as enum ('glad'); create domain small as int check (value < 9)",
  );
  const kinds = [
    (n) => db.queryValue("select $1::int", [n]).then((value) => assert.equal(value, n)),
    () => db.queryValue("select $1::mood[]", [["glad"]]).then((v) => assert.deepEqual(v, ["glad"])),
    () => assert.rejects(db.query("select absent"), { code: "42703" }),
    () => assert.rejects(db.query("select $1::small", [10]), { code: "23514" }),
    () => assert.rejects(db.query("select $1::jsonb", [NaN]), TypeError),
    () => assert.rejects(db.query("select 1; select 2"), TypeError),
    (n) => add(db, n),
  ];
  await Promise.all(range(700).map((n) => kinds[n % 7](n)));
  assert.deepEqual(await stored(db), range(700).filter((n) => n % 7 === 6));
}, SHARED);

test("a statement that is dropped from the cache while it waits runs once", async (db) => {
  await db.execute("create table u (n int)");
  const insert = (n) => db.execute(`insert into u values (${n}) -- ${"x".repeat(400_000)}`);
  await insert(1);
  // A new statement with a parameter holds the rest back until the server has described it.
  await Promise.all([db.query("select $1::int", [0]), ...range(20).map(insert)]);
  assert.equal(await db.queryValue("select count(*) from u"), 21);
}, SHARED);

test("a pipeline follows a column that another program has changed", async (db, place) => {
  await db.execute("create table u (v int)");
  const insert = (value) => db.queryValue("insert into u values ($1) returning v", [value]);
  await insert(1);
  await place.open().execute("alter table u alter v type text");
  const values = range(50).map((n) => n % 2 ? `${n}` : `00${n}`);
  assert.deepEqual(await Promise.all(values.map(insert)), values);
}, SHARED);

test("when a shared connection is lost, no statement is run twice", async (db, place) => {
  const other = place.open();
  const pid = await db.queryValue("select pg_backend_pid()");
  const sleeper = assert.rejects(db.query("select pg_sleep(60)"), { kind: "connection" });
  const followers = Promise.allSettled(range(20).map((n) => add(db, n)));
  await until(() =>
    other.queryRow("select from pg_stat_activity where pid = $1 and wait_event = 'PgSleep'", [pid])
  );
  await other.query("select pg_terminate_backend($1)", [pid]);
  await sleeper;
  const outcomes = await followers;
  assert(outcomes.every(({ reason }) => !reason || reason.kind === "connection"));
  assert.deepEqual(await stored(db), range(20).filter((n) => !outcomes[n - 1].reason));
}, SHARED);

test(
  "a connection that has refused a write takes no more statements until it is checked",
  async (db) => {
    await db.execute("set default_transaction_read_only = on");
    const refused = assert.rejects(add(db, 1), { code: "25006" });
    const running = db.query("select pg_sleep(0.5)");
    await refused;
    const next = db.query("select");
    assert.equal(db.stats.waiting, 1);
    await Promise.all([running, next]);
  },
  SHARED,
);
