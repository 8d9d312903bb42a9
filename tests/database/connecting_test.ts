// Reaching a server and logging in. Where libpq has the same keyword, psql is the judge.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { createCertificateAuthority } from "@plinth/kit/cert";
import { openDatabase } from "@plinth/kit/database";
import { temporaryDirectory } from "../support/files.ts";
import { startPostgres } from "../support/postgres.ts";
import { run, succeed, testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { CANCEL_REQUEST, message, SSL_REQUEST, startRelay } from "./_relay.ts";
import { runScript } from "./_run_script.ts";

const resources = new AsyncDisposableStack();
let server, admin, ca, stranger, directory, closedPort;
const file = (name) => join(directory, name);

Deno.test.beforeAll(async () => {
  directory = resources.use(await temporaryDirectory()).path;
  ca = await createCertificateAuthority({ name: "Test", algorithm: "p-256" });
  stranger = await createCertificateAuthority({ name: "Stranger", algorithm: "p-256" });
  const own = await ca.issue({ hosts: ["localhost"], algorithm: "p-256" });
  const client = await ca.issue({ hosts: ["certified"], usage: "client", algorithm: "p-256" });
  server = resources.use(
    await startPostgres({
      tls: { ...own.tls, clientCa: ca.certificate },
      hba: [
        "local all all trust",
        "hostssl all certified 127.0.0.1/32 cert",
        "host all hashed 127.0.0.1/32 md5",
        "host all clear 127.0.0.1/32 password",
        "host all all 127.0.0.1/32 scram-sha-256",
      ],
    }),
  );
  const files = {
    ...client.tls,
    ca: ca.certificate,
    "ca-key": ca.privateKey,
    server: own.certificate,
    stranger: stranger.certificate,
    passfile: `#*:*:*:*:no\n*:1:*:app:no\n*:*:*:other:no\n127.0.0.1:${server.port}:*:a\\pp:hunter2`,
    services: `[other]\nport=1\n\n[main]\n# Ours\nhost=127.0.0.1\nport=${server.port}\nuser=app\n` +
      "password=hunter2\ndbname=postgres\napplication_name=served\n[last]\nuser=no\n",
  };
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(file(name), text, { mode: 0o600 });
  }
  admin = resources.use(openDatabase(server.url));
  await admin.script(`create user app password 'hunter2'; create user certified;
    create schema "My App"; grant usage on schema "My App" to app`);
  // The local end of a connection holds its port, and refuses whoever dials it.
  closedPort = resources.use(await Deno.connect({ hostname: "127.0.0.1", port: server.port }))
    .localAddr.port;
});
Deno.test.afterAll(() => resources.disposeAsync());

const url = (query = "", { port = server.port, host = "127.0.0.1", login = "app:hunter2" } = {}) =>
  `postgres://${login}@${host}:${port}/postgres?${query}`;

async function ask(source, query, options?) {
  await using db = openDatabase(source, options);
  return await db.queryValue(query);
}

const TLS = "select coalesce(version, 'plain') from pg_stat_ssl where pid = pg_backend_pid()";
const SESSION = `select concat_ws(' ', current_user, current_database(), (${TLS}),
  inet_client_addr(), current_setting('work_mem'),
  nullif(nullif(current_setting('application_name'), 'psql'), ''))`;

async function assertLikePsql(source, expected) {
  const env = { HOME: directory, PGSERVICEFILE: file("services") };
  const psql = await run("psql", ["-XAtw", "-c", SESSION, source], { env });
  const ours = await ask(source, SESSION).catch((error) => error);
  assert.equal(psql.code === 0, expected === "connects", `psql: ${source}\n${psql.stderr}`);
  if (psql.code === 0) return assert.equal(ours, psql.stdout.trim(), source);
  assert.match(ours.message ?? "connected", expected, source);
  assert.doesNotMatch(Deno.inspect(ours, { depth: 9, showHidden: true }), /hunter2/);
}

