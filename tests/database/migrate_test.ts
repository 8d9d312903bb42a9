import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { migrate, openDatabase } from "@plinth/kit/database";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { MARIADB_PROGRAMS, startMysql } from "../support/mysql.ts";
import { startPostgres } from "../support/postgres.ts";
import { run, testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { startPgBouncer } from "./_pgbouncer.ts";

const MARKER = "-- plinth: no-transaction\n";
const LOG = "create table log (n integer);";
const fixture = (name) => projectPath("tests", "database", "fixtures", "migrations", name);

let server, admin, mysql;
Deno.test.beforeAll(async () => {
  server = await startPostgres();
  admin = openDatabase(server.url);
});
Deno.test.afterAll(async () => {
  await admin.close();
  await server.stop();
  await mysql?.[Symbol.asyncDispose]();
});

let count = 0;
const NEW_DATABASE = {
  sqlite: (directory) => `sqlite3:///${directory}/test.db`,
  async postgresql() {
    const name = `test_${++count}`;
    await admin.execute(`create database ${name}`);
    return server.url.replace(/postgres$/, name);
  },
  async mysql() {
    mysql ??= await startMysql();
    const name = `test_${++count}`;
    await using db = openDatabase(mysql.url);
    await db.execute(`create database ${name}`);
    return mysql.url.replace(/app$/, name);
  },
};

/** An empty database with one connection, and a directory of files. */
async function setUp(dialect, files, options = {}) {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(await temporaryDirectory());
  const url = await NEW_DATABASE[dialect](path);
  const db = stack.use(openDatabase(url, { maxConnections: 1, ...options }));
  const write = async (files) => {
    for (const [name, text] of Object.entries(files)) {
      await (typeof text === "string" ? Deno.writeTextFile : Deno.writeFile)(
        join(path, name),
        text,
      );
    }
  };
  await write(files);
  const logged = async () => (await db.query("select n from log order by n")).map(({ n }) => n);
  return Object.assign(stack.move(), {
    db,
    url,
    path,
    write,
    logged,
    run: () => migrate(db, path),
  });
}

function inProcess(url, path) {
  const input = `import { migrate, openDatabase } from "@plinth/kit/database";
    console.log(JSON.stringify(await migrate(openDatabase(Deno.args[0]), Deno.args[1])));`;
  return run("deno", ["run", "-A", "-", url, path], { input, cwd: projectPath() });
}

for (const dialect of Object.keys(NEW_DATABASE)) {
  const programs = dialect === "mysql" ? MARIADB_PROGRAMS : [];
  const test = (name, fn) => testWith(programs, `${dialect}: ${name}`, fn);

  test("files are applied once, in numeric order", async () => {
    await using t = await setUp(dialect, {
      "10_ten.sql": "update log set n = n * 10",
      "9_nine.sql": "\ufeffinsert into log values (9); -- Without a line end",
      "001_log.sql": LOG,
      "11_nothing.sql": "-- To do\n",
      "001_log.down.sql": "drop table log",
      "README.md": "Not SQL",
      "._9_nine.sql": "Not SQL",
    }, { camelCase: true, bigints: "always" });
    assert.deepEqual(await t.run(), ["001_log.sql", "9_nine.sql", "10_ten.sql", "11_nothing.sql"]);
    assert.deepEqual(await t.run(), []);
    // One from a branch that was merged late, and two whose numbers a double cannot tell apart.
    await t.write({
      "5_late.sql": "insert into log values (5)",
      "20240101000000000002_b.sql": "update log set n = n * 2",
      "20240101000000000001_a.sql": "update log set n = n + 1",
    });
    assert.equal((await migrate(t.db, pathToFileURL(t.path))).length, 3);
    assert.deepEqual((await t.logged()).map(Number), [12, 182]);
  });

  test("a failure names the file and leaves nothing of it", async () => {
    // MySQL can undo only changes of data.
    const create = "create table more (n integer primary key);";
    const [before, within] = dialect === "mysql" ? [create, "set @unused = 1;"] : ["", create];
    const broken = `${within} insert into log values (1); insert into more values (1), (1);`;
    await using t = await setUp(dialect, { "1_log.sql": LOG + before, "3_last.sql": "select 1" });
    for (const text of [broken, `BEGIN;\n${broken}\nCOMMIT;\n`]) {
      await t.write({ "2_more.sql": text });
      await assert.rejects(t.run(), {
        kind: "unique-violation",
        message: /^Migration 2_more.sql failed: ./,
      });
      assert.deepEqual(await t.logged(), []);
    }
    await t.write({ "2_more.sql": `begin; ${broken.replace(", (1)", "")} commit` });
    assert.deepEqual(await t.run(), ["2_more.sql", "3_last.sql"]);
    assert.deepEqual(await t.logged(), [1]);
  });

  test("an applied file may change its line ends or its name, or go, and nothing else", async () => {
    const text = `-- One\n${LOG}\n`;
    await using t = await setUp(dialect, { "1_log.sql": text, "2_gone.sql": "select 1" });
    await t.run();
    const utf16 = new Uint8Array(
      Uint16Array.from(`\ufeff${text}`, (char) => char.charCodeAt(0)).buffer,
    );
    for (const same of [text.replaceAll("\n", "\r\n"), text.trim(), `\ufeff${text}`, utf16]) {
      await t.write({ "1_log.sql": same });
      assert.deepEqual(await t.run(), []);
    }
    await Deno.rename(join(t.path, "1_log.sql"), join(t.path, "0001_first.sql"));
    await Deno.remove(join(t.path, "2_gone.sql"));
    assert.deepEqual(await t.run(), []);

    await t.write({ "0_new.sql": "insert into log values (0)", "2_other.sql": "select 2" });
    await assert.rejects(t.run(), /2_other.sql has the number of 2_gone.sql/);
    await Deno.rename(join(t.path, "2_other.sql"), join(t.path, "2_gone.sql"));
    await assert.rejects(t.run(), /2_gone.sql has changed since it was applied/);
    assert.deepEqual(await t.logged(), []);
  });

  test("processes that race take turns, in a transaction or outside one", async () => {
    const slow = {
      sqlite: "with recursive r(n) as (select 1 union all select n + 1 from r where n < 3e5) " +
        "select count(*) from r",
      postgresql: "select pg_sleep(0.1)",
      mysql: "select sleep(0.1)",
    }[dialect];
    const index = dialect === "postgresql" ? "index concurrently" : "index";
    const files = { "0_log.sql": LOG };
    for (let n = 1; n <= 6; n++) {
      files[`${n}_step.sql`] = n % 2
        ? `${slow}; insert into log values (${n})`
        : `${MARKER}${slow}; insert into log values (${n}); create ${index} i${n} on log (n);`;
    }
    await using t = await setUp(dialect, files);
    const results = await Promise.all([1, 2, 3, 4].map(() => inProcess(t.url, t.path)));
    assert.deepEqual(results.map(({ stderr }) => stderr), ["", "", "", ""]);
    assert.deepEqual(
      results.flatMap(({ stdout }) => JSON.parse(stdout)).sort(),
      Object.keys(files),
    );
    assert.deepEqual(await t.logged(), [1, 2, 3, 4, 5, 6]);
    assert.deepEqual(
      [...Deno.readDirSync(t.path)].filter(({ name }) => /-migration/.test(name)),
      [],
    );

    await t.write({ "7_a.sql": `${MARKER}insert into log values (7)`, "8_b.sql": "select 1" });
    assert.equal((await Promise.all([t.run(), t.run(), t.run()])).flat().length, 2);
  });

  test("a failure outside a transaction is not recorded, and frees the lock", async () => {
    const text =
      `${MARKER}begin; insert into log values (1); commit; begin; insert into log values (2);`;
    await using t = await setUp(dialect, {
      "1_log.sql": LOG,
      "2_own.sql": `${text} nonsense; commit;`,
    });
    await assert.rejects(t.run(), /2_own.sql failed/);
    assert.deepEqual(await t.logged(), [1]);
    await t.write({ "2_own.sql": `${text} commit;` });
    await using other = openDatabase(t.url);
    assert.deepEqual(await migrate(other, t.path), ["2_own.sql"]);
  });

  test("the records of the first release that had them are understood", async () => {
    await using t = await setUp(dialect, {});
    await t.db.script(await Deno.readTextFile(fixture(`${dialect}.sql`)));
    assert.deepEqual(await migrate(t.db, fixture("files")), ["0010_third.sql"]);

    await using fresh = await setUp(dialect, {});
    await migrate(fresh.db, fixture("files"));
    const records = "select version, name, checksum from plinth_migrations order by name";
    assert.deepEqual(await fresh.db.query(records), await t.db.query(records));
    const { applied_at } = await fresh.db.queryRow("select applied_at from plinth_migrations");
    assert.ok(Math.abs(applied_at.epochMilliseconds - Date.now()) < 600_000);
  });
}

Deno.test("a directory that could do harm is refused before anything is applied", async () => {
  for (
    const [name, text, reason] of [
      ["2-dash.sql", "", /2-dash.sql must be named/],
      ["01_twin.sql", "", /01_twin.sql and 1_log.sql have the same number/],
      ["2_a.sql", "-- migrate:up\nselect 1;\n-- migrate:down\ndrop table log;", /"down" section/],
      ["2_a.sql", "-- +goose Up\n-- +goose Down\ndrop table log;", /"down" section/],
      ["2_a.sql", "select 1; commit; select 2", /2_a.sql begins or ends a transaction/],
      ["2_a.sql", "begin; select 1; commit; select 2", /2_a.sql begins or ends a transaction/],
      ["2_a.sql", "begin; select 1; rollback;", /2_a.sql begins or ends a transaction/],
      ["2_a.sql", `${MARKER}begin; select 1;`, /BEGIN without a COMMIT/],
      ["2_a.sql", `${MARKER}start transaction read write; select 1;`, /BEGIN without a COMMIT/],
      ["2_a.sql", `-- Why\n${MARKER}select 1;`, /as its first line/],
      ["2_a.sql", Uint8Array.of(0x2d, 0x2d, 0xe9, 0x0a), /2_a.sql must be saved as UTF-8/],
    ]
  ) {
    await using t = await setUp("sqlite", { "1_log.sql": LOG, [name]: text });
    await assert.rejects(t.run(), reason);
    assert.deepEqual(await t.db.query("select * from sqlite_schema"), []);
  }
  await using t = await setUp("sqlite", {});
  assert.deepEqual(await t.run(), []);
  await assert.rejects(migrate(t.db, join(t.path, "absent")), /absent/);
  await assert.rejects(migrate(t.db, 5), /directory must be/);
  await assert.rejects(migrate(t.url, t.path), /db must be a Database, got a string/);
  await assert.rejects(migrate(t.db, t.path, { dryRun: true }), /dryRun is not an option/);
});

Deno.test("sqlite: a table is rebuilt without losing its children, and foreign keys return", async () => {
  const rebuild = `pragma foreign_keys = off;
    begin; create table next (id integer primary key, x integer); insert into next select id, 0 from mother;
    drop table mother; alter table next rename to mother; commit;`;
  await using t = await setUp("sqlite", {
    "1_family.sql": `create table mother (id integer primary key); ${LOG}
      create table child (mother integer references mother on delete cascade);
      create trigger born after insert on child begin
        insert into log values (case when new.mother = 1 then 1 end); select 1;
      end;
      insert into mother values (1); insert into child values (1);`,
  });
  await t.run();
  for (
    const text of [
      rebuild,
      rebuild.replace(/begin;|commit;/g, ""),
      MARKER + rebuild.replace("drop", "dorp"),
    ]
  ) {
    await t.write({ "2_rebuild.sql": text });
    await assert.rejects(t.run(), /2_rebuild.sql/);
    assert.equal(await t.db.queryValue("pragma foreign_keys"), 1);
  }
  await t.write({ "2_rebuild.sql": MARKER + rebuild });
  assert.deepEqual(await t.run(), ["2_rebuild.sql"]);
  assert.deepEqual(await t.db.query("select * from child"), [{ mother: 1 }]);
  assert.equal(await t.db.queryValue("pragma foreign_keys"), 1);
});

Deno.test("sqlite: the wait for another writer outlasts acquireTimeout, and ends with a signal", async () => {
  await using t = await setUp("sqlite", { "1_log.sql": LOG }, { acquireTimeout: 20 });
  await using other = openDatabase(t.url);
  let waiting;
  await other.withTransaction(async () => {
    const signal = AbortSignal.timeout(300);
    await assert.rejects(migrate(t.db, t.path, { signal }), { name: "TimeoutError" });
    waiting = t.run();
  });
  assert.deepEqual(await waiting, ["1_log.sql"]);
});

Deno.test("postgresql: bodies are not split, and a file's settings stay in the file", async () => {
  const settings = "set search_path = pg_catalog; set lock_timeout = '3s'; set role pg_monitor;";
  await using t = await setUp("postgresql", {
    "1_log.sql": `${LOG} do $$ begin insert into log values (1); end $$; ${settings}`,
    "2_bodies.sql": `${MARKER}
      create or replace function two() returns int language sql begin atomic
        select 1; select case when true then 2 end;
      end;
      create procedure nothing() language sql begin atomic end;
      create view v as select 1 n;
      create rule r as on insert to v do instead (insert into log values (two()); select 'a;b');
      insert into v values (0); vacuum log; ${settings}`,
    "3_last.sql": "insert into log values (3)",
  });
  await t.db.execute("set lock_timeout = '9s'");
  await t.run();
  assert.deepEqual(await t.logged(), [1, 2, 3]);
  assert.deepEqual(await t.db.queryRow("select user, current_setting('lock_timeout') lock"), {
    user: "postgres",
    lock: "9s",
  });
});

Deno.test("postgresql: each schema has its own records, which a new schema does not hide", async () => {
  await using t = await setUp("postgresql", {
    "1_log.sql": `${LOG} create schema if not exists postgres`,
  });
  assert.deepEqual([await t.run(), await t.run()], [["1_log.sql"], []]);
  for (const query of ["search_path=Tenant,public", "schema=A%22b,c"]) {
    await using tenant = openDatabase(`${t.url}?${query}`);
    assert.deepEqual([await migrate(tenant, t.path), await migrate(tenant, t.path)], [
      ["1_log.sql"],
      [],
    ]);
  }
  const schemas = await t.db.query(
    "select schemaname s from pg_tables where tablename = 'log' order by 1",
  );
  assert.deepEqual(schemas.map(({ s }) => s), ['A"b,c', "public", "tenant"]);
});

Deno.test("postgresql: a signal cancels a running file, and a rival's wait", async () => {
  await using t = await setUp("postgresql", { "1_slow.sql": `${LOG} select pg_sleep(60)` });
  const controller = new AbortController();
  const aborted = assert.rejects(migrate(t.db, t.path, controller), { name: "AbortError" });
  await until(() => admin.queryRow("select from pg_stat_activity where wait_event = 'PgSleep'"));
  await using rival = openDatabase(t.url);
  await assert.rejects(migrate(rival, t.path, { signal: AbortSignal.timeout(300) }), {
    name: "TimeoutError",
  });
  controller.abort();
  await aborted;
  await t.write({ "1_slow.sql": LOG });
  assert.deepEqual(await migrate(rival, t.path), ["1_slow.sql"]);
});

testWith(
  MARIADB_PROGRAMS,
  "mysql: a file may define routines, and its settings stay in it",
  async () => {
    await using t = await setUp("mysql", {
      "1_log.sql": `${LOG} create table source (n integer);
      create trigger copy after insert on source for each row begin
        if new.n > 0 then begin insert into log values (new.n); end; end if;
      end;
      set foreign_key_checks = 0, sql_mode = 'ANSI'; use app;`,
      "2_row.sql": "insert into source values (2)",
      "3_half.sql": "create table stays (n integer); nonsense",
    });
    const settings = () => t.db.queryRow("select @@foreign_key_checks, @@sql_mode, database()");
    const before = await settings();
    await assert.rejects(t.run(), /3_half.sql failed/);
    assert.deepEqual([await t.logged(), await t.db.query("select * from stays")], [[2], []]);
    assert.deepEqual(await settings(), before);
  },
);

testWith(["pgbouncer"], "postgresql: rivals take turns through PgBouncer", async () => {
  await using t = await setUp("sqlite", {
    "1_log.sql": `${LOG} select pg_sleep(0.1)`,
    "2_row.sql": "insert into log values (1); select pg_sleep(0.1)",
  });
  await using bouncer = await startPgBouncer(server, "postgres");
  await using db = openDatabase(`${bouncer.url}?pgbouncer=true`);
  const applied = await Promise.all([1, 2, 3, 4].map(() => migrate(db, t.path)));
  assert.deepEqual(applied.flat().sort(), ["1_log.sql", "2_row.sql"]);
  assert.equal(
    await admin.queryValue("select count(*) from pg_locks where locktype = 'advisory'"),
    0,
  );
});
