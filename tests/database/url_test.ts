import assert from "node:assert/strict";
import { inspect } from "node:util";
import * as fc from "fast-check";
import { createDatabaseFactory, openDatabase, parseDatabaseUrl } from "@plinth/kit/database";

function parts(url: string): unknown[] {
  const { dialect, host, port, database, user, password } = parseDatabaseUrl(url);
  return [dialect, host, port, database, user, password];
}

Deno.test("parseDatabaseUrl() reads SQLite URLs", () => {
  const cases = {
    "sqlite3:///:memory:": ":memory:",
    "sqlite3:///:temporary:": ":temporary:",
    "sqlite::memory:": ":memory:",
    "sqlite3:///db.sqlite3": "db.sqlite3",
    "sqlite3:////path/to/db.sqlite3": "/path/to/db.sqlite3",
    "SQLITE:///../a%20b#1.db?mode=ro": "../a b#1.db",
    "sqlite3:///C:/data/app.db": "C:/data/app.db",
  };
  for (const [url, database] of Object.entries(cases)) {
    assert.deepEqual(parts(url), ["sqlite", null, null, database, null, null]);
  }
});

Deno.test("parseDatabaseUrl() reads PostgreSQL URLs", () => {
  const cases = {
    "postgres:///example": ["127.0.0.1", 5432, "example", null, null],
    "postgres://": ["127.0.0.1", 5432, null, null, null],
    "postgres://127.0.0.1:15432/example": ["127.0.0.1", 15432, "example", null, null],
    "postgres://user:password@127.0.0.1:15432/example": [
      "127.0.0.1",
      15432,
      "example",
      "user",
      "password",
    ],
    "postgresql://u:pw@/db": ["127.0.0.1", 5432, "db", "u", "pw"],
    "postgres://u:12#x@h/db": ["h", 5432, "db", "u", "12#x"],
    "postgres://u@corp:a@b?c:d@h/db": ["h", 5432, "db", "u@corp", "a@b?c:d"],
    "postgres://a%3Ab:%2F+@[::1]:6432/../d%40b": ["::1", 6432, "../d@b", "a:b", "/+"],
    "postgres://%2Frun%2Fpostgresql/db": ["/run/postgresql", 5432, "db", null, null],
    "postgres:///?host=/run/pg&port=1&dbname=d&user=u@x&password=p": [
      "/run/pg",
      1,
      "d",
      "u@x",
      "p",
    ],
  };
  for (const [url, expected] of Object.entries(cases)) {
    assert.deepEqual(parts(url), ["postgresql", ...expected]);
  }
  const url = "postgres://h/db?sslmode=require&application_name=a+b%20c&password=p";
  assert.deepEqual(parseDatabaseUrl(url).params, { sslmode: "require", application_name: "a+b c" });
});

Deno.test("parseDatabaseUrl() reads back any escaped user, password and database", async () => {
  const part = fc.string({ unit: "binary", minLength: 1 }).filter((text) => !text.includes("\0"));
  const property = fc.property(part, part, part, (user, password, database) => {
    const [u, p, d] = [user, password, database].map(encodeURIComponent);
    assert.deepEqual(parts(`postgres://${u}:${p}@h/${d}`).slice(3), [database, user, password]);
  });
  await fc.assert(property, { seed: 1 });
});

Deno.test("a bad URL is refused without being quoted", () => {
  const urls = [
    "oracle://u:hunter2@h/db",
    "u:hunter2@h",
    "postgres://u:hunter2/db",
    "postgres://u:hunter2/x@h/db",
    "postgres://u:12/hunter2@h/db",
    "postgres://u:12/x?hunter2@h/db?sslmode=require",
    "postgres://u:hunter2%@h/db",
    "postgres://u:hunter2%00@h/db",
    "postgres://u:hunter2@h:65536/db",
    "postgres://u:hunter2@a,b:x/db",
    "postgres://u:hunter2@::1/db",
    "postgres://h/db?hunter2",
    "sqlite3://hunter2.db",
    "sqlite3:///",
  ];
  for (const url of urls) {
    assert.throws(() => openDatabase(url), (error: Error) => {
      assert.match(error.message, /^url must/);
      return !inspect(error, { showHidden: true }).includes("hunter2");
    });
  }
  assert.throws(() => openDatabase(new URL("postgres://u:hunter2@h/db")), /Connector, got a URL$/);
  assert.throws(() => openDatabase(undefined), /source must be .*, got undefined$/);
});

Deno.test("printing a URL, a connector or a database shows no password", () => {
  for (const url of ["postgres://u:hunter2@h/db", "postgres://h/db?password=hunter2"]) {
    const parsed = parseDatabaseUrl(url);
    assert.equal(parsed.password, "hunter2");
    const all = [parsed, parsed.connect, openDatabase(url), createDatabaseFactory(url)];
    for (const print of [Deno.inspect, inspect, JSON.stringify]) {
      assert.doesNotMatch(print(all), /hunter2/);
      assert.match(print(all), /\[hidden\]/);
    }
  }
  assert.doesNotMatch(
    Deno.inspect(parseDatabaseUrl("postgres:///db?sslpassword=hunter2")),
    /hunter2/,
  );
});

