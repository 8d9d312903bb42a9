// URLs, TLS and logging in, on MariaDB servers of these tests' own.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { type DatabaseOptions, openDatabase, parseDatabaseUrl } from "@plinth/kit/database";
import { connect, serve } from "@plinth/kit/tcp";
import { MARIADB_PROGRAMS, startMysql } from "../support/mysql.ts";
import { AUTHORITY, opensslCertificates } from "../support/openssl_certificates.ts";
import { testWith } from "../support/programs.ts";
import { mysql, mysqlPlace, testOn } from "./_backends.ts";

const WITH_OPENSSL = [...MARIADB_PROGRAMS, "openssl"];
const LOOPBACK = "subjectAltName=IP:127.0.0.1";

/** Connects, and says whether that was over TLS. */
async function isEncrypted(url: string, options?: DatabaseOptions): Promise<boolean> {
  await using db = openDatabase(url, options);
  return (await db.queryRow("show session status like 'Ssl_version'")).Value !== "";
}

const refused = (url: string, message: RegExp, options?: DatabaseOptions) =>
  assert.rejects(isEncrypted(url, options), (error: Error) => {
    assert.match(error.message, message);
    return !Deno.inspect(error, { depth: 9 }).includes(new URL(url).password || "no password");
  });

async function pump(input, output): Promise<void> {
  for (let n, data; (n = await input.read(data = new Uint8Array(16384))) !== null;) {
    await output.write(data.subarray(0, n));
  }
}

Deno.test("MySQL URLs are read in the spellings of other tools", () => {
  for (const scheme of ["mysql", "MariaDB", "mysql2", "mysql+pymysql", "jdbc:mysql"]) {
    const parsed = parseDatabaseUrl(`${scheme}://app:p@ss#w%2Frd@[::1]/shop?ssl-mode=REQUIRED`);
    const { dialect, host, port, database, user, password, params } = parsed;
    assert.deepEqual(
      [dialect, host, port, database, user, password, params],
      ["mysql", "::1", 3306, "shop", "app", "p@ss#w/rd", { "ssl-mode": "REQUIRED" }],
    );
    assert.doesNotMatch(Deno.inspect(parsed) + JSON.stringify(parsed), /p@ss/);
  }
  assert.throws(() => parseDatabaseUrl("mysql://app@a,b/shop"), /one host/);
});

testWith(WITH_OPENSSL, "each ssl-mode checks what it promises", async () => {
  await using certificates = await opensslCertificates();
  const [ca, namesake] = await Promise.all(
    ["ca", "ca"].map((name) => certificates.issue(name, { extensions: [AUTHORITY] })),
  );
  const own = await certificates.issue("server", { by: ca, extensions: [LOOPBACK] });
  const client = await certificates.issue("app", {
    by: ca,
    extensions: ["extendedKeyUsage=clientAuth"],
  });
  await using server = await startMysql({ tls: { ...own, clientCa: ca.cert } });
  const { url } = server;
  const byName = url.replace("127.0.0.1", "localhost");

  for (
    const query of ["", "ssl-mode=REQUIRED", "sslmode=require", "sslaccept=accept_invalid_certs"]
  ) {
    assert(await isEncrypted(`${url}?${query}`), query);
  }
  for (const query of ["ssl-mode=DISABLED", "useSSL=false", `socket=${server.socketPath}`]) {
    assert(!await isEncrypted(`${url}?${query}`), query);
  }
  assert(await isEncrypted(`${url}?ssl-mode=VERIFY_IDENTITY&ssl-ca=${ca.certFile}`));
  assert(await isEncrypted(`${url}?sslaccept=strict&sslcert=${ca.certFile}`));
  assert(await isEncrypted(`${byName}?ssl-mode=verify_ca&ssl_ca=${ca.certFile}`));
  assert(await isEncrypted(url, { caCerts: ca.cert }));

  const untrusted = /Cannot connect.*(certificate|issuer|signature)/i;
  for (const query of ["ssl-mode=VERIFY_IDENTITY", "ssl=true", `ssl={"rejectUnauthorized":true}`]) {
    await refused(`${url}?${query}`, untrusted);
  }
  for (const mode of ["PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY"]) {
    await refused(`${url}?ssl-mode=${mode}&ssl-ca=${namesake.certFile}`, untrusted);
  }
  await refused(byName, /does not match/, { caCerts: ca.cert });
  await refused(`${url}?ssl-mode=VERIFY_CA`, /must give an authority/);
  await refused(`${url}?ssl-mode=DISABLED`, /must not be DISABLED/, { caCerts: ca.cert });
  await refused(`${url}?ssl-mode=STRICT`, /ssl-mode must be one of/);
  await refused(`${url}?ssl-crl=list.pem`, /got "ssl-crl"/);

  await using db = openDatabase(url, { maxConnections: 1 });
  await db.script("create user app require subject '/CN=app'; grant all on app.* to app");
  const asApp = `mysql://app@127.0.0.1:${server.port}/app`;
  await refused(asApp, /Access denied/);
  assert(await isEncrypted(`${asApp}?ssl-cert=${client.certFile}&ssl-key=${client.keyFile}`));

  // Large values, a loop that pauses and an abort all pass through the secured stream.
  const bytes = Uint8Array.from({ length: 3_000_000 }, (_, i) => i % 251);
  assert(Buffer.from(bytes).equals(await db.queryValue("select $1", [bytes])));
  const id = await db.queryValue("select connection_id()");
  for await (const { seq } of db.rows("select seq from seq_1_to_2000000000")) if (seq > 9000) break;
  await assert.rejects(db.query("select sleep(60)", [], { signal: AbortSignal.timeout(50) }));
  assert.equal(await db.queryValue("select connection_id()"), id);
});