testWith(["psql"], "each of libpq's keywords does what it does in psql", async () => {
  const { port, socketDirectory } = server;
  const localhost = { host: "localhost" };
  const certified = `sslcert=${file("cert")}&sslkey=${file("key")}`;
  const cases = [
    ...["disable", "allow", "prefer", "require"].map((mode) => url(`sslmode=${mode}`)),
    url("ssl=true"),
    url("requiressl=1"),
    url("sslsni=0&sslcompression=0&gssencmode=disable&krbsrvname=x&gsslib=gssapi"),
    url("keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3"),
    url("keepalives=0&tcp_user_timeout=9000&connect_timeout=0&client_encoding=auto&replication=0"),
    url("sslrootcert=&sslcert=&application_name=&requirepeer=ignored-over-tcp"),
    url("ssl_max_protocol_version=TLSv1.2"),
    url("ssl_min_protocol_version=TLSv1.3&channel_binding=require"),
    url("fallback_application_name=second&application_name=a+b%20c"),
    url("options=-c%20work_mem%3D7MB"),
    url(`sslmode=verify-ca&sslrootcert=${file("ca")}`),
    url(`sslmode=verify-full&sslrootcert=${file("ca")}&hostaddr=127.0.0.1`, localhost),
    url("hostaddr=127.0.0.1", { host: "never-looked-up.invalid" }),
    url(certified, { login: "certified" }),
    url(`passfile=${file("passfile")}`, { login: "app" }),
    ...["any", "read-write", "primary", "prefer-standby"]
      .map((kind) => url(`target_session_attrs=${kind}`)),
    url("target_session_attrs=read-only&options=-cdefault_transaction_read_only%3Don"),
    url("", { host: `127.0.0.1:${closedPort},127.0.0.1` }),
    `postgres:///postgres?host=127.0.0.1,127.0.0.1&port=${closedPort},${port}&user=app&password=hunter2`,
    `postgres:///postgres?host=${directory},${socketDirectory}&port=${port}&user=app&sslmode=require`,
    `host=127.0.0.1 port = ${port} user='app' password=hunter\\2 dbname=postgres application_name='it\\'s  \\\\'`,
    `hostaddr=127.0.0.1 port=${port} user=app password=hunter2 dbname=postgres`,
    "service=main",
    "postgres://?service=main&application_name=own",
  ];
  const refusals = [
    [url(`sslmode=verify-full&sslrootcert=${file("ca")}`), /not match|not valid for/i],
    [url(`sslmode=require&sslrootcert=${file("stranger")}`), /certificate|issuer/i],
    [url("sslmode=verify-ca"), /sslrootcert must/],
    [url("sslmode=disable&channel_binding=require"), /channel_binding/],
    [url("gssencmode=require"), /gssencmode must/],
    [url("ssl_min_protocol_version=TLSv1.3&ssl_max_protocol_version=TLSv1.2"), /ssl_max_/],
    [url("target_session_attrs=standby"), /is a primary/],
    [url("target_session_attrs=read-only"), /is a primary/],
    [
      url("target_session_attrs=read-write&options=-cdefault_transaction_read_only%3Don"),
      /read-only/,
    ],
    [url("hostaddr=127.0.0.1,127.0.0.1"), /one address for each host/],
    [url("connect_timeout=soon"), /whole seconds/],
    [url(`passfile=${file("absent")}`, { login: "app" }), /wants a password/],
    [url(`host=${socketDirectory}&requirepeer=someone`), /requirepeer cannot be checked/],
    ["service=absent", /no service file defines "absent"/],
  ];
  Deno.env.set("PGSERVICEFILE", file("services"));
  try {
    for (const source of cases) await assertLikePsql(source, "connects");
    for (const [source, reason] of refusals) await assertLikePsql(source, reason);
    await Deno.chmod(file("passfile"), 0o644);
    await assertLikePsql(url(`passfile=${file("passfile")}`, { login: "app" }), /0600/);
  } finally {
    Deno.env.delete("PGSERVICEFILE");
  }
});

