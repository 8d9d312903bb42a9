import assert from "node:assert/strict";
import { join } from "node:path";
import { type Database, openDatabase } from "@plinth/kit/database";
import { postgresBin, startPostgres } from "../support/postgres.ts";
import { succeed } from "../support/programs.ts";
import { postgresUrl } from "./_backends.ts";

const SCHEMA = String.raw`
  create schema "Odd; name";
  create type mood as enum ('glad', 'it''s; fine');
  create table note (id serial primary key, body text, mood mood, data jsonb, raw bytea,
    at timestamptz, size int generated always as (length(body)) stored);
  create table "Odd; name"."from stdin;" ("\." text);
  create table empty (n int);
  create table big as select n, repeat('é😀', 40) || n as body from generate_series(1, 5000) n;
  create table part (n int) partition by range (n);
  create table part_1 partition of part for values from (0) to (10);
  insert into part values (1);
  insert into note (body, mood, data, raw, at) values
    (E'tab\t, line\n\\.\n\\restrict x\r\nSET row_security = off;', 'it''s; fine', '{"a": "\\"}',
      '\x00ff', '2024-01-02 03:04:05.678+02'),
    ('$$ /* '' --', null, null, null, null);
  insert into "Odd; name"."from stdin;" values ('\.'), (''), (null);
  create function twice(n int) returns int language sql
    begin atomic select 1; select case when n > 0 then n * 2 end; end;
  create function body() returns text language sql set search_path = public as $f$
select 'COPY note FROM stdin;
\connect other
' || count(*) from note $f$;
  create rule quiet as on delete to empty do instead (select 1; select 2);
  create materialized view sizes as select sum(size) from note;
  alter table note enable row level security;
  comment on table note is E'first\n\\unrestrict\n-- PostgreSQL database dump complete';
  select lo_from_bytea(4242, 'large');
`;

const CONTENTS = `select md5(concat(
  (select string_agg(note::text, '|' order by id) from note),
  (select string_agg(t::text, '|' order by t) from "Odd; name"."from stdin;" t),
  (select string_agg(body, '|' order by n) from big), (table part), (table sizes),
  (select last_value from note_id_seq), twice(2), body(), obj_description('note'::regclass),
  encode(lo_get(4242), 'hex')))`;

const SETTINGS = "select name, setting from pg_settings order by name";

async function emptyDatabase(): Promise<{ db: Database } & AsyncDisposable> {
  const url = new URL(await postgresUrl());
  const admin = openDatabase(url.href);
  const name = `plinth_${crypto.randomUUID().slice(0, 8)}`;
  await admin.execute(`create database ${name}`);
  url.pathname = name;
  const db = openDatabase(url.href, { maxConnections: 1 });
  return {
    db,
    async [Symbol.asyncDispose]() {
      await db.close();
      await admin.execute(`drop database ${name}`);
      await admin.close();
    },
  };
}

/** An empty server, with the psql and pg_dump of its own version. */
async function startDumpSource() {
  const server = await startPostgres();
  const env = { PGCLIENTENCODING: "UTF8", PGTZ: "UTC" };
  const call = (program, args, options) =>
    succeed(join(postgresBin, program), [`--dbname=${server.url}`, ...args], options);
  return {
    ...server,
    psql: (input) => call("psql", ["--no-psqlrc", "-qAt", "--set=ON_ERROR_STOP=1"], { input, env }),
    dump: (...flags) => call("pg_dump", flags),
  };
}