testWith(WITH_OPENSSL, "a certificate that only names the authority gets no login", async () => {
  await using certificates = await opensslCertificates();
  const [ca, namesake] = await Promise.all(
    ["ca", "ca"].map((name) => certificates.issue(name, { extensions: [AUTHORITY] })),
  );
  // With no extensions it is version 1, which Deno matches with its issuer by name alone.
  await using server = await startMysql({ tls: await certificates.issue("x", { by: namesake }) });
  await refused(`${server.url}?ssl-mode=VERIFY_CA&ssl-ca=${ca.certFile}`, /certificate/i);
  await using admin = openDatabase(`${server.url}?ssl-mode=DISABLED`);
  assert.equal((await admin.queryRow("show global status like 'Com_set_option'")).Value, "1");
});

testWith(
  MARIADB_PROGRAMS,
  "a session is set up alike on a server with other defaults",
  async () => {
    await using server = await startMysql({
      settings: {
        "default-time-zone": "+05:30",
        "character-set-server": "latin1",
        "skip-character-set-client-handshake": 1,
        "sql-mode": "",
        "autocommit": 0,
        "completion-type": "CHAIN",
        "local-infile": 1,
        "max-prepared-stmt-count": 3,
        "net-write-timeout": 1,
      },
    });
    await using db = openDatabase(server.url, { maxConnections: 1 });
    await db.execute("create table v (at timestamp, s varchar(1) character set utf8mb4)");
    await db.withTransaction(() =>
      db.execute("insert into v values ($1, $2)", [new Date(1e12), "😀"])
    );
    await db.execute("insert into v select * from v");
    await assert.rejects(db.execute("update v set s = 'ab'"), /too long/);
    assert.deepEqual(
      await db.queryRow("select count(*) n, max(unix_timestamp(at)) at, max(hex(s)) s from v"),
      { n: 2, at: 1e9, s: "F09F9880" },
    );
    const file = join(server.socketPath, "..", "init.sql");
    await assert.rejects(
      db.execute(`load data local infile '${file}' into table v`),
      /command is not allowed/,
    );
    let count = 0;
    for await (const _ of db.rows("select repeat('x', 100000) from seq_1_to_300")) {
      if (++count === 1) await new Promise((resolve) => setTimeout(resolve, 2500));
    }
    assert.equal(count, 300);

    for (const query of ["ssl-mode=REQUIRED", "requireSSL=true"]) {
      await refused(`${server.url}?${query}`, /does not offer TLS/);
    }

    // After a failover the old primary is read-only, and a new connection may reach the new one.
    await db.script("create user app; grant all on app.* to app; set global read_only = 1");
    await using app = openDatabase(`mysql://app@127.0.0.1:${server.port}/app`);
    const before = await app.queryValue("select connection_id()");
    await assert.rejects(app.execute("delete from v"), /read-only/);
    assert.notEqual(await app.queryValue("select connection_id()"), before);
  },
);

testOn(mysql, "a password may come from a function, and a wrong one is not shown", async () => {
  await using place = await mysqlPlace();
  const wrong = Object.assign(new URL(place.url), { password: "hunter2" }).href;
  await refused(wrong, /Cannot connect to MySQL at .*Access denied/);
  const { password } = parseDatabaseUrl(place.url);
  await using db = openDatabase(`${wrong}?charset=utf8mb4&connection_limit=2`, {
    password: () => Promise.resolve(password),
  });
  assert.equal(await db.queryValue("select 1"), 1);
});

Deno.test("a MySQL server that is silent, hangs up or is full gives one clear error", async () => {
  const full = Buffer.from("\x17\0\0\0\xff\x10\x04Too many connections", "latin1");
  const cases = [
    [(conn) => conn.input.read(new Uint8Array(1)), /no answer came within connect-timeout/],
    [() => {}, /hung up/],
    [(conn) => conn.output.write(full), /Too many connections/],
  ];
  for (const [behave, message] of cases) {
    const server = await serve({ host: "127.0.0.1", onError() {} }, behave);
    const timeout = message.source.includes("timeout") ? 100 : 0;
    const url = `mysql://app:hunter2@127.0.0.1:${server.port}/app?connectTimeout=${timeout}`;
    await refused(url, message);
    await server.stop();
  }
});