testWith(["psql", "openssl"], "a revoked certificate is refused, as by psql", async () => {
  await Deno.mkdir(file("lists"));
  await Deno.writeTextFile(file("index"), "");
  await Deno.writeTextFile(file("conf"), "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ncrlnumber=n");
  await Deno.writeTextFile(file("n"), "01");
  const openssl = (args) => succeed("openssl", args.split(" "), { cwd: directory });
  const authority = "ca -config conf -cert ca -keyfile ca-key -md sha256 -crldays 1";
  await openssl(`${authority} -gencrl -out empty.crl`);
  await openssl(`${authority} -revoke server`);
  await openssl(`${authority} -gencrl -out lists/revoked.crl`);
  await openssl("rehash lists");
  const checking = (query) => url(`sslmode=verify-ca&sslrootcert=${file("ca")}&${query}`);
  await assertLikePsql(checking(`sslcrl=${file("empty.crl")}`), "connects");
  await assertLikePsql(checking(`sslcrl=${file("lists/revoked.crl")}`), /revoked/i);
  await Deno.writeTextFile(file("stranger-key"), stranger.privateKey);
  await openssl(
    `${authority.replace("ca -keyfile ca", "stranger -keyfile stranger")} -gencrl -out s.crl`,
  );
  await assertLikePsql(checking(`sslcrl=${file("s.crl")}`), /no list from the issuer/);
  await assertLikePsql(checking(`sslcrldir=${file("lists")}`), /revoked/i);
});

Deno.test("the keywords of later libpq versions are applied or ignored", async () => {
  const harmless = "gssdelegation=0&max_protocol_version=latest&min_protocol_version=3.0&" +
    "sslcertmode=allow&sslkeylogfile=unused&oauth_scope=a&load_balance_hosts=disable";
  assert.equal(await ask(url(harmless), "select 1"), 1);
  // psql sets this one itself.
  assert.equal(await ask(url("fallback_application_name=a"), "show application_name"), "a");
  const withheld = `sslcert=${file("cert")}&sslkey=${file("key")}&sslcertmode=disable&ssl=true`;
  await assert.rejects(ask(url(withheld, { login: "certified" }), ""), /client certificate/);

  using other = await startRelay(server.port);
  const both = url("load_balance_hosts=random", { host: `127.0.0.1:${other.port},127.0.0.1` });
  const seen = new Set();
  await until(async () => {
    const before = other.dials();
    await ask(both, "select 1");
    return seen.add(other.dials() > before).size === 2;
  });
});

Deno.test("URLs as dashboards and other libraries write them connect", async () => {
  const at = `127.0.0.1:${server.port}`;
  const jdbc = `jdbc:postgresql://${at}/postgres?user=app&password=hunter2`;
  const localhost = { host: "localhost" };
  for (
    const [source, query, expected] of [
      [url("sslmode=require&supa=base-pooler.x&pgbouncer=true"), TLS, "TLSv1.3"],
      [url("sslmode=require&channel_binding=require&uselibpqcompat=true"), TLS, "TLSv1.3"],
      [url(`sslmode=no-verify&sslrootcert=${file("stranger")}`), TLS, "TLSv1.3"],
      [url("ssl=false"), TLS, "plain"],
      [url("ssl=1&sslmode=disable"), TLS, "plain"],
      [url("serverVersion=16&charset=utf8"), "show client_encoding", "UTF8"],
      [url("schema=My%20App&connection_limit=1&pool_timeout=0"), "select current_schema", "My App"],
      [url(`sslaccept=strict&sslcert=${file("ca")}`, localhost), TLS, "TLSv1.3"],
      [url("sslaccept=accept_invalid_certs&socket_timeout=5"), TLS, "TLSv1.3"],
      [`postgresql+asyncpg://app:hunter2@${at}/postgres?ssl=disable`, TLS, "plain"],
      [
        `postgresql+psycopg2://app:hunter2@/postgres?host=127.0.0.1:${closedPort}&host=${at}`,
        "select 1",
        1,
      ],
      [`${jdbc}&ApplicationName=a+b&reWriteBatchedInserts=true`, "show application_name", "a b"],
      [`${jdbc}&currentSchema=a,b&targetServerType=primary`, "show search_path", "a,b"],
      [`${jdbc}&readOnly=true`, "show transaction_read_only", "on"],
      [`${jdbc}&ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory`, TLS, "TLSv1.3"],
    ]
  ) assert.equal(await ask(source, query), expected, source);

  for (const source of [`${jdbc}&ssl=true`, url("sslaccept=strict&sslmode=require", localhost)]) {
    await assert.rejects(ask(source, TLS), /certificate|issuer/i);
  }
  await assert.rejects(ask(`${jdbc}&targetServerType=secondary`, TLS), /is a primary/);
  await assert.rejects(ask(url("sslidentity=a.p12"), TLS), /sslcert and sslkey/);
});

