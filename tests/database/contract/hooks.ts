import assert from "node:assert/strict";
import { DatabaseError } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { add, range, stored, testsFor } from "./_suite.ts";

export function hookTests(backend: Backend): void {
  const test = testsFor(backend);
  const boom = new Error("boom");

  test("afterCommit() runs in order after the outermost commit, outside its scope", async (db) => {
    const events = [];
    await db.withTransaction(async (conn) => {
      await add(db, 1);
      db.afterCommit(async () => events.push([db.stats.busy, await stored(db)]));
      await db.withTransaction(() => conn.afterCommit(() => add(db, 2)));
      db.afterCommit(async () => events.push(await db.withTransaction(() => stored(db))));
      events.push("returning");
    });
    assert.deepEqual(events, ["returning", [0, [1]], [1, 2]]);
  }, { maxConnections: 1 });

  test("afterCommit() is dropped with a rollback, a savepoint or a retried attempt", async (db) => {
    const events = [];
    const note = (event) => db.afterCommit(() => events.push(event));
    const gate = Promise.withResolvers<void>();
    let late;
    await assert.rejects(db.withTransaction(async () => {
      await db.withTransaction(() => note("inside a rollback"));
      late = gate.promise.then(() => note("after a rollback"));
      throw boom;
    }));
    gate.resolve();
    await late;
    let attempt = 0;
    await db.withTransaction(async () => {
      note(`attempt ${++attempt}`);
      await assert.rejects(db.withTransaction(async () => {
        await db.withTransaction(() => note("inside a failed savepoint"));
        throw boom;
      }));
      if (attempt < 3) throw new DatabaseError("test", { kind: "deadlock" });
    }, { retries: 2 });
    assert.deepEqual(events, ["attempt 3"]);
  });

  test("afterCommit() runs at once outside a transaction, and refuses a raw BEGIN", async (db) => {
    let runs = 0;
    const count = () => db.afterCommit(() => runs++);
    count();
    assert.equal(runs, 1);
    await db.withConnection(async (conn) => {
      count();
      assert.equal(runs, 2);
      await conn.execute("begin");
      assert.throws(count, /not a BEGIN statement/);
      await assert.rejects(conn.withTransaction(count), /not a BEGIN statement/);
    });
    assert.equal(runs, 2);
  });

  test("an afterCommit() callback can query while the only connection is leased", async (db) => {
    const work = (n) => () => db.afterCommit(() => add(db, n));
    await db.withConnection(() => db.withTransaction(work(1)));
    await using conn = await db.acquire();
    await conn.withTransaction(work(2));
    assert.deepEqual(await stored(conn), [1, 2]);
  }, { maxConnections: 1 });

  test("onConnect runs once on each connection, before anything else", async (_, place) => {
    const ids = [];
    const db = place.open({
      maxConnections: 3,
      async onConnect(conn) {
        await conn.execute("create temporary table mine (id integer)");
        await db.execute("insert into mine values ($1)", [conn.id]);
        ids.push(conn.id);
      },
    });
    const held = await Promise.all(range(backend.pooled ? 3 : 1).map(() => db.acquire()));
    for (const conn of held) {
      assert.equal(await conn.queryValue("select id from mine"), conn.id);
      await conn.release();
    }
    await Promise.all(range(9).map(() => db.queryValue("select id from mine")));
    assert.deepEqual(ids.sort(), range(held.length));
  });

  test("a connection whose onConnect fails is never used", async (_, place) => {
    const faults = [
      () => Promise.reject(boom),
      (conn) => conn.execute("begin"),
      (conn) => conn.query("select * from missing"),
    ];
    const db = place.open({ maxConnections: 1, onConnect: (conn) => faults.shift()?.(conn) });
    await assert.rejects(db.query("select 1"), (error) => error === boom);
    await assert.rejects(db.query("select 1"), /must not leave a transaction open/);
    await assert.rejects(db.query("select 1"), { name: "DatabaseError", message: /missing/ });
    assert.equal(db.stats.open, 0);
    assert.equal(await db.queryValue("select 1"), 1);
  });

  if (backend.dialect === "postgresql") return;

  test("listen, notify and COPY say that they need PostgreSQL", async (db) => {
    const calls = [
      db.listen("news"),
      db.notify("news"),
      db.copyTo("copy t to stdout").getReader().read(),
      db.copyFrom("copy t from stdin", ["1\n"]),
    ];
    const refusal = { name: "TypeError", message: /^\w+\(\) needs PostgreSQL/ };
    await Promise.all(calls.map((call) => assert.rejects(call, refusal)));
  });
}
