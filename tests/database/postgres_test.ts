// What needs a server of its own: TLS, passwords, odd settings, restarts and PgBouncer.
import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import { join } from "node:path";
import { createCertificateAuthority } from "@plinth/kit/cert";
import { createInsertBatcher, type DatabaseError, openDatabase } from "@plinth/kit/database";
import { temporaryDirectory } from "../support/files.ts";
import { type PostgresServer, startPostgres } from "../support/postgres.ts";
import { testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { withParams } from "./_backends.ts";
import { startPgBouncer } from "./_pgbouncer.ts";
import { runScript } from "./_run_script.ts";
import { range, series } from "./contract/_suite.ts";

const PASSWORD = "hunter2 /é#";
const resources = new AsyncDisposableStack();
let server: PostgresServer;
let file: (name: string) => string;

Deno.test.beforeAll(async () => {
  const { path } = resources.use(await temporaryDirectory());
  file = (name) => join(path, name);
  const ca = await createCertificateAuthority({ name: "Test", algorithm: "p-256" });
  const stranger = await createCertificateAuthority({ name: "Stranger", algorithm: "p-256" });
  const own = await ca.issue({ hosts: ["localhost"], algorithm: "p-256" });
  const client = await ca.issue({ hosts: ["certified"], usage: "client", algorithm: "p-256" });
  const pems = { ca: ca.certificate, stranger: stranger.certificate, ...client.tls };
  for (const [name, pem] of Object.entries(pems)) await Deno.writeTextFile(file(name), pem);

  server = resources.use(
    await startPostgres({
      tls: { ...own.tls, clientCa: ca.certificate },
      hba: [
        "local all all trust",
        "hostssl all certified 127.0.0.1/32 cert",
        "hostnossl all secure 127.0.0.1/32 reject",
        "hostssl all plain 127.0.0.1/32 reject",
        "host all all 127.0.0.1/32 scram-sha-256",
      ],
      settings: {
        TimeZone: "America/St_Johns",
        DateStyle: "SQL, DMY",
        bytea_output: "escape",
        extra_float_digits: -3,
      },
    }),
  );
  await using admin = openDatabase(server.url);
  for (const user of ["app", "secure", "plain", "certified"]) {
    await admin.execute(`create user ${user} password '${PASSWORD}'`);
  }
});
Deno.test.afterAll(() => resources.disposeAsync());

function url(
  { user = "app", password = PASSWORD, host = "127.0.0.1", database = "postgres", ...params } = {},
): string {
  const login = `${user}:${encodeURIComponent(password)}`;
  return withParams(`postgres://${login}@${host}:${server.port}/${database}`, params);
}

async function ask(url: string, query: string): Promise<unknown> {
  await using db = openDatabase(url);
  return await db.queryValue(query);
}

const usesTls = (url: string) =>
  ask(url, "select ssl from pg_stat_ssl where pid = pg_backend_pid()");

function refuses(url: string, message: RegExp): Promise<void> {
  return assert.rejects(ask(url, "select 1"), (error: DatabaseError) => {
    assert.match(error.message, /^Cannot connect to PostgreSQL at \S+:\d+: .+$/);
    assert.match(error.message, message);
    assert.doesNotMatch(Deno.inspect(error, { depth: 9, showHidden: true }), /hunter2/);
    return error.kind === "connection";
  });
}

Deno.test("sslmode decides on TLS as libpq does", async () => {
  assert.equal(await usesTls(url()), true);
  assert.equal(await usesTls(url({ sslmode: "disable" })), false);
  assert.equal(await usesTls(url({ sslmode: "allow" })), false);
  assert.equal(await usesTls(url({ sslmode: "allow", user: "secure" })), true);
  assert.equal(await usesTls(url({ sslmode: "prefer", user: "plain" })), false);
  assert.equal(await usesTls(url({ sslmode: "require" })), true);
  assert.equal(await usesTls(url({ sslmode: "require", channel_binding: "require" })), true);
  const direct = url({ sslmode: "require", sslnegotiation: "direct" });
  if (await ask(url(), "show server_version_num") >= 170000) assert(await usesTls(direct));
  else await refuses(direct, /needs PostgreSQL 17/);
  await refuses(url({ sslmode: "require", user: "plain" }), /pg_hba.conf rejects/);
  await refuses(url({ sslmode: "disable", user: "secure" }), /pg_hba.conf rejects/);
  await assert.rejects(ask(url({ sslmode: "yes" }), ""), /sslmode must be one of/);
});

Deno.test("verify-ca checks the chain, and verify-full the host name too", async () => {
  const [sslrootcert, host] = [file("ca"), "localhost"];
  assert.equal(await usesTls(url({ sslmode: "verify-full", sslrootcert, host })), true);
  assert.equal(await usesTls(url({ sslmode: "verify-ca", sslrootcert })), true);
  await refuses(url({ sslmode: "verify-full", sslrootcert }), /not match|not valid for/i);
  await refuses(url({ sslmode: "verify-full", host }), /certificate|issuer/i);
  await refuses(url({ sslrootcert: "system", host }), /certificate|issuer/i);
  for (const sslmode of ["require", "verify-ca", "verify-full"]) {
    await refuses(url({ sslmode, sslrootcert: file("stranger"), host }), /certificate|issuer/i);
  }
  await refuses(url({ sslmode: "verify-full", sslrootcert: file("absent") }), /absent/);
});

Deno.test("a client certificate logs in", async () => {
  const login = { user: "certified", sslmode: "require" };
  const certified = url({ ...login, sslcert: file("cert"), sslkey: file("key") });
  assert.equal(await ask(certified, "select current_user"), "certified");
  const encrypted = createPrivateKey(await Deno.readTextFile(file("key")))
    .export({ type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "hunter2" });
  await Deno.writeTextFile(file("locked"), encrypted);
  const locked = url({
    ...login,
    sslcert: file("cert"),
    sslkey: file("locked"),
    sslpassword: "hunter2",
  });
  assert.equal(await ask(locked, "select current_user"), "certified");
  await refuses(url(login), /requires a valid client certificate/);
});

Deno.test("a statement is cancelled over TLS", async () => {
  await using db = openDatabase(url({ sslmode: "verify-ca", sslrootcert: file("ca") }));
  const pid = await db.queryValue("select pg_backend_pid()");
  const signal = AbortSignal.timeout(50);
  await assert.rejects(db.query("select pg_sleep(60)", [], { signal }), { name: "TimeoutError" });
  assert.equal(await db.queryValue("select pg_backend_pid()"), pid);
});

Deno.test("TLS needs no permission but the address and the certificate", async () => {
  const secure = url({ sslmode: "verify-full", sslrootcert: file("ca"), host: "localhost" });
  const { stdout, stderr } = await runScript(
    `console.log(await openDatabase(${JSON.stringify(secure)}).queryValue("select 1"))`,
    [`--allow-net=localhost:${server.port}`, `--allow-read=${file("ca")}`],
  );
  assert.deepEqual([stdout, stderr], ["1\n", ""]);
});

Deno.test("a URL can name a socket directory and server settings", async () => {
  const socket = url({ host: encodeURIComponent(server.socketDirectory), application_name: "a b" });
  assert.equal(await ask(socket, "select inet_client_addr()"), null);
  assert.equal(await ask(socket, "show application_name"), "a b");
  assert.equal(await ask(url({ options: "-c work_mem=5MB" }), "show work_mem"), "5MB");
  const demands = { require_auth: "scram-sha-256", target_session_attrs: "read-write" };
  assert.equal(await ask(url(demands), "select 1"), 1);
  await refuses(url({ require_auth: "md5" }), /requirement "md5" failed/);
  await refuses(url({ target_session_attrs: "standby" }), /target_session_attrs/);
  await refuses(url({ sslmod: "require" }), /unrecognized configuration parameter "sslmod"/);
});

Deno.test("a wrong password and a missing database each give one clear message", async () => {
  await refuses(url({ password: "hunter2" }), /password authentication failed for user "app"$/);
  await refuses(url({ database: "absent" }), /database "absent" does not exist$/);
});

Deno.test("a server that is silent or has no TLS gives one clear message", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const at = `postgres://app:hunter2@127.0.0.1:${listener.addr.port}/db?connect_timeout=1`;
  const silent = refuses(at, /no answer came within connect_timeout/);
  using _ignored = await listener.accept();
  await silent;
  const withoutTls = refuses(`${at}&sslmode=require`, /does not offer TLS/);
  using conn = await listener.accept();
  await conn.read(new Uint8Array(8));
  await conn.write(new TextEncoder().encode("N"));
  await withoutTls;
});