Deno.test("a URL's pool settings apply, and an option wins over them", async () => {
  const limited = url("connection_limit=1&pool_timeout=1&pgbouncer=true");
  const prepared = "select count(*) > $1 from pg_prepared_statements";
  await using db = openDatabase(limited);
  assert.equal(await db.queryValue(prepared, [0]), false);
  await using _held = await db.acquire();
  await assert.rejects(db.query("select 1"), /within 1000 ms/);

  await using own = openDatabase(limited, { maxConnections: 2, prepare: true });
  await using _first = await own.acquire();
  assert.equal(await own.queryValue(prepared, [0]), true);
});

Deno.test("urlFromEnvironment() connects with the PG variables", async () => {
  const variables = {
    DATABASE_URL: "",
    PGHOST: "localhost",
    PGPORT: `${server.port}`,
    PGUSER: "app",
    PGPASSWORD: "hunter2",
    PGDATABASE: "postgres",
    PGSSLMODE: "verify-full",
    PGSSLROOTCERT: file("ca"),
    PGAPPNAME: "a&b=c @/",
  };
  const script = `import { openDatabase, urlFromEnvironment } from "@plinth/kit/database";
    console.log(await openDatabase(urlFromEnvironment()).queryValue("show application_name"));`;
  const flags = ["--allow-env=DATABASE_URL,PG*", "--allow-net=localhost", "--allow-read"];
  const start = (env) => run("deno", ["run", ...flags, "-"], { env, input: script });
  assert.equal((await start(variables)).stdout, "a&b=c @/\n");
  const own = url("application_name=own", { host: "localhost" });
  assert.equal((await start({ ...variables, DATABASE_URL: own })).stdout, "own\n");
  const { stderr } = await start({ ...variables, PGSSLROOTCERT: file("stranger") });
  assert.match(stderr, /Cannot connect/);
  const none = Object.fromEntries(Object.keys(variables).map((name) => [name, ""]));
  const printed = script.replace(/console.*/, "urlFromEnvironment()");
  assert.match(
    (await run("deno", ["run", ...flags, "-"], { env: none, input: printed })).stderr,
    /Neither DATABASE_URL nor/,
  );
});

