// An option in another library's spelling is honoured or refused, and never ignored to anyone's harm.
import assert from "node:assert/strict";
import {
  createInsertBatcher,
  denoPostgresConnector,
  openDatabase,
  parseDatabaseUrl,
  sql,
} from "@plinth/kit/database";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { until } from "../support/until.ts";
import { range } from "./contract/_suite.ts";

const MEMORY = "sqlite3:///:memory:";

/** A pool of separate memory databases that keeps what its connector was given. */
function spied(options, defaults?) {
  const { connect } = parseDatabaseUrl(MEMORY);
  const given = [];
  const connector = (options) => (given.push(options), connect(options));
  return {
    db: openDatabase(Object.assign(connector, { dialect: "sqlite", defaults }), options),
    given,
  };
}

Deno.test("the pool sizes and time limits of other libraries are honoured", async () => {
  const sizes = [{ max: 2 }, { max: "2" }, { connectionLimit: 2 }, { maxconnections: 2 }, {
    max: 9,
    maxConnections: 2,
  }];
  for (const options of sizes) {
    await using db = spied({ ...options, connectionTimeoutMillis: 5 }).db;
    const held = await Promise.all(range(2).map(() => db.acquire()));
    await assert.rejects(db.acquire(), { name: "PoolTimeoutError", message: /within 5 ms/ });
    for (const conn of held) await conn.release();
  }
  for (
    const options of [{ max_lifetime: 0.01 }, { maxIdleConnections: 0, idleTimeoutMillis: 10 }]
  ) {
    await using db = spied({ idleTimeout: undefined, ...options }).db;
    await db.query("select 1");
    const start = performance.now();
    await until(() => db.stats.open === 0);
    assert(performance.now() - start < 9000, "the default idleTimeout closed it");
  }
});

Deno.test("an option wins over the URL's default, and that over the pool's", async () => {
  const { db, given } = spied({ acquireTimeout: 7 }, { acquireTimeout: 8, prepare: false });
  await db.query("select 1");
  await db.close();
  assert.deepEqual([given[0].lockTimeout, given[0].prepare], [7, false]);
});

Deno.test("a protection that is not an option here is refused by name", () => {
  const cases = {
    ssl: true,
    tls: { enforce: true },
    SSL: "require",
    sslmode: "require",
    readonly: true,
    statement_timeout: 5,
    query_timeout: 5,
    target_session_attrs: "read-write",
  };
  for (const [key, value] of Object.entries(cases)) {
    assert.throws(() => openDatabase(MEMORY, { [key]: value }), {
      name: "TypeError",
      message: new RegExp(`^${key} is not an option here: `, "i"),
    });
    openDatabase(MEMORY, { [key]: false });
  }
  openDatabase(MEMORY, {
    ssl: "prefer",
    host: "db",
    user: "app",
    password: null,
    debug: true,
    max: 0,
  });
  assert.throws(() => openDatabase(MEMORY, null), /^TypeError: options must be an object/);
  assert.throws(() => createInsertBatcher("t", [["n", "int"]], null), /^TypeError: options must/);
  assert.throws(() => createInsertBatcher("t", [["n", "int"]], { schema: "app" }), /"schema.name"/);
});

Deno.test("such an option is let through where the URL asks for the same", () => {
  const open = (query, options) => openDatabase(`postgres://app@localhost/app?${query}`, options);
  open("sslmode=verify-full", { ssl: true, sslmode: "verify-full" });
  open("sslmode=require", { ssl: { rejectUnauthorized: false } });
  open("statement_timeout=500", { statement_timeout: 500 });
  assert.throws(() => open("sslmode=prefer", { ssl: true }), /^TypeError: ssl is not/);
  assert.throws(() => open("sslmode=require", { sslmode: "verify-full" }), /sslmode is not/);
  assert.throws(() => open("sslmode=require", { ssl: { cert: "…" } }), /^TypeError: ssl is not/);
});

Deno.test("caCerts is refused by a connector that could not apply it", async () => {
  const { certificate } = await generateSelfSignedCert({ hosts: "localhost", algorithm: "p-256" });
  await using db = openDatabase(denoPostgresConnector(assert.fail), { caCerts: certificate });
  await assert.rejects(db.query("select 1"), /^TypeError: caCerts is not an option here/);
});

