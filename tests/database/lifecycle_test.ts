// How the pool opens, sets up, lends and replaces connections.
import assert from "node:assert/strict";
import {
  DatabaseError,
  openDatabase,
  parseDatabaseUrl,
  PoolTimeoutError,
} from "@plinth/kit/database";
import { until } from "../support/until.ts";
import { postgres, sqliteFile } from "./_backends.ts";
import { runScript } from "./_run_script.ts";
import { add, range, series, stored, testsFor } from "./contract/_suite.ts";

const MEMORY = "sqlite3:///:memory:";
const idOf = (db) => db.withConnection(({ id }) => id);

/** A connector as the first release knew them: a dialect, three options and the required members. */
function plainConnector(extend = (_session) => ({})) {
  const { connect } = parseDatabaseUrl(MEMORY);
  return Object.assign(async ({ bigints, prepare, lockTimeout }) => {
    const real = await connect({ bigints, prepare, lockTimeout });
    const methods = [
      "query",
      "script",
      "cursor",
      "insert",
      "begin",
      "commit",
      "rollback",
      "reset",
      "close",
    ];
    return {
      get closed() {
        return real.closed;
      },
      get inTransaction() {
        return real.inTransaction;
      },
      ...Object.fromEntries(methods.map((name) => [name, real[name].bind(real)])),
      ...extend(real),
    };
  }, { dialect: "sqlite" });
}

for (const backend of [sqliteFile, postgres]) {
  const test = testsFor(backend);

  test("maxLifetime replaces a connection, but never under its user", async (db) => {
    await until(() => db.stats.open === 0);
    const outlive = () => new Promise((resolve) => setTimeout(resolve, 80));
    const id = await db.withTransaction(async (conn) => {
      await outlive();
      await add(db, 1);
      return conn.id;
    });
    assert.deepEqual([db.stats.open, await idOf(db) > id, await stored(db)], [0, true, [1]]);
    let count = 0;
    for await (const _ of db.rows(series(500))) if (++count === 1) await outlive();
    assert.deepEqual([count, db.stats.open], [500, 0]);
  }, { maxLifetime: 40, maxConnections: 1 });

  test("a loop that cannot get its connection back times out", async (db) => {
    await until(() => stored(db).catch(() => false));
    let held;
    await assert.rejects(async () => {
      for await (const _ of db.rows(series(500))) held ??= await db.acquire();
    }, PoolTimeoutError);
    await held.release();
    await until(() => db.stats.busy === 0);
  }, { maxConnections: 1, acquireTimeout: 50 });
}

const test = testsFor(postgres);

test("onConnect runs again when a connection is replaced unseen", async (db, place) => {
  const admin = place.open();
  const state = "select pg_backend_pid() as pid, current_setting('TimeZone') as zone";
  for (const n of range(12)) {
    const { pid, zone } = await (n % 2 ? db.queryRow(state) : db.withTransaction(() =>
      db.queryRow(state)
    ));
    assert.deepEqual([zone, await db.queryRow(state)], ["Asia/Tokyo", { pid, zone }]);
    await admin.execute("select pg_terminate_backend($1)", [pid]);
  }
}, { maxConnections: 1, onConnect: (conn) => conn.execute("set time zone 'Asia/Tokyo'") });

test("a COPY that waits for its own scope fails in place of hanging", async (db) => {
  const stalled = /^DatabaseError: A COPY waited 100 ms for its stream/;
  const many = "copy (select generate_series(1, 3000000)) to stdout";
  async function* querying() {
    yield "1\n";
    yield `${await db.queryValue("select 2")}\n`;
  }
  await assert.rejects(
    db.withTransaction(() => db.copyFrom("copy t from stdin", querying())),
    stalled,
  );
  await assert.rejects(db.withTransaction(() => db.copyTo(many)), /rolled back/);
  await assert.rejects(
    db.withConnection(async () => {
      for await (const _ of db.copyTo(many)) await db.query("select 1");
    }),
    stalled,
  );
  // A slow source is no fault while nothing waits for it.
  await db.withTransaction(() =>
    db.copyFrom(
      "copy t from stdin",
      async function* () {
        await new Promise((resolve) => setTimeout(resolve, 600));
        yield "3\n";
      }(),
    )
  );
  assert.deepEqual(await stored(db), [3]);
}, { acquireTimeout: 100 });

