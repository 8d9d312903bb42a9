import assert from "node:assert/strict";
import { openDatabase } from "@plinth/kit/database";
import { startPostgres } from "../support/postgres.ts";
import { succeed, testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { startRelay } from "./_relay.ts";
import { runScript } from "./_run_script.ts";

let server, admin;
Deno.test.beforeAll(async () => {
  server = await startPostgres();
  admin = openDatabase(server.url);
});
Deno.test.afterAll(async () => {
  await admin.close();
  await server.stop();
});

const url = (query = "", port = server.port) =>
  `${server.url.replace(`:${server.port}/`, `:${port}/`)}?application_name=subject&${query}`;
const SUBJECTS = "from pg_stat_activity where application_name = 'subject'";
const connections = () => admin.queryValue(`select count(*) ${SUBJECTS}`);
const read = (subscription) => subscription[Symbol.asyncIterator]().next();

async function take(subscription, count) {
  const payloads = [];
  while (payloads.length < count) payloads.push((await read(subscription)).value.payload);
  return payloads;
}

testWith(["psql"], "a subscription gets what psql sends on its channel, in order", async () => {
  await using db = openDatabase(url());
  const channel = 'Odd "name"; é';
  await using odd = await db.listen(channel);
  await using other = await db.listen("other");
  const quoted = '"Odd ""name""; é"';
  await succeed("psql", [
    server.url,
    "-c",
    `notify ${quoted}, 'one 😀'; notify other; notify ${quoted}, 'two'`,
  ]);
  assert.deepEqual(await read(odd), { done: false, value: { channel, payload: "one 😀" } });
  assert.deepEqual([await take(odd, 1), await take(other, 1)], [["two"], [""]]);
});

Deno.test("notify() joins the ambient transaction", async () => {
  await using db = openDatabase(url());
  await using jobs = await db.listen("jobs");
  await assert.rejects(db.withTransaction(async () => {
    await db.notify("jobs", "rolled back");
    throw new Error("No");
  }));
  await db.withTransaction(async () => {
    await db.notify("jobs", "second");
    await db.detached(() => db.notify("jobs", "first"));
  });
  await db.notify("jobs");
  assert.deepEqual(await take(jobs, 3), ["first", "second", ""]);
});

Deno.test("all channels share one connection outside the pool, until the last one ends", async () => {
  await until(async () => await connections() === 0);
  await using db = openDatabase(url(), { maxConnections: 1 });
  await using _held = await db.acquire();
  const [a, again, b] = await Promise.all(["a", "a", "b"].map((name) => db.listen(name)));
  assert.deepEqual([await connections(), db.stats.open], [2, 1]);
  await admin.notify("a", "both");
  for await (const { payload } of a) {
    assert.equal(payload, "both");
    break;
  }
  await admin.notify("a", "one");
  assert.deepEqual([await take(again, 2), (await read(a)).done], [["both", "one"], true]);

  // Ending a channel and taking it up again at once leaves it listened to.
  const [, renewed] = await Promise.all([again.close(), db.listen("a")]);
  await admin.notify("a", "renewed");
  assert.deepEqual(await take(renewed, 1), ["renewed"]);
  await renewed.close();
  await until(() => admin.queryValue(`select count(*) ${SUBJECTS} and query = 'UNLISTEN "a"'`));
  await b.close();
  await until(async () => await connections() === 1);
  await using later = await db.listen("b");
  await admin.notify("b", "later");
  assert.deepEqual(await take(later, 1), ["later"]);
});

Deno.test("a signal rejects a loop that waits, and closing the database ends it", async () => {
  const db = openDatabase(url());
  const controller = new AbortController();
  const aborted = assert.rejects(Array.fromAsync(await db.listen("a", controller)), /Enough/);
  const ended = Array.fromAsync(await db.listen("a"));
  controller.abort(new Error("Enough"));
  await aborted;
  await assert.rejects(db.listen("a", controller), /Enough/);
  await db.close();
  assert.deepEqual(await ended, []);
  await assert.rejects(db.listen("a"), /closed/);
  await until(async () => await connections() === 0);
});

Deno.test("listen() gives up with its signal or its database, and fails if it cannot connect", async () => {
  using silent = await startRelay(server.port, { first: () => false });
  const db = openDatabase(url("connect_timeout=1", silent.port));
  await assert.rejects(db.listen("a", { signal: AbortSignal.timeout(20) }), {
    name: "TimeoutError",
  });
  await assert.rejects(db.listen("a"), /connect_timeout/);
  const dials = silent.dials();
  const waiting = assert.rejects(db.listen("a"), /database is closed/);
  await until(() => silent.dials() > dials);
  await db.close();
  await waiting;
});

Deno.test("a bad channel is refused, and so is a database without channels", async () => {
  await using db = openDatabase(url());
  for (const channel of ["", "é".repeat(32), "a\0b", "\ud800", 5]) {
    await assert.rejects(db.listen(channel), /channel must/);
  }
  await using longest = await db.listen("x".repeat(63));
  await db.notify("x".repeat(63), "y".repeat(7999));
  assert.equal((await take(longest, 1))[0].length, 7999);
  await assert.rejects(db.notify("a", "y".repeat(8000)), /too long/);
  await using sqlite = openDatabase("sqlite3:///:memory:");
  await assert.rejects(sqlite.listen("a"), /PostgreSQL/i);
  await assert.rejects(sqlite.notify("a"), /PostgreSQL/i);
});

Deno.test("every channel is listened to again after a loss, and onReconnect says so", async () => {
  using relay = await startRelay(server.port);
  await using db = openDatabase(url("keepalives_idle=1&connect_timeout=2", relay.port));
  const reconnects = { a: 0, b: 0 };
  await using a = await db.listen("a", { onReconnect: () => reconnects.a++ });
  await using b = await db.listen("b", { onReconnect: () => reconnects.b++ });
  const losses = [
    () => admin.query(`select pg_terminate_backend(pid) ${SUBJECTS}`),
    () => server.restart(() => assert.rejects(db.listen("c"), { kind: "connection" })),
    relay.cut,
    relay.silence,
  ];
  for (const lose of losses) {
    const before = { ...reconnects };
    await lose();
    await until(() => reconnects.a > before.a && reconnects.b > before.b);
    await admin.script("notify a, 'A'; notify b, 'B'");
    assert.deepEqual([await take(a, 1), await take(b, 1)], [["A"], ["B"]]);
  }
  assert.deepEqual(reconnects, { a: 4, b: 4 });
});

Deno.test("the server is asked for a sign of life every minute, unless keepalives=0", async () => {
  const [real, periods] = [globalThis.setInterval, []];
  globalThis.setInterval = (fn, ms) => (periods.push(ms), real(fn, ms));
  try {
    for (const query of ["", "keepalives=0"]) {
      await using db = openDatabase(url(query));
      await db.listen("a");
    }
  } finally {
    globalThis.setInterval = real;
  }
  assert.deepEqual(periods, [60_000]);
});

Deno.test("a failing onReconnect, or a login that is now refused, ends the loop", async () => {
  await admin.execute("create user leaving password 'one'");
  await using db = openDatabase(url("user=leaving&password=one"));
  const terminate = () => admin.query(`select pg_terminate_backend(pid) ${SUBJECTS}`);
  await using failing = await db.listen("a", {
    onReconnect: () => Promise.reject(new Error("No")),
  });
  await using other = await db.listen("a");
  await terminate();
  await assert.rejects(read(failing), /^Error: No$/);
  await admin.execute("alter user leaving password 'two'");
  await terminate();
  await assert.rejects(read(other), { code: "28P01" });
});

for (const [most, width] of [[100_000, 6], [4000, 4000]]) {
  Deno.test(`a consumer that is ${most} messages of ${width} behind gets them, then an error`, async () => {
    await using db = openDatabase(url());
    await using slow = await db.listen("flood");
    await using quick = await db.listen("flood");
    const keptUp = take(quick, most + 1);
    await admin.execute(
      "select count(pg_notify('flood', lpad(n::text, $2))) from generate_series(0, $1) n",
      [most, width],
    );
    await keptUp;
    assert.deepEqual(
      (await take(slow, most)).map(Number),
      Array.from({ length: most }, (_, n) => n),
    );
    await assert.rejects(read(slow), { code: "54000", message: /fell behind/ });
  });
}

Deno.test("of several hosts the primary is listened to", async () => {
  await using standby = await startPostgres({ standbyOf: server });
  await using db = openDatabase(url("", `${standby.port},127.0.0.1:${server.port}`));
  await using subscription = await db.listen("a");
  await admin.notify("a", "here");
  assert.deepEqual(await take(subscription, 1), ["here"]);
});

Deno.test("a subscription keeps the process alive, and only while it lasts", async () => {
  const finished = runScript(
    `const db = openDatabase(${JSON.stringify(url())});
    for await (const { payload } of await db.listen("last")) { console.log(payload); break; }`,
    [`--allow-net=127.0.0.1:${server.port}`],
  );
  await until(() =>
    admin.queryValue(`select count(*) ${SUBJECTS} and state = 'idle' and query ~ 'last'`)
  );
  await admin.notify("last", "bye");
  assert.deepEqual(await finished, { code: 0, stdout: "bye\n", stderr: "" });
});