Deno.test("an authority arrives clean under any of its names, and a password is never shown", async () => {
  const { certificate: cert } = await generateSelfSignedCert({ hosts: ["localhost"] });
  const saved = `\ufeff${cert.replaceAll("\n", "\r\n")}`;
  for (
    const options of [{ caCerts: saved }, { caCerts: [cert] }, { ca: cert }, { ssl: { ca: cert } }]
  ) {
    const { db, given } = spied({ ...options, password: "hunter2" });
    await db.withConnection((conn) => {
      assert.doesNotMatch(
        Deno.inspect([db, conn, given], { depth: 9, showHidden: true }),
        /hunter2/,
      );
    });
    await db.close();
    assert.deepEqual([given[0].caCerts, await given[0].password()], [[cert], "hunter2"]);
  }
  for (const name of ["caCerts", "onConnect", "onNotice", "maxLifetime", "camelCase", "pipeline"]) {
    assert.throws(
      () => openDatabase(MEMORY, { [name]: "postgres://app:hunter2@db/app" }),
      (error) => error.message.startsWith(`${name} must`) && !error.message.includes("hunter2"),
    );
  }
  assert.throws(() => openDatabase(MEMORY, { caCerts: [] }), /^TypeError: caCerts must/);
  assert.throws(
    () => openDatabase(MEMORY, { password: 1234 }),
    /^TypeError: password must .* a number$/,
  );
});

Deno.test("a call honours other spellings of its options", async () => {
  await using db = openDatabase(MEMORY, { acquireTimeout: 5000 });
  const write = () => db.execute("create table t (n integer)");
  for (const options of [{ readonly: true }, { read_only: true }, { accessMode: "read only" }]) {
    await assert.rejects(db.withTransaction(write, options), /readonly/);
  }
  await assert.rejects(
    db.execute("select 1", [], { readOnly: true }),
    /give it to withTransaction/,
  );
  for (const isolationLevel of ["RepeatableRead", "REPEATABLE READ", "repeatable_read"]) {
    const nested = () => db.withTransaction(() => {}, { isolation: "serializable" });
    await assert.rejects(db.withTransaction(nested, { isolationLevel }), /"repeatable-read"/);
  }
  await using _held = await db.acquire();
  for (
    const options of [{ timeout: 5 }, { query_timeout: 5 }, { abortSignal: AbortSignal.timeout(5) }]
  ) {
    await assert.rejects(db.query("select 1", [], options), { name: "TimeoutError" });
    await assert.rejects(db.withTransaction(write, options), { name: "TimeoutError" });
  }
  await assert.rejects(db.query("select 1", [], { timeout: "5s" }), /use signal/);
});

Deno.test("the builders refuse what they cannot write", () => {
  assert.throws(() => sql.join([sql`1`], " and "), /^TypeError: separator must be a sql fragment/);
  assert.throws(() => sql.join("ab"), /^TypeError: fragments must be/);
  assert.throws(
    () => sql.values([{ a: 1 }, { a: 2 }, { a: 3, b: 4 }]),
    /rows 0 and 2 differ in "b"/,
  );
  assert.throws(() => sql.values([{ a: 1 }, { b: 2 }]), TypeError);
  for (const rows of [[], {}, [{}], null, "ab", [[1]], new Map([["a", 1]])]) {
    assert.throws(() => sql.values(rows), /^TypeError: rows must/);
  }
  for (const changes of [{}, null, [1], "a"]) {
    assert.throws(() => sql.set(changes), /^TypeError: changes must/);
  }
  assert.throws(() => sql.set({ admin: 1 }, ["name"]), /must have an allowed column/);
  assert.throws(() => sql.set({ a: 1 }, []), /must have an allowed column/);
  assert.throws(() => sql.set({ a: 1 }, "a"), /^TypeError: allowed must/);
  const batcher = (onConflict) => createInsertBatcher("t", [["n", "int unsigned"]], { onConflict });
  assert.throws(() => batcher({ doNothing: [], where: "n > 0" }), /with the columns of its index/);
  assert.throws(() => batcher({ doNothing: ["n"], where: 1 }), /where must be a condition/);
});