test("a COPY reads only a little ahead, and frees both ends when it stops", async (db) => {
  const stream = db.copyTo("copy (select generate_series(1, 2000000000)) to stdout");
  const reader = stream.getReader();
  assert.match(new TextDecoder().decode((await reader.read()).value), /^1\n/);
  await until(() =>
    db.queryValue(`select count(*) from pg_stat_activity where wait_event = 'ClientWrite'
    and application_name = current_setting('application_name')`)
  );
  await reader.cancel();
  assert.equal(db.stats.busy, 0);

  const controller = new AbortController();
  let cancelled = false;
  const source = new ReadableStream({
    pull: () => controller.abort("stop"),
    cancel: () => void (cancelled = true),
  }, { highWaterMark: 0 });
  await assert.rejects(
    db.copyFrom("copy t from stdin", source, controller),
    (error) => error === "stop",
  );
  await assert.rejects(db.copyFrom("copy t from stdin", ["1\n", 2]), /chunk of source must be/);
  assert.deepEqual([cancelled, await stored(db)], [true, []]);
});

Deno.test("maxLifetime spares a database that lives in its connection", async () => {
  await using db = openDatabase(MEMORY, { maxLifetime: 1 });
  await db.execute("create table t (n integer)");
  await new Promise((resolve) => setTimeout(resolve, 20));
  assert.deepEqual(await stored(db), []);
});

Deno.test("a connector with no optional member serves the newer options", async () => {
  await using db = openDatabase(plainConnector(), {
    camelCase: true,
    pipeline: true,
    maxConnections: 1,
    onConnect: (conn) => conn.script("create table u (user_id integer); insert into u values (1)"),
  });
  const read = [db.query("select * from u"), Array.fromAsync(db.rows("select * from u"))];
  assert.deepEqual(await Promise.all(read), [[{ userId: 1 }], [{ userId: 1 }]]);
});

Deno.test("a retired session is closed at its release", async () => {
  await using db = openDatabase(plainConnector(() => ({ retired: true })));
  assert.deepEqual([await idOf(db), await idOf(db), db.stats.open], [1, 2, 0]);
});

Deno.test("an attempt to connect is called off when nobody waits, and fails no later caller", async () => {
  const attempts = [];
  const connect = plainConnector();
  const gate = Promise.withResolvers<void>();
  await using db = openDatabase(
    Object.assign(async (options) => {
      if (attempts.push(options.signal) > 1) return await connect(options);
      await gate.promise;
      throw new Error("gave up");
    }, connect),
    { maxConnections: 1 },
  );
  const controller = new AbortController();
  const first = db.query("select 1", [], controller).catch((error) => error);
  await until(() => attempts.length);
  assert.equal(attempts[0].aborted, false);
  controller.abort("stop");
  assert.deepEqual([await first, attempts[0].aborted], ["stop", true]);
  const second = db.queryValue("select 2");
  gate.resolve();
  assert.deepEqual([await second, attempts[1].aborted], [2, false]);
});

Deno.test("retries sees a deadlock that ended the transaction, wherever it was caught", async () => {
  let attempts = 0;
  await using db = openDatabase(plainConnector((real) => ({
    async query(request) {
      if (request.sql !== "deadlock") return await real.query(request);
      await real.rollback();
      throw new DatabaseError("test", { kind: "deadlock" });
    },
  })));
  await db.withTransaction(async () => {
    await db.query("select * from missing").catch(() => {});
    if (++attempts < 3) await db.withTransaction(() => db.execute("deadlock")).catch(() => {});
  }, { retries: 5 });
  assert.equal(attempts, 3);
});

Deno.test("a fault in an afterCommit() callback is printed, and fails nothing", async () => {
  const { stdout, stderr } = await runScript(
    `const db = openDatabase("${MEMORY}", { maxLifetime: 1e9 });
    console.log(await db.withTransaction(() => {
      db.afterCommit(() => Promise.reject("broken"));
      db.afterCommit(() => console.log("next"));
      return "committed";
    }));`,
    [],
  );
  assert.deepEqual([stdout, stderr], ["next\ncommitted\n", "afterCommit threw: broken\n"]);
});