async function assertExactValues(db): Promise<void> {
  const row = await db.queryRow(
    `select timestamptz '2024-01-02 03:04:05.000006Z' a, date '2024-01-02' b, $1::timestamptz c,
      timestamptz '2024-01-02 00:30Z'::date d, $2::bytea e`,
    [Temporal.PlainDateTime.from("2024-01-02T03:04"), new Uint8Array([0, 92, 200])],
  );
  assert.deepEqual(Object.values(row).map(String), [
    "2024-01-02T03:04:05.000006Z",
    "2024-01-02",
    "2024-01-02T03:04:00Z",
    "2024-01-02",
    "0,92,200",
  ]);
}

Deno.test("no value depends on the server's settings", async () => {
  await using db = openDatabase(url());
  await assertExactValues(db);
  await assertExactValues(db);
  assert.equal(await db.queryValue("select $1::float8", [0.1 + 0.2]), 0.1 + 0.2);
  assert.equal(
    await db.queryValue("select md5($1)", [new Uint8Array()]),
    await db.queryValue("select md5('')"),
  );
});

Deno.test("COPY goes both ways over TLS", async () => {
  await using db = openDatabase(url({ sslmode: "require" }), { maxConnections: 1 });
  const text = range(100_000).map((n) => `${n}\n`).join("");
  await db.execute("create temp table t (n integer)");
  await db.copyFrom("copy t from stdin", new Response(text).body);
  assert.equal(await new Response(db.copyTo("copy t to stdout")).text(), text);
});