Deno.test("an @ in a parameter is never taken for the end of the login", () => {
  const cases = {
    "postgres://db.test?user=app@corp&password=hunter2": ["db.test", 5432, null, "app@corp"],
    "postgres://db.test:6432?password=hunter2@a/b": ["db.test", 6432, null, null],
    "postgres://db.test?label=a@b&password=hunter2": ["db.test", 5432, null, null],
    "postgres://db.test:1?label=a@b&password=x/hunter2": ["db.test", 1, null, null],
    "postgres://app:hunter2@db.test?application_name=a@b": ["db.test", 5432, null, "app"],
    "postgres://app:hunter2@db.test?label=a@b": ["db.test", 5432, null, "app"],
    "postgres://app@db.test?sslpassword=a@hunter2": ["db.test", 5432, null, "app"],
    // Here the "?" is part of a password.
    "postgres://app:a?b=hunter2@db.test/db": ["db.test", 5432, "db", "app"],
    "postgres://app:a?b=hunter2@db.test": ["db.test", 5432, null, "app"],
    "postgres://app:12?b=hunter2@db.test/db": ["db.test", 5432, "db", "app"],
    "postgres://app:a@b?c=hunter2@db.test/db": ["db.test", 5432, "db", "app"],
  };
  for (const [url, expected] of Object.entries(cases)) {
    assert.deepEqual(parts(url).slice(1, 5), expected, url);
    assert.doesNotMatch(inspect(parseDatabaseUrl(url)), /hunter2/);
  }
});

Deno.test("a URL may have several hosts", () => {
  const hosts = (url) => parseDatabaseUrl(url).hosts?.map(({ host, port }) => `${host} ${port}`);
  assert.deepEqual(hosts("postgres://u:p@a:1,[::1]:2,b/db"), ["a 1", "::1 2", "b 5432"]);
  assert.deepEqual(hosts("postgres://a,b/db?port=7"), ["a 7", "b 7"]);
  assert.deepEqual(hosts("host=a,,/run/pg port=1,2,"), ["a 1", "127.0.0.1 2", "/run/pg 5432"]);
  assert.deepEqual(hosts("postgresql+psycopg://u@/db?host=a:1&host=b:2"), ["a 1", "b 2"]);
  assert.equal(hosts("postgres://a/db"), undefined);
  assert.deepEqual(parts("postgres://a:1,b:2/db").slice(1, 3), ["a", 1]);
  assert.throws(() => hosts("host=a,b,c port=1,2"), /one port, or one for each host/);
});

Deno.test("keyword strings, JDBC URLs and URLs that name a driver are read", async () => {
  for (
    const url of [
      "host=db.test port=6432 dbname=app user=u password='p w'",
      " password = p\\ w\n\tuser='u' dbname=app host=db.test port=1 port=6432 ",
      "jdbc:postgresql://db.test:6432/app?user=u&password=p+w",
      "postgresql+psycopg2://u:p%20w@db.test:6432/app",
      "postgres://u:p%20w@db.test:6432/app?sslmode=require&supa=base-pooler.x",
    ]
  ) assert.deepEqual(parts(url), ["postgresql", "db.test", 6432, "app", "u", "p w"]);
  assert.deepEqual(parts("jdbc:postgresql:app").slice(1, 4), ["127.0.0.1", 5432, "app"]);

  const value = fc.string({ minLength: 1 });
  const property = fc.property(value, value, (user, password) => {
    const [u, p] = [user, password].map((text) => `'${text.replace(/['\\]/g, "\\$&")}'`);
    assert.deepEqual(parts(`user=${u} password=${p}`).slice(4), [user, password]);
  });
  await fc.assert(property, { seed: 1 });
});

Deno.test("a bad keyword string is refused without being quoted", () => {
  for (
    const url of [
      "host=h password='hunter2",
      "host=h password=a hunter2",
      "host=h password=hunter2\0",
      "host= password=hunter2",
      "host=h;user=u;password=hunter2",
      "Host=h;Username=u;Password=hunter2",
      "Server=h;Password=hunter2; User Id=u",
      "password=hunter2",
      "postgres://h/db?connection_limit=hunter2",
      "postgres://h/db?connection_limit=0",
    ]
  ) {
    assert.throws(() => openDatabase(url), (error: Error) => {
      assert.match(error.message, /^url must/);
      return !inspect(error, { showHidden: true }).includes("hunter2");
    }, url);
  }
});

Deno.test("a URL's pool parameters become the connector's defaults", () => {
  const query = "connection_limit=5&pool_timeout=0&max_connection_lifetime=60&" +
    "max_idle_connection_lifetime=2&pgbouncer=true";
  assert.deepEqual(parseDatabaseUrl(`postgres://h/db?${query}`).connect.defaults, {
    maxConnections: 5,
    acquireTimeout: Infinity,
    idleTimeout: 2000,
    maxLifetime: 60_000,
    prepare: false,
  });
});
