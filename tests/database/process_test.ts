import assert from "node:assert/strict";
import { parseDatabaseUrl } from "@plinth/kit/database";
import { temporaryDirectory } from "../support/files.ts";
import { postgresUrl } from "./_backends.ts";
import { runScript } from "./_run_script.ts";

async function output(...args: Parameters<typeof runScript>): Promise<string> {
  const { code, stdout, stderr } = await runScript(...args);
  assert.deepEqual([code, stderr], [0, ""]);
  return stdout.trim();
}

/** Works on several connections, with a streaming loop left open, and never calls close(). */
const forgetful = (url: string) => `
  const db = openDatabase(${JSON.stringify(url)}, { maxIdleConnections: 0, idleTimeout: 1e9 });
  const work = () => db.withTransaction(() => db.queryValue("select 1"));
  const ones = await Promise.all([work(), work(), work()]);
  await db.rows("with recursive s (n) as (select 1 union all select n from s) select * from s").next();
  await db.query("select 1", [], { signal: new AbortController().signal });
  console.log(ones.join(""));`;

const failing = (url: string) =>
  `await openDatabase(${JSON.stringify(url)}).query("select 1")
    .catch((error) => console.log(error.kind, error.message));`;

Deno.test("PostgreSQL needs only its own address, and a forgotten close() still exits", async () => {
  const url = await postgresUrl();
  const { host, port } = parseDatabaseUrl(url);
  assert.equal(await output(forgetful(url), [`--allow-net=${host}:${port}`]), "111");
  assert.match(await output(failing(url), []), /^connection Cannot connect to .*--allow-net flag$/);
});

Deno.test("SQLite needs only its own file, and a forgotten close() still exits", async () => {
  await using directory = await temporaryDirectory();
  const options = { cwd: directory.path, env: { TMPDIR: directory.path } };
  const file = "sqlite3:///app.db";
  assert.equal(await output(forgetful("sqlite3:///:memory:"), []), "111");
  assert.equal(await output(forgetful("sqlite3:///:temporary:"), ["-R=.", "-W=."], options), "111");
  assert.deepEqual(await Array.fromAsync(Deno.readDir(directory.path)), []);
  assert.equal(await output(forgetful(file), ["-R=app.db", "-W=app.db"], options), "111");
  assert.equal(await output(failing(`${file}?mode=ro`), ["-R=app.db"], options), "");
  assert.match(
    await output(failing(file), ["-R"], options),
    /^connection Cannot open the SQLite database "app.db": .*--allow-write flag$/,
  );
});

Deno.test("the environment fills in only a user or password that the URL lacks", async () => {
  const { host, port, database, user, password } = parseDatabaseUrl(await postgresUrl());
  const url = `postgres://${host}:${port}/${database}`;
  const env = { PGUSER: user, PGPASSWORD: password ?? "", PGPORT: "1", PGDATABASE: "missing" };
  assert.equal(await output(failing(url), ["-N", "-E=PGUSER,PGPASSWORD"], { env }), "");
  assert.match(await output(failing(url), ["-N"], { env }), /no user.*--allow-env=PGUSER/);
});

Deno.test("no value depends on the time zone of the process", async () => {
  const script = (url: string) => `
    await using db = openDatabase(${JSON.stringify(url)});
    await db.withConnection(async () => {
      await db.execute("create temp table v (a timestamptz, b timestamp, c date, d timestamp)");
      const date = new Date("2024-03-10T23:30:00Z");
      const gap = Temporal.PlainDateTime.from("2024-09-29T03:00");
      await db.execute("insert into v values ($1, $2, $3, $4)", [date, date, date, gap]);
      console.log(Object.values(await db.queryRow("select * from v")).join(" "));
    });`;
  for (const url of [await postgresUrl(), "sqlite3:///:memory:"]) {
    assert.equal(
      await output(script(url), ["-N"], { env: { TZ: "Pacific/Chatham" } }),
      "2024-03-10T23:30:00Z 2024-03-10T23:30:00 2024-03-10 2024-09-29T03:00:00",
    );
  }
});

Deno.test("logStatements: true prints a line to stderr, and a logger's fault fails nothing", async () => {
  const { stdout, stderr } = await runScript(
    `const db = openDatabase("sqlite3:///:memory:", { logStatements: true });
    await db.query("select\\n  $1, '%s'", ["hunter2"]);
    await db.query("select json_extract('{}', $1)", ["hunter2"]).catch(() => {});
    const logStatements = () => { throw "broken"; };
    console.log(await openDatabase("sqlite3:///:memory:", { logStatements }).queryValue("select 7"));`,
    [],
  );
  assert.equal(stdout, "7\n");
  assert.deepEqual(stderr.replace(/[\d.]+ ms/g, "0 ms").split("\n"), [
    "[connection 1, scope 1] query 0 ms: select $1, '%s'",
    "[connection 1, scope 2] query 0 ms failed (SQLITE_ERROR): select json_extract('{}', $1)",
    "logStatements threw: broken",
    "",
  ]);
});