Deno.test("a batch obeys row security as a user who is subject to it", async () => {
  await using admin = openDatabase(server.url);
  await admin.script(`create table guarded (n integer); grant insert on guarded to app;
    alter table guarded enable row level security;
    create policy small on guarded with check (n < 10)`);
  await using db = openDatabase(url());
  const batcher = createInsertBatcher("guarded", [["n", "integer"]], { batchSize: 1 });
  await batcher.push(db, 1);
  await assert.rejects(batcher.push(db, 10), /violates row-level security/);
  assert.deepEqual(await admin.query("table guarded"), [{ n: 1 }]);
});

Deno.test("a table changed by another program can be queried at once", async () => {
  await using other = openDatabase(server.url);
  await using db = openDatabase(server.url, { maxConnections: 1 });
  await other.script("create table growing (); insert into growing default values");
  const read = () => db.queryRow("select * from growing");
  for (const [i, call] of [read, read, () => db.withTransaction(read)].entries()) {
    await other.execute(`alter table growing add column c${i} integer`);
    assert.equal(Object.keys(await call()).length, i + 1);
  }
});

Deno.test("a write whose answer is lost rejects, and is not sent again", async () => {
  using proxy = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  let dropAnswer = false;
  (async () => {
    for await (const client of proxy) {
      const upstream = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
      const answers = new TransformStream({
        transform(chunk, out) {
          if (dropAnswer) out.terminate();
          else out.enqueue(chunk);
          dropAnswer = false;
        },
      });
      Promise.allSettled([
        client.readable.pipeTo(upstream.writable),
        upstream.readable.pipeThrough(answers).pipeTo(client.writable),
      ]);
    }
  })();
  await using db = openDatabase(server.url.replace(`:${server.port}/`, `:${proxy.addr.port}/`));
  await db.execute("create table once (n integer)");
  await db.execute("insert into once values ($1)", [1]);
  dropAnswer = true;
  await assert.rejects(db.execute("insert into once values ($1)", [2]), { kind: "connection" });
  assert.deepEqual(await db.query("table once"), [{ n: 1 }, { n: 2 }]);
});

