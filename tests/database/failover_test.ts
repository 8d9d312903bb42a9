// A real primary with a streaming standby.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { openDatabase } from "@plinth/kit/database";
import { startPostgres } from "../support/postgres.ts";
import { run, testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";

const PORT = "select inet_server_port()";

async function startPair() {
  await using stack = new AsyncDisposableStack();
  const primary = stack.use(await startPostgres());
  const standby = stack.use(await startPostgres({ standbyOf: primary }));
  const url = (servers, query = "") =>
    primary.url.replace(/@.*\//, `@${servers.map(({ port }) => `127.0.0.1:${port}`)}/`) +
    `?${query}`;
  return Object.assign(stack.move(), { primary, standby, url });
}

async function ask(url, query) {
  await using db = openDatabase(url);
  return await db.queryValue(query);
}

testWith(["psql"], "target_session_attrs picks the host that psql picks", async () => {
  await using pair = await startPair();
  const { primary, standby } = pair;
  for (const servers of [[primary, standby], [standby, primary], [primary], [standby]]) {
    for (const kind of ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"]) {
      const url = pair.url(servers, `target_session_attrs=${kind}`);
      const { stdout } = await run("psql", ["-XAtw", "-c", PORT, url]);
      const ours = await ask(url, PORT).catch((error) => assert.match(error.message, /not match/));
      assert.equal(`${ours ?? ""}`, stdout.trim(), url);
    }
  }

  // Whoever asked for a standby keeps the connection that refuses a write.
  await using reader = openDatabase(pair.url([primary, standby], "target_session_attrs=standby"));
  const pid = await reader.queryValue("select pg_backend_pid()");
  await assert.rejects(reader.execute("create table t ()"), { code: "25006" });
  assert.equal(await reader.queryValue("select pg_backend_pid()"), pid);
});

for (const how of ["crash", "stop"]) {
  Deno.test(`after the primary's ${how}, writes resume, and none is doubled or lost`, async () => {
    await using pair = await startPair();
    const { primary, standby } = pair;
    await using db = openDatabase(pair.url([primary, standby], "target_session_attrs=read-write"));
    await db.execute("create table events (n integer)");
    await db.execute("alter system set synchronous_standby_names = '*'");
    await db.query("select pg_reload_conf()");
    await until(() => db.queryRow("select from pg_stat_replication where sync_state = 'sync'"));

    const resolved = new Map();
    const errors = [];
    let [next, running] = [0, true];
    const insert = (n) => db.queryValue(`insert into events values ($1) returning (${PORT})`, [n]);
    const writers = Array.from({ length: 8 }, async (_, writer) => {
      while (running) {
        const n = next++;
        try {
          resolved.set(n, await (writer % 2 ? insert(n) : db.withTransaction(() => insert(n))));
        } catch (error) {
          errors.push(error);
          await delay(20);
        }
      }
    });
    const writtenTo = ({ port }) => [...resolved.values()].filter((each) => each === port).length;
    try {
      await until(() => writtenTo(primary) > 200);
      await primary[how]();
      await until(() => errors.some(({ message }) => /is a standby/.test(message)));
      await ask(standby.url, "select pg_promote()");
      await until(() => writtenTo(standby) > 200);
    } finally {
      running = false;
      await Promise.all(writers);
    }

    assert.deepEqual(errors.filter(({ kind }) => kind !== "connection"), []);
    const stored = (await db.query("select n from events")).map(({ n }) => n);
    assert.equal(new Set(stored).size, stored.length);
    assert.deepEqual(new Set(resolved.keys()).difference(new Set(stored)), new Set());
  });
}

Deno.test("a connection that the server has left read-only is replaced", async () => {
  await using pair = await startPair();
  const { primary, standby } = pair;
  await using db = openDatabase(pair.url([primary, standby]), { maxConnections: 1 });
  const write = () => db.execute("create table if not exists t ()");
  const pid = () => db.queryValue("select pg_backend_pid()");

  await primary.restart(async () => assert.equal(await db.queryValue(PORT), standby.port));
  await assert.rejects(db.withTransaction(write), { code: "25006" });
  await write();

  // One that is read-only because its user said so stays, and stays so.
  const before = await pid();
  await assert.rejects(db.withTransaction(write, { readOnly: true }), { code: "25006" });
  await db.execute("set default_transaction_read_only = on");
  await assert.rejects(write(), { code: "25006" });
  assert.equal(await pid(), before);
  await db.execute("reset default_transaction_read_only");

  // Some managed services fence the old primary by its configuration.
  await db.execute("alter system set default_transaction_read_only = on");
  await db.query("select pg_reload_conf()");
  await until(async () => await db.queryValue("show transaction_read_only") === "on");
  await assert.rejects(write(), { code: "25006" });
  assert.notEqual(await pid(), before);
});
