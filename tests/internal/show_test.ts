import assert from "node:assert/strict";
import { kindOf, show } from "../../internal/show.ts";

Deno.test("show() writes out short values and only names objects", () => {
  const shown = [
    ["a\nb", '"a\\nb"'],
    ["ada@example.com", '"ada@example.com"'],
    ["localhost:80", '"localhost:80"'],
    ["x".repeat(101), "a string of 101 characters"],
    [1n, "1n"],
    [NaN, "NaN"],
    [null, "null"],
    [Symbol("s"), "Symbol(s)"],
    [[], "an empty array"],
    [["hunter2"], "an array"],
    [{ constructor: { name: "hunter2" } }, "an object"],
    [Object.create(null), "an object"],
    [new URL("postgres://app:hunter2@db"), "a URL"],
    [new ArrayBuffer(1), "an ArrayBuffer"],
    [() => "hunter2", "a function"],
  ];
  for (const [value, expected] of shown) assert.equal(show(value), expected);
  assert.equal(kindOf("hunter2"), "a string");
});

Deno.test("show() hides a password or a key, however it is written", () => {
  assert.equal(show("postgres://app:hunter2@db/shop"), '"postgres://app:***@db/shop"');
  for (
    const text of [
      "app:hunter2@db",
      "jdbc:postgresql://app:hun@ter2/hunter2@db",
      "postgres://app:hunter2key=1@db",
      "postgres://db:5432/shop?password=a@hunter2",
      "postgres://db/shop?user=a@b&sslpassword=hunter2",
      "host=db password = 'a hunter2' user=app",
      "Server=db;Pwd=hunter2",
      "https://hunter2@example.com",
      "-----BEGIN EC PRIVATE KEY-----\nhunter2",
    ]
  ) assert.doesNotMatch(show(text), /hunter2/, text);
});