Deno.test("a FETCH of the user's own follows its cursor, and rows() prepares nothing", async () => {
  await using db = openDatabase(server.url, { maxConnections: 1 });
  for (
    const [query, row] of [["select 1 a", { a: 1 }], ["select 'x' b, true c", { b: "x", c: true }]]
  ) {
    await db.withTransaction(async () => {
      await db.execute(`declare own cursor for ${query}`);
      assert.deepEqual(await db.queryRow("fetch own"), row);
    });
    await Array.fromAsync(db.rows(query));
  }
  const kept = await db.query("select * from pg_prepared_statements where statement ~ 'plinth[_]'");
  assert.deepEqual(kept, []);
});

Deno.test("COPY to or from the client is refused, and does not hang", async () => {
  await using db = openDatabase(server.url, { maxConnections: 1 });
  await db.execute("create table copied (n integer)");
  await assert.rejects(db.execute("copy copied from stdin"), /must not COPY/);
  await assert.rejects(db.script("select 1; copy (select 1) to stdout"), /must not COPY/);
  await assert.rejects(
    db.withTransaction(() => db.execute("copy copied from stdin")),
    /must not COPY/,
  );
  const many = range(65534);
  await assert.rejects(
    db.query(`select 1 in (${many.map((n) => `$${n}`)})`, many),
    /at most 65533/,
  );
  assert.equal(await db.queryValue("select $a$ $1; $a$ || E'\\'$2' /* /* $3 */ ; */"), " $1; '$2");
});

testWith(["pgbouncer"], "prepare: false works behind PgBouncer in transaction mode", async () => {
  await using bouncer = await startPgBouncer(server, "postgres");
  await using db = openDatabase(bouncer.url, { prepare: false, maxConnections: 8 });
  await db.execute("create table bounced (n integer primary key)");
  await Promise.all(
    range(40).map(async (n) => {
      await assertExactValues(db);
      await db.withTransaction(async () => {
        await db.execute("insert into bounced values ($1)", [n]);
        const batcher = createInsertBatcher("bounced", [["n", "integer"]], { batchSize: 1 });
        await batcher.push(db, -n);
      });
      await db.withConnection(async () => {
        let sum = 0;
        for await (const row of db.rows(series(100))) {
          sum += row.n % 50 ? row.n : await db.queryValue("select $1::int", [row.n]);
        }
        assert.equal(sum, 5050);
      });
    }),
  );
  assert.equal(await db.queryValue("select count(*) from bounced"), 80);
  assert.equal(await db.queryValue("select count(*) from pg_prepared_statements"), 0);
  const controller = new AbortController();
  const cancelled = assert.rejects(db.query("select pg_sleep(60)", [], controller), {
    name: "AbortError",
  });
  await until(() =>
    ask(server.url, "select count(*) from pg_stat_activity where wait_event = 'PgSleep'")
  );
  controller.abort();
  await cancelled;
});

Deno.test("a server that is down gives one clear message, and works again once restarted", async () => {
  await using db = openDatabase(url());
  const burst = () =>
    Promise.all(range(4).map(() => db.withTransaction(() => db.queryValue("select 1"))));
  await burst();
  await server.restart(() => refuses(url(), /refused; is the server running\?$/));
  assert.deepEqual(await burst(), [1, 1, 1, 1]);
  await server.restart(() => assert.rejects(db.query("select 1"), { kind: "connection" }));
  assert.deepEqual(await burst(), [1, 1, 1, 1]);
});

Deno.test("when the server refuses BEGIN, the statement sent with it does not run", async () => {
  // A standby refuses a serializable transaction, and would answer a statement outside one.
  await server.restart(() => Deno.writeTextFile(join(server.dataDirectory, "standby.signal"), ""));
  await using db = openDatabase(server.url, { maxConnections: 1 });
  const lock = () => assert.rejects(db.query("select pg_advisory_lock(1)"), /serializable mode/);
  const twice = () => lock().then(lock);
  await assert.rejects(
    db.withTransaction(twice, { isolation: "serializable" }),
    /serializable|rolled back/,
  );
  assert.equal(await db.queryValue("select count(*) from pg_locks where locktype = 'advisory'"), 0);
});