Deno.test("a password is prepared for SCRAM just as the server prepares it", async () => {
  await admin.execute("create user prepared");
  const passwords = [
    ...["tea\u00a0time", "cafe\u0301", "I\u00adX", "\u2168", "\ufb01n", "ｐａｓｓ１", "a\u200bb"],
    // Assigned in Unicode 3.2, or later.
    ...["\u2764\ufe0f", "\u{1f600}\u00a0", "\u{1d400}", "\u{1f100}", "\u1d2c\u00a0"],
    // Prohibited, or nothing once mapped.
    ...["\u00a0\u0007", "a\u0340", "\u00a0\ue000", "\u00a0\u2028", "\u00ad"],
    // Right to left.
    ...[
      "\u0627\u00a0\u0628",
      "\u0627\u00a01",
      "\u05d0\u00a0a\u05d1",
      "\ufb21",
      "\ufb1d",
      "\u05d0\u2122\u05d0",
    ],
  ];
  for (const password of passwords) {
    await admin.execute(`alter user prepared password '${password}'`);
    const login = `prepared:${encodeURIComponent(password)}`;
    assert.equal(await ask(url("sslmode=disable", { login }), "select 1").catch(() => login), 1);
  }
  await admin.execute("alter user prepared password 'tea time'");
  assert.equal(await ask(url("", { login: "prepared:tea%C2%A0time" }), "select 1"), 1);
});

Deno.test("a password is sent as it is for the older methods", async () => {
  await admin.withTransaction(() =>
    admin.script(`set local password_encryption = md5;
      create user hashed password 'tea\u00a0time'; create user clear password 'tea\u00a0time'`)
  );
  for (const user of ["hashed", "clear"]) {
    assert.equal(await ask(url("", { login: `${user}:tea%C2%A0time` }), "select user"), user);
  }
});

Deno.test("a password function is asked for each connection, and wins over the URL", async () => {
  await admin.execute("create user rotating password 'token 1'");
  let token = 1;
  const rotating = url("", { login: "rotating:stale" });
  await using db = openDatabase(rotating, { password: () => delay(1, `token ${token}`) });
  await using _first = await db.acquire();
  await admin.execute(`alter user rotating password 'token ${++token}'`);
  assert.equal(await db.queryValue("select user"), "rotating");
  assert.equal(await ask(rotating, "select 1", { password: "token 2" }), 1);

  const cause = new Error("The vault is sealed");
  await assert.rejects(
    ask(rotating, "", { password: () => Promise.reject(cause) }),
    (error) => error.kind === "connection" && error.cause.cause === cause,
  );
  await assert.rejects(
    ask(rotating, "", { password: () => ({ token: "hunter2" }) }),
    /must .*a string, got an object$/,
  );
  await assert.rejects(
    ask(`${rotating}connect_timeout=1`, "", { password: () => new Promise(() => {}) }),
    /connect_timeout/,
  );
});

