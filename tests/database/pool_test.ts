import assert from "node:assert/strict";
import { openDatabase, parseDatabaseUrl, PoolTimeoutError } from "@plinth/kit/database";
import { until } from "../support/until.ts";
import { postgres, sqliteFile } from "./_backends.ts";
import { add, range, series, stored, testsFor } from "./contract/_suite.ts";

for (const backend of [sqliteFile, postgres]) {
  const test = testsFor(backend);

  test("a pool connects lazily and serves callers in order", async (_, place) => {
    const db = place.open({ maxConnections: 1 });
    assert.deepEqual(db.stats, { open: 0, idle: 0, busy: 0, waiting: 0 });
    const order: number[] = [];
    const held = await db.acquire();
    const calls = range(20).map((n) => db.withConnection(() => order.push(n)));
    assert.deepEqual(db.stats, { open: 1, idle: 0, busy: 1, waiting: 20 });
    await held.release();
    await Promise.all([db.withConnection(() => order.push(21)), ...calls]);
    assert.deepEqual(order, range(21));
  });

  test("a lease is exclusive", async (db) => {
    const inUse = new Set<number>();
    await Promise.all(
      range(50).map(() =>
        db.withConnection(async (conn) => {
          assert(!inUse.has(conn.id) && inUse.add(conn.id).size <= 4);
          await stored(conn);
          inUse.delete(conn.id);
        })
      ),
    );
  }, { maxConnections: 4 });

  test("surplus idle connections close after idleTimeout, and not before", async (_, place) => {
    const burst = async (db) => {
      const held = await Promise.all(range(5).map(() => db.acquire()));
      await Promise.all(held.map((conn) => conn.release()));
      return held.map(({ id }) => id).sort();
    };
    const patient = place.open();
    assert.deepEqual([await burst(patient), await burst(patient)], [range(5), range(5)]);
    for (const maxIdleConnections of [0, 2]) {
      const db = place.open({ maxIdleConnections, idleTimeout: 20 });
      await burst(db);
      await until(() => db.stats.open === maxIdleConnections);
      await new Promise((resolve) => setTimeout(resolve, 50));
      assert.equal(db.stats.idle, maxIdleConnections);
    }
    assert.equal(patient.stats.idle, 5);
  });

  test("a trickle of work does not keep surplus connections open", async (db) => {
    await Promise.all(
      (await Promise.all(range(4).map(() => db.acquire()))).map((c) => c.release()),
    );
    await until(() => stored(db).then(() => db.stats.open === 1));
  }, { maxIdleConnections: 1, idleTimeout: 100 });

  test("a caller that waits too long, or is aborted, leaves the queue", async (_, place) => {
    const db = place.open({ maxConnections: 1, acquireTimeout: 100 });
    await until(() => stored(db).catch(() => false));
    const held = await db.acquire();
    const controller = new AbortController();
    const calls = [add(db, 1), db.query("select 1", [], controller), add(db, 2)]
      .map((call) => call.catch((error) => error));
    controller.abort("stop");
    const [first, aborted, last] = await Promise.all(calls);
    assert(first instanceof PoolTimeoutError && last instanceof PoolTimeoutError);
    assert.equal(
      first.message,
      "No database connection came free within 100 ms: 1 busy, 2 waiting",
    );
    assert.deepEqual([first.busy, first.waiting, aborted], [1, 2, "stop"]);
    await held.release();
    assert.deepEqual(await stored(db), []);
  });

  test("close() waits for work in progress and refuses new work", async (other, place) => {
    const db = place.open({ maxConnections: 1 });
    const gate = Promise.withResolvers<void>();
    const work = [db.withTransaction(() => gate.promise.then(() => add(db, 1))), add(db, 2)];
    await until(() => db.stats.busy);
    let closed = false;
    const closing = Promise.all([db.close(), db.close()]).then(() => closed = true);
    await assert.rejects(add(db, 3), { kind: "connection", message: "The database is closed" });
    assert.equal(closed, false);
    gate.resolve();
    await closing;
    assert.deepEqual([await stored(other), db.stats.open], [[1, 2], 0]);
    await Promise.all(work);
    await other.withConnection(() => assert.rejects(other.close(), /outside the scopes/));
  });

  test("a loop lends its connection when the others stay busy", async (db) => {
    await using _held = await db.acquire();
    for await (const { n } of db.rows(series(100))) if (n <= 3) await add(db, n);
    assert.deepEqual(await stored(db), [1, 2, 3]);
  }, { maxConnections: 2 });

  test("the log has an entry for each statement, and no values", async (_, place) => {
    const log = [];
    const db = place.open({ logStatements: (entry) => log.push(entry) });
    await db.script("create table s (secret text unique, n integer check (n = 1))");
    const insert = "insert into s values ($1, $2)";
    await assert.rejects(db.withTransaction(async () => {
      await db.execute(insert, ["hunter2", 1]);
      await Array.fromAsync(db.rows("select * from s"));
      await db.queryRow(insert, ["hunter2", 1]);
    }));
    await assert.rejects(db.query(insert, ["a", "hunter2"]));
    assert.deepEqual(log.map(({ method, sql, scopeId }) => [method, sql.slice(0, 6), scopeId]), [
      ["script", "create", 1],
      ["withTransaction", "BEGIN", 2],
      ["execute", "insert", 2],
      ["rows", "select", 2],
      ["queryRow", "insert", 2],
      ["withTransaction", "ROLLBA", 2],
      ["query", "insert", 3],
    ]);
    assert(log.every(({ connectionId, durationMs }) => connectionId === 1 && durationMs >= 0));
    assert.deepEqual([log[2].error, log[4].error.kind], [undefined, "unique-violation"]);
    assert.doesNotMatch(Deno.inspect(log, { depth: 9, showHidden: true }), /hunter2/);
  });
}

Deno.test("a short acquireTimeout leaves time to connect, but not for ever", async () => {
  const { connect } = parseDatabaseUrl("sqlite3:///:memory:");
  const open = (ready: Promise<unknown>) =>
    openDatabase(Object.assign((options) => ready.then(() => connect(options)), connect), {
      acquireTimeout: 0,
    });
  await using slow = open(new Promise((resolve) => setTimeout(resolve, 20)));
  assert.equal(await slow.queryValue("select 1"), 1);
  await assert.rejects(open(new Promise(() => {})).query("select 1"), PoolTimeoutError);
});

Deno.test("a failure to connect reaches each caller and leaks no slot", async () => {
  let attempts = 0;
  const connect = () => Promise.reject(new Error(`attempt ${++attempts}`));
  await using db = openDatabase(Object.assign(connect, { dialect: "sqlite" }), {
    maxConnections: 2,
  });
  await Promise.all(range(5).map(() => assert.rejects(db.query("select 1"), /attempt/)));
  assert.deepEqual([attempts, db.stats], [5, { open: 0, idle: 0, busy: 0, waiting: 0 }]);
});