testOn(
  mysql,
  "a silent idle connection is replaced and set up again",
  async () => {
    await using place = await mysqlPlace();
    const { host, port } = parseDatabaseUrl(place.url);
    const silencers = [];
    const relay = await serve({ host: "127.0.0.1", onError() {} }, async (client) => {
      await using upstream = await connect({ host, port });
      let silent = false;
      silencers.push(() => silent = true);
      const unlessSilent = ({ output }) => ({ write: (data) => silent || output.write(data) });
      await Promise.race([
        pump(client.input, unlessSilent(upstream)),
        pump(upstream.input, unlessSilent(client)),
      ]);
    });
    const url = Object.assign(new URL(place.url), { host: `127.0.0.1:${relay.port}` }).href;
    const db = openDatabase(url, { onConnect: (conn) => conn.execute("set @ready = 1") });
    await db.query("select 1");
    silencers[0]();
    await new Promise((resolve) => setTimeout(resolve, 5100));
    assert.equal(await db.queryValue("select @ready"), 1);

    silencers[1]();
    await assert.rejects(db.query("select 1", [], { signal: AbortSignal.timeout(50) }), {
      name: "TimeoutError",
    });
    await db.close();
    await relay.stop();
  },
);

// MariaDB has no caching_sha2_password, so a server is acted here as far as the login.
testWith(["openssl"], "MySQL 8's first login gets the password over TLS, and only so", async () => {
  await using certificates = await opensslCertificates();
  const tls = await certificates.issue("server", { extensions: [LOOPBACK] });
  const received = [];
  const send = (conn, sequence: number, text: string) =>
    conn.output.write(
      Buffer.from(String.fromCharCode(text.length, 0, 0, sequence) + text, "latin1"),
    );
  const receive = async (conn, sequence: number) => {
    const header = Buffer.from(await conn.input.readExactly(4));
    if (header[3] !== sequence) received.push("out of order");
    return Buffer.from(await conn.input.readExactly(header.readUIntLE(0, 3)));
  };
  const [salt, plugin] = ["s".repeat(20), "caching_sha2_password\0"];
  const authenticate = async (conn, sequence: number) => {
    await send(conn, sequence, `\xfe${plugin}${salt}\0`);
    await receive(conn, sequence + 1);
    // The server has no entry in its cache, and wants the password itself.
    await send(conn, sequence + 2, "\x01\x04");
    received.push(String(await receive(conn, sequence + 3)));
    await send(conn, sequence + 4, "\xff\x15\x04#28000The act ends here");
  };
  const local = { host: "127.0.0.1", onError() {} };
  const secured = await serve({ ...local, tls: { key: tls.key, cert: tls.cert } }, async (conn) => {
    await receive(conn, 2);
    await authenticate(conn, 3);
  });
  const server = await serve(local, async (conn) => {
    const flags = `\xff\xff\xff\x02\0\x0f\0\x15${"\0".repeat(10)}`;
    await send(
      conn,
      0,
      `\x0a8.4.0\0\x01\0\0\0${salt.slice(12)}\0${flags}${salt.slice(8)}\0${plugin}`,
    );
    if ((await receive(conn, 1)).length > 32) return await authenticate(conn, 2);
    // The client does not wait for an answer before it starts TLS, so its bytes are passed on.
    await using inner = await connect({ host: local.host, port: secured.port });
    await Promise.race([pump(conn.input, inner.output), pump(inner.input, conn.output)]);
  });
  const url = `mysql://app:hunter2@127.0.0.1:${server.port}/app`;
  await refused(url, /The act ends here/);
  await refused(`${url}?ssl-mode=DISABLED`, /allowPublicKeyRetrieval/);
  await refused(`${url}?ssl-mode=DISABLED&allowPublicKeyRetrieval=true`, /The act ends here/);
  await Promise.all([server.stop(), secured.stop()]);
  assert.deepEqual(received, ["hunter2\0", "\x02"]);
});

testWith(MARIADB_PROGRAMS, "behind a load balancer, an abort kills nothing elsewhere", async () => {
  await using first = await startMysql();
  await using second = await startMysql();
  const ports = [first.port, second.port];
  const balancer = await serve({ host: "127.0.0.1", onError() {} }, async (client) => {
    await using upstream = await connect({ host: "127.0.0.1", port: ports.shift() });
    await Promise.race([pump(client.input, upstream.output), pump(upstream.input, client.output)]);
  });
  await using one = openDatabase(first.url);
  await using other = openDatabase(second.url);
  for (const admin of [one, other]) await admin.script("create user app; grant all on *.* to app");
  const db = openDatabase(`mysql://app@127.0.0.1:${balancer.port}/app`);
  await db.query("select 1");
  await assert.rejects(db.query("select sleep(60)", [], { signal: AbortSignal.timeout(200) }));
  await db.close();
  await balancer.stop();
  assert.deepEqual([ports, (await other.queryRow("show global status like 'Com_kill'")).Value], [
    [],
    "0",
  ]);
});