const ignore = !postgresBin;
const skipped = ignore ? " (skipped: needs pg_dump and its server)" : "";
Deno.test(`what pg_dump writes loads whole${skipped}`, { ignore }, async (t) => {
  await using source = await startDumpSource();
  await source.psql(SCHEMA);
  const expected = (await source.psql(CONTENTS)).trim();
  const dump = await source.dump("--no-owner");
  assert.match(dump, /^COPY public.note/m);

  const forms = {
    "as it is": dump,
    "after a byte order mark": `\ufeff${dump}`,
    "with INSERT statements": await source.dump("--no-owner", "--column-inserts"),
    "with --clean": await source.dump("--no-owner", "--clean", "--if-exists"),
    "with the data apart": await source.dump("--no-owner", "--schema-only") +
      await source.dump("--no-owner", "--data-only", "--disable-triggers") +
      "refresh materialized view public.sizes",
  };
  for (const [form, text] of Object.entries(forms)) {
    await t.step(form, async () => {
      await using target = await emptyDatabase();
      const { db } = target;
      await db.execute("set statement_timeout = '77s'");
      const before = await db.query(SETTINGS);
      await db.script(text);
      assert.deepEqual(await db.query(SETTINGS), before);
      assert.equal(await db.queryValue(CONTENTS), expected);
    });
  }

  await t.step("all or nothing, and inside a transaction", async () => {
    await using target = await emptyDatabase();
    const { db } = target;
    const before = await db.query(SETTINGS);
    await assert.rejects(db.script(`${dump}select 1 / 0`), { code: "22012" });
    await assert.rejects(db.script(dump.replace("\n4000\t", "\nx\t")), { code: "22P02" });
    const cut = dump.slice(0, dump.indexOf("\n4000\t"));
    await assert.rejects(db.script(cut), { name: "TypeError", message: /cut short/ });
    assert.equal(await db.queryValue("select to_regclass('public.note')"), null);
    await db.withTransaction(async () => {
      await db.execute("set local lock_timeout = '66s'");
      await db.script(dump);
      assert.equal(await db.queryValue("show lock_timeout"), "66s");
      assert.equal(await db.queryValue(CONTENTS), expected);
    });
    assert.deepEqual(await db.query(SETTINGS), before);
  });

  await t.step("what cannot be loaded is refused with its mend", async () => {
    await using db = openDatabase(await postgresUrl());
    await assert.rejects(db.script(await source.dump("--create")), /without --create/);
    await source.psql("truncate big; insert into note (body) values ('é')");
    await assert.rejects(db.script(await source.dump("--encoding=LATIN1")), /--encoding=UTF8/);
  });
});

Deno.test("a user's own settings stay, beside a dump's or without one", async () => {
  await using db = openDatabase(await postgresUrl(), { maxConnections: 1 });
  const show = (...names) => Promise.all(names.map((name) => db.queryValue(`show ${name}`)));
  // As Rails writes it: no comments, and a path of its own at the end.
  await db.script(`set lock_timeout = '5s';
    SET lock_timeout = 0;
    SET row_security = off;
    SELECT pg_catalog.set_config('search_path', '', false);
    SET search_path TO other, public;
    set work_mem = '5MB' -- no semicolon`);
  assert.deepEqual(
    await show("lock_timeout", "row_security", "search_path", "work_mem"),
    ["5s", "on", "other, public", "5MB"],
  );
  await db.script("SET row_security = off; SET lock_timeout = 0;");
  assert.deepEqual(await show("row_security", "lock_timeout"), ["off", "0"]);
});

Deno.test("a script's COPY data may have Windows line ends and another format", async () => {
  await using db = openDatabase(await postgresUrl(), { maxConnections: 1 });
  await db.script([
    "SELECT pg_catalog.set_config('search_path', '', false);",
    "SET client_encoding = 'LATIN1';",
    "create temp table t (a text, b int);",
    "copy t from stdin; -- a comment",
    "é\t1",
    "\\.",
    "copy t from stdin with (format csv);",
    '"x,y",2',
    "\\.",
  ].join("\r\n"));
  assert.deepEqual(await db.query("table t"), [{ a: "é", b: 1 }, { a: "x,y", b: 2 }]);
  await assert.rejects(db.script("\\i other.sql"), /psql command "i"/);
});
