// A signal bounds every step, even when the link to the server has gone silent.
import assert from "node:assert/strict";
import { createInsertBatcher, openDatabase } from "@plinth/kit/database";
import { until } from "../support/until.ts";
import { postgres, postgresUrl } from "./_backends.ts";
import { startRelay } from "./_relay.ts";
import { series, testsFor } from "./contract/_suite.ts";

const boom = new Error("boom");
const ABORTED = "the signal's reason";
const UNKNOWN = /^The outcome of the transaction is unknown/;

const ONE = "select 1";
const fail = () => Promise.reject(boom);

/** Each calls `hush` at the step where the link goes silent, and names the error that it expects. */
const STEPS = {
  "a statement": [ABORTED, (db, hush, options) => (hush(), db.query(ONE, [], options))],
  "a script": [ABORTED, (db, hush, options) => (hush(), db.script(ONE, options))],
  "BEGIN": [
    ABORTED,
    (db, hush, options) => (hush(), db.withTransaction(() => db.query(ONE), options)),
  ],
  "SAVEPOINT": [ABORTED, inTransaction((db, hush) => (hush(), db.withTransaction(() => {})))],
  "asking for the isolation level": [
    ABORTED,
    inTransaction((
      db,
      hush,
    ) => (hush(), db.withTransaction(fail, { isolation: "read-committed" }))),
  ],
  "RELEASE": [ABORTED, inTransaction((db, hush) => db.withTransaction(hush))],
  "ROLLBACK TO": [boom, inTransaction((db, hush) => db.withTransaction(() => (hush(), fail())))],
  "COMMIT": [UNKNOWN, inTransaction((_, hush) => hush())],
  "ROLLBACK": [boom, inTransaction((_, hush) => (hush(), fail()))],
  "closing a cursor at the commit": [
    ABORTED,
    inTransaction((db, hush) => db.rows(series(500)).next().then(hush)),
  ],
  "reading a cursor": [ABORTED, async (db, hush, options) => {
    for await (const { n } of db.rows(series(500), [], options)) if (n === 32) hush();
  }],
  "closing a cursor": [boom, leaveLoop],
  "closing a cursor in a scope": [
    boom,
    (db, ...rest) => db.withConnection(() => leaveLoop(db, ...rest)),
  ],
  "rolling back a raw BEGIN": [
    boom,
    (db, hush, options) =>
      db.withConnection(() => db.execute("begin").then(hush).then(fail), options),
  ],
  "a flush": [ABORTED, async (db, hush, options) => {
    const batcher = createInsertBatcher("t", [["n", "integer"]]);
    await batcher.push(db, 1);
    hush();
    await batcher.flush(db, options);
  }],
  "COPY": [
    ABORTED,
    (
      db,
      hush,
      options,
    ) => (hush(), db.copyTo(`copy (${ONE}) to stdout`, options).getReader().read()),
  ],
  "the ping of an idle connection": [ABORTED, async (db, hush, options) => {
    await new Promise((resolve) => setTimeout(resolve, 5100));
    hush();
    await db.query(ONE, [], options);
  }],
};

function inTransaction(rest) {
  return (db, hush, options) =>
    db.withTransaction(() => db.query(ONE).then(() => rest(db, hush)), options);
}

async function leaveLoop(db, hush, options) {
  for await (const _ of db.rows(series(500), [], options)) {
    hush();
    throw boom;
  }
}

Deno.test("a signal ends every step on a silent link, and the pool goes on", async () => {
  const url = new URL(await postgresUrl({ sslmode: "disable" }));
  await Promise.all(
    Object.entries(STEPS).map(async ([name, [expected, run]]) => {
      using relay = await startRelay(Number(url.port));
      const relayed = Object.assign(new URL(url), { port: relay.port }).href;
      await using db = openDatabase(relayed, { maxConnections: 1 });
      await db.query(ONE);
      const controller = new AbortController();
      const hush = () => {
        relay.silence();
        setTimeout(() => controller.abort(ABORTED), 50);
      };
      let error;
      run(db, hush, { signal: controller.signal }).then(() => error = "none", (e) => error = e);
      await until(() => error).catch(() => assert.fail(`${name} hangs`));
      if (expected === UNKNOWN) assert.match(error.message, UNKNOWN);
      else assert.equal(error, expected, `${name} threw ${error}`);
      assert.equal(await db.queryValue(ONE), 1, name);
    }),
  );
});

const test = testsFor(postgres);

/** Starts a transaction whose COMMIT waits for a rival's row, and gives the server's process. */
async function blockedCommit(db, rival, options) {
  await db.execute("create table seat (n integer unique deferrable initially deferred)");
  await rival.script("begin; insert into seat values (1)");
  let pid;
  let announced = false;
  const outcome = db.withTransaction(async () => {
    db.afterCommit(() => announced = true);
    pid = await db.queryValue("insert into seat values (1) returning pg_backend_pid()");
  }, options).catch((error) => ({ error, announced }));
  await until(() => pid && rival.queryValue("select pg_blocking_pids($1) <> '{}'", [pid]));
  return { pid, outcome };
}

test("an abort cancels a COMMIT that waits, and keeps the connection", async (db, place) => {
  await using rival = await place.open().acquire();
  const controller = new AbortController();
  const { pid, outcome } = await blockedCommit(db, rival, { signal: controller.signal });
  controller.abort(boom);
  assert.deepEqual(await outcome, { error: boom, announced: false });
  await rival.execute("rollback");
  assert.deepEqual(await db.queryRow("select pg_backend_pid() as pid, count(*) from seat"), {
    pid,
    count: 0,
  });
});

test("a connection that dies during COMMIT leaves the outcome unknown", async (db, place) => {
  await using rival = await place.open().acquire();
  const { pid, outcome } = await blockedCommit(db, rival, { retries: 3 });
  await rival.execute("select pg_terminate_backend($1)", [pid]);
  const { error, announced } = await outcome;
  assert.match(error.message, UNKNOWN);
  assert.deepEqual([error.kind, error.code, announced], ["connection", "57P01", false]);
});
