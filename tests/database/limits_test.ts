// The pool's documented defaults and limits. Waits are read from the timers, and not sat out.
import assert from "node:assert/strict";
import { createInsertBatcher, DatabaseError, openDatabase } from "@plinth/kit/database";
import { until } from "../support/until.ts";
import { range } from "./contract/_suite.ts";

/** Records the delay of each timer. With `hurry`, a timer fires at once. */
function watchTimers(hurry = false) {
  const real = globalThis.setTimeout;
  const delays: number[] = [];
  globalThis.setTimeout = (
    callback,
    delay,
  ) => (delays.push(delay), real(callback, hurry ? 0 : delay));
  return { delays, [Symbol.dispose]: () => void (globalThis.setTimeout = real) };
}

/** Stops the clock, so that a delay is the whole limit however slow the machine is. */
function stopClock() {
  const now = Math.ceil(performance.now());
  performance.now = () => now;
  return { [Symbol.dispose]: () => void delete performance.now };
}

/** A pool whose sessions do nothing but for the given members. */
function idleDatabase(members = {}, options = {}) {
  const connect = () =>
    Promise.resolve({
      closed: false,
      inTransaction: false,
      query: () => ({ rows: [], rowCount: 0 }),
      begin() {
        this.inTransaction = true;
      },
      commit() {
        this.inTransaction = false;
      },
      rollback() {
        this.inTransaction = false;
      },
      reset() {},
      close() {},
      ...members,
    });
  return openDatabase(Object.assign(connect, { dialect: "sqlite" }), options);
}

const endless = (row, onRead = (_count) => {}) => () =>
  Promise.resolve({
    read: (count) => (onRead(count), Promise.resolve(Array(count).fill(row))),
    close() {},
  });

Deno.test("by default 16 connections open, a caller waits 30 s and idle ones stay 10 s", async () => {
  await using db = idleDatabase();
  using _clock = stopClock();
  using timers = watchTimers();
  const held = range(17).map(() => db.acquire());
  await until(() => db.stats.busy >= 16);
  const [stats, waits] = [db.stats, [...timers.delays]];
  for (const conn of held) await (await conn).release();
  assert.deepEqual([stats, waits], [{ open: 16, idle: 0, busy: 16, waiting: 1 }, [30_000]]);
  await until(() => timers.delays.at(-1) > 0 && timers.delays.at(-1) !== 30_000);
  assert.equal(timers.delays.at(-1), 10_000);
});

Deno.test("by default two idle connections stay", async () => {
  await using db = idleDatabase({}, { idleTimeout: 0 });
  for (const conn of await Promise.all(range(5).map(() => db.acquire()))) await conn.release();
  await until(() => db.stats.open < 5);
  assert.equal(db.stats.open, 2);
});

Deno.test("opening a connection gets 2 s, and a lifetime is at most a tenth short", async () => {
  await using db = idleDatabase({}, { acquireTimeout: 1, maxLifetime: 100_000 });
  using _clock = stopClock();
  using timers = watchTimers();
  for (const conn of await Promise.all(range(16).map(() => db.acquire()))) await conn.release();
  const lifetimes = new Set(timers.delays.filter((delay) => delay >= 90_000 && delay <= 100_000));
  assert.deepEqual([timers.delays[0], lifetimes.size], [2000, 16]);
});

Deno.test("the wait before a retry is random, and doubles from 10 ms to 1 s", async () => {
  await using db = idleDatabase({}, { acquireTimeout: Infinity });
  using timers = watchTimers(true);
  const random = Math.random;
  Math.random = () => 0.5;
  const conflict = () => Promise.reject(new DatabaseError("test", { kind: "deadlock" }));
  await assert.rejects(db.withTransaction(conflict, { retries: 9 })).finally(() =>
    Math.random = random
  );
  assert.deepEqual(timers.delays, [5, 10, 20, 40, 80, 160, 320, 500, 500]);
});

Deno.test("a step gets 3 s after its abort, and then loses its connection", async () => {
  const controller = new AbortController();
  let closed = false;
  await using db = idleDatabase({
    query: () => new Promise(() => controller.abort("stop")),
    close: () => void (closed = true),
  }, { acquireTimeout: Infinity });
  using timers = watchTimers(true);
  await assert.rejects(db.query("select 1", [], controller), (error) => error === "stop");
  assert.deepEqual([timers.delays, closed, db.stats.open], [[3000], true, 0]);
});

Deno.test("a loop lends its connection only after 250 ms, while another may come free", async () => {
  await using db = idleDatabase({ cursor: endless({}) }, {
    maxConnections: 2,
    acquireTimeout: Infinity,
  });
  const held = await db.acquire();
  for await (const _ of db.rows("select 1")) {
    using _clock = stopClock();
    using timers = watchTimers();
    const id = db.withConnection(({ id }) => id);
    await held.release();
    assert.deepEqual([timers.delays, await id], [[250], held.id]);
    break;
  }
});

Deno.test("rows() reads 1,024 rows at a time, and fewer when they are wide", async () => {
  for (const [width, expected] of [[1, 1024], [4000, 64], [1e6, 1]]) {
    const counts = [];
    await using db = idleDatabase({
      cursor: endless({ text: "x".repeat(width) }, (count) => counts.push(count)),
    });
    for await (const _ of db.rows("select 1")) if (counts.length === 6) break;
    assert.equal(counts.at(-1), expected);
  }
});

Deno.test("copyTo() reads 256 kB ahead", async () => {
  let written = 0;
  await using db = idleDatabase({
    async copyTo(_sql, write, signal) {
      while (!signal.aborted && written < 1000) {
        written++;
        await write(new Uint8Array(1024));
      }
    },
  });
  const stream = db.copyTo("copy t to stdout");
  await until(() => written > 0);
  await stream.cancel();
  assert.equal(written, 256);
});

Deno.test("by default a batcher flushes at 10,000 rows", async () => {
  const sizes = [];
  await using db = idleDatabase({
    insert: ({ rows }) => Promise.resolve(void sizes.push(rows.length)),
  });
  const batcher = createInsertBatcher("t", [["n", "integer"]]);
  for (const n of range(20_001)) await batcher.push(db, n);
  assert.deepEqual([sizes, batcher.pending], [[10_000, 10_000], 1]);
});
