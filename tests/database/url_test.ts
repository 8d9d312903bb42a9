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

Deno.test("parseDatabaseUrl() reads back any escaped user, password and database", () => {
  const part = fc.string({ unit: "binary", minLength: 1 }).filter((text) => !text.includes("\0"));
  const property = fc.property(part, part, part, (user, password, database) => {
    const [u, p, d] = [user, password, database].map(encodeURIComponent);
    assert.deepEqual(parts(`postgres://${u}:${p}@h/${d}`).slice(3), [database, user, password]);
  });
  fc.assert(property, { seed: 1 });
});

Deno.test("a bad URL is refused without being quoted", () => {
  const urls = [
    "mysql://u:hunter2@h/db",
    "u:hunter2@h",
    "postgres://u:hunter2/db",
    "postgres://u:hunter2/x@h/db",
    "postgres://u:12/hunter2@h/db",
    "postgres://u:12/x?hunter2@h/db?sslmode=require",
    "postgres://u:hunter2%@h/db",
    "postgres://u:hunter2%00@h/db",
    "postgres://u:hunter2@h:65536/db",
    "postgres://u:hunter2@a,b/db",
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
