import assert from "node:assert/strict";
import { openDatabase, PoolTimeoutError } from "@plinth/kit/database";
import { until } from "../support/until.ts";
import { postgres } from "./_backends.ts";
import { add, range, series, stored, testsFor } from "./contract/_suite.ts";

const test = testsFor(postgres);
const ONE_SHARED = { maxConnections: 1, pipeline: true };

/** Holds a lock, and gives a statement that waits for it. */
async function blocker(place) {
  const holder = await place.open().acquire();
  await holder.script("create table gate (n integer); insert into gate values (0)");
  await holder.script("begin; update gate set n = 1");
  return { blocked: "update gate set n = n + 1", open: () => holder.release() };
}

for (const [pipeline, waiting] of [[true, 21], [undefined, 120]]) {
  test(
    `with pipeline: ${pipeline}, ${waiting} of 121 statements wait in the pool`,
    async (db, place) => {
      const { blocked, open } = await blocker(place);
      const calls = [db.execute(blocked), ...range(120).map((n) => add(db, n))];
      const seen = db.stats;
      await open();
      await Promise.all(calls);
      assert.deepEqual(seen, { open: 1, idle: 0, busy: 1, waiting });
      assert.deepEqual(await stored(db), range(120));
    },
    { maxConnections: 1, pipeline },
  );
}

test("each statement of a pipeline commits or fails alone", async (db) => {
  const outcomes = await Promise.allSettled(
    range(60).map((n) => n % 3 ? add(db, n) : db.execute(n % 2 ? "select 1 / 0" : "select x")),
  );
  assert.deepEqual(
    outcomes.map(({ status }) => status === "fulfilled"),
    range(60).map((n) => n % 3 > 0),
  );
  assert.deepEqual(await stored(db), range(60).filter((n) => n % 3));
}, ONE_SHARED);

test("an abort cancels its own statement and no other", async (db, place) => {
  const { blocked, open } = await blocker(place);
  const first = db.execute(blocked);
  const queued = db.execute(blocked, [], { signal: AbortSignal.timeout(20) });
  await assert.rejects(queued, { name: "TimeoutError" });
  await open();
  assert.equal((await first).rowCount, 1);

  const running = db.query("select pg_sleep(60)", [], { signal: AbortSignal.timeout(50) });
  await Promise.all([assert.rejects(running, { name: "TimeoutError" }), add(db, 1)]);
  assert.deepEqual([await stored(db), await db.queryValue("select n from gate")], [[1], 1]);
}, ONE_SHARED);

test("no statement joins a transaction, and a busy pipeline starves none", async (db) => {
  let next = 0;
  let running = true;
  const writers = range(8).map(async () => {
    while (running) await add(db, ++next);
  });
  for (const _ of range(5)) {
    await assert.rejects(db.withTransaction(() => add(db, 0).then(() => add(db, 0))), /duplicate/);
    await db.execute("begin");
    await db.script("begin; insert into t values (0)");
    for await (const { n } of db.rows(series(100))) if (n === 50) await stored(db);
  }
  running = false;
  await Promise.all(writers);
  assert.deepEqual(await stored(db), range(next));
}, ONE_SHARED);

test("statements that queued before the pool was full spread over it", async (db) => {
  const held = await Promise.all(range(3).map(() => db.acquire()));
  const calls = range(90).map(() => db.queryValue("select pg_backend_pid() from pg_sleep(0.005)"));
  await Promise.all(held.map((conn) => conn.release()));
  const counts = Map.groupBy(await Promise.all(calls), (pid) => pid).values().map((all) =>
    all.length
  );
  assert.deepEqual([...counts].filter((count) => count >= 5).length, 3);
}, { maxConnections: 3, pipeline: true });

test("a pipeline that never drains still gives up an old connection", async (db) => {
  const pids = new Set();
  await Promise.all(
    range(8).map(() =>
      until(async () => pids.add(await db.queryValue("select pg_backend_pid()")).size > 2)
    ),
  );
}, { ...ONE_SHARED, maxLifetime: 50 });

Deno.test("a connector that cannot pipeline takes one statement at a time", async () => {
  await using db = openDatabase("sqlite3:///:memory:", { pipeline: true, acquireTimeout: 20 });
  assert.deepEqual(
    await Promise.all(range(3).map((n) => db.queryValue("select $1", [n]))),
    range(3),
  );
  await using _held = await db.acquire();
  await assert.rejects(db.query("select 1"), PoolTimeoutError);
});