Deno.test("caCerts checks the chain and the name, and never goes without TLS", async () => {
  const named = url("", { host: "localhost" });
  const fromWindows = `\ufeff${ca.certificate.replaceAll("\n", "\r\n")}`;
  const fromVariable = ca.certificate.replaceAll("\n", "\\n");
  for (const caCerts of [ca.certificate, fromWindows, [stranger.certificate, fromVariable]]) {
    assert.equal(await ask(named, TLS, { caCerts }), "TLSv1.3");
  }
  const caCerts = ca.certificate;
  assert.equal(await ask(url("sslmode=verify-ca"), TLS, { caCerts }), "TLSv1.3");
  assert.equal(await ask(`${named}sslmode=prefer`, TLS, { caCerts }), "TLSv1.3");
  await assert.rejects(ask(url(), TLS, { caCerts }), /not match|not valid for/i);
  for (const query of ["", "sslmode=prefer", "sslmode=require"]) {
    await assert.rejects(ask(named + query, TLS, { caCerts: stranger.certificate }), /certificate/);
  }
  await assert.rejects(ask(url("sslmode=disable"), TLS, { caCerts }), /protect nothing/);
  await assert.rejects(ask(named, TLS, { caCerts: file("ca.pem") }), /file's content/);

  using plain = await startRelay(server.port, {
    first: (client, code) => code !== SSL_REQUEST || (client.write("N"), false),
  });
  for (const query of ["", "sslmode=prefer"]) {
    await assert.rejects(ask(url(query, plain), TLS, { caCerts }), /does not offer TLS/);
  }
  assert.equal(await ask(url("", plain), TLS), "plain");
});

Deno.test("onNotice gets the server's notices", async () => {
  const notices = [];
  await using db = openDatabase(url(), { onNotice: (notice) => notices.push(notice) });
  await db.execute(`do $$ begin raise notice 'one';
    raise warning 'two' using detail = 'more', hint = 'mend it'; end $$`);
  assert.deepEqual(notices, [
    { severity: "NOTICE", code: "00000", message: "one" },
    { severity: "WARNING", code: "01000", message: "two", detail: "more", hint: "mend it" },
  ]);
});

testWith(["psql"], "sslmode=prefer goes on in plain text after a failed handshake", async () => {
  const noCipherInCommon = Uint8Array.of(21, 3, 3, 0, 2, 2, 40);
  for (const answer of [noCipherInCommon, "not TLS at all", ""]) {
    using relay = await startRelay(server.port, {
      first(client, code) {
        if (code !== SSL_REQUEST) return true;
        client.once("data", () => client.end(answer)).write("S");
        return false;
      },
    });
    await assertLikePsql(url("", relay), "connects");
    await assertLikePsql(url("sslmode=require", relay), /the TLS handshake failed/);
    await assert.rejects(ask(url(`sslrootcert=${file("ca")}`, relay), TLS), { kind: "connection" });
  }
});

const TURNS_AWAY = {
  "hangs up": (client) => client.end(),
  "resets": (client) => client.resetAndDestroy(),
  "is full": (client) => client.end(message("E", "SFATAL\0C53300\0Mtoo many clients\0\0")),
};

for (const [how, turnAway] of Object.entries(TURNS_AWAY)) {
  Deno.test(`a host that ${how} is redialled ever more slowly, until connect_timeout`, async () => {
    let open = false;
    using relay = await startRelay(server.port, {
      first: (client) => open || (turnAway(client), false),
    });
    for (const sslmode of ["disable", "prefer"]) {
      const before = relay.dials();
      await assert.rejects(
        ask(url(`sslmode=${sslmode}&connect_timeout=1`, relay), "select 1"),
        how === "is full" && sslmode === "disable" ? /too many clients$/ : /closed the connection$/,
      );
      assert.ok(relay.dials() - before <= 5, `${relay.dials() - before} dials`);
    }
    const before = relay.dials();
    const answer = ask(url("sslmode=disable", relay), "select 1");
    await until(() => relay.dials() >= before + 2);
    open = true;
    assert.equal(await answer, 1);
  });
}

Deno.test("redials are at most 2 s apart, and a host gets 15 s by default", async () => {
  using relay = await startRelay(server.port, {
    first: (client) => relay.dials() > 9 || (client.end(), false),
  });
  const [real, delays] = [globalThis.setTimeout, []];
  globalThis.setTimeout = (fn, ms) => (delays.push(ms), real(fn, Number.isInteger(ms) ? ms : 0));
  try {
    assert.equal(await ask(url("sslmode=disable", relay), "select 1"), 1);
  } finally {
    globalThis.setTimeout = real;
  }
  assert.equal(delays.filter((ms) => ms === 15_000).length, 10);
  // Only the waits with a random part are not whole numbers.
  const redials = delays.filter((ms) => ms > 0 && !Number.isInteger(ms));
  const longest = [100, 200, 400, 800, 1600, 2000, 2000, 2000, 2000];
  assert.deepEqual(
    redials.map((ms, i) => longest[i] / 2 <= ms && ms <= longest[i]),
    longest.map(() => true),
  );
});

Deno.test("redialling stops when nobody waits", async () => {
  using relay = await startRelay(server.port, { first: (client) => (client.end(), false) });
  const db = openDatabase(url("connect_timeout=0", relay));
  const controller = new AbortController();
  const query = assert.rejects(db.query("select 1", [], controller), { name: "AbortError" });
  await until(() => relay.dials() >= 2);
  controller.abort();
  await query;
  const dials = relay.dials();
  await delay(1500);
  // One may have been under way.
  assert.ok(relay.dials() <= dials + 1, `${dials}, then ${relay.dials()} dials`);
  await db.close();
});

Deno.test("each host gets connect_timeout, and the error says what each did", async () => {
  using silent = await startRelay(server.port, { first: () => false });
  const hosts = (last) => ({ host: `127.0.0.1:${silent.port},127.0.0.1`, port: last });
  assert.equal(await ask(url("connect_timeout=2", hosts(server.port)), "select 1"), 1);
  await assert.rejects(
    ask(url("connect_timeout=1", hosts(closedPort)), ""),
    /at 127.0.0.1:\d+: no answer came within connect_timeout; nor at 127.0.0.1:\d+: .* refused/,
  );
  const dials = silent.dials();
  const wrong = {
    login: "app:wrong",
    host: `127.0.0.1:${server.port},127.0.0.1`,
    port: silent.port,
  };
  await assert.rejects(ask(url("", wrong), ""), { code: "28P01" });
  assert.equal(silent.dials(), dials);
});

Deno.test("a server that does not report its role is asked", async () => {
  using old = await startRelay(server.port, {
    reply(bytes) {
      const at = bytes.indexOf("in_hot_standby");
      if (at >= 0) bytes.write("x", at);
      return bytes;
    },
  });
  const wanting = (kind) =>
    ask(url(`sslmode=disable&target_session_attrs=${kind}`, old), "select 1");
  assert.equal(await wanting("read-write"), 1);
  await assert.rejects(wanting("standby"), /is a primary/);
});

Deno.test("a request to cancel is not half-closed, and one that is ignored drops the link", async () => {
  let ended = false;
  using relay = await startRelay(server.port, {
    first(client, code) {
      if (code !== CANCEL_REQUEST) return true;
      client.on("end", () => ended = true);
      return false;
    },
  });
  await using db = openDatabase(url("sslmode=disable", relay));
  const pid = await db.queryValue("select pg_backend_pid()");
  const signal = AbortSignal.timeout(100);
  const query = assert.rejects(db.query("select pg_sleep(60)", [], { signal }));
  await until(() => relay.dials() === 2);
  await delay(200);
  assert.equal(ended, false);
  await query;
  await until(() => ended);
  assert.notEqual(await db.queryValue("select pg_backend_pid()"), pid);
  await admin.query("select pg_terminate_backend($1)", [pid]);
});

Deno.test("a statement is cancelled with permission for the host's name alone", async () => {
  const { stdout, stderr } = await runScript(
    `const db = openDatabase(${JSON.stringify(url("", { host: "localhost" }))});
    const pid = await db.queryValue("select pg_backend_pid()");
    await db.query("select pg_sleep(60)", [], { signal: AbortSignal.timeout(100) }).catch(() => {});
    console.log(pid === await db.queryValue("select pg_backend_pid()"));`,
    [`--allow-net=localhost:${server.port}`],
  );
  assert.deepEqual([stdout, stderr], ["true\n", ""]);
});

Deno.test("the server's reason for ending a session reaches the caller", async () => {
  await using db = openDatabase(url("idle_in_transaction_session_timeout=50"));
  for (const last of [() => db.query("select 1"), () => db.script("select 1"), () => {}]) {
    const error = await db.withTransaction(async () => {
      const pid = await db.queryValue("select pg_backend_pid()");
      await until(async () =>
        !await admin.queryRow("select from pg_stat_activity where pid = $1", [pid])
      );
      await delay(20);
      await last();
    }).catch((error) => error);
    assert.equal(error.kind, "connection");
    assert.match(error.message, /idle-in-transaction timeout/);
    assert.match(Deno.inspect(error, { depth: 9 }), /25P03/);
  }
});
