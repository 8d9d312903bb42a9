import { Cookie, CookieJar } from "@plinth/kit/cookie";
import assert from "node:assert/strict";
import { jarWith, KEY, returned, sent } from "./_exchange.ts";

Deno.test("an option in another letter case or another API's spelling is honoured", () => {
  const options = { httponly: true, Secure: true, "Max-Age": 5, same_site: "strict", label: 1 };
  const attributes = "Secure; HttpOnly; SameSite=Strict";
  assert.equal(String(new Cookie("a", "1", options)), `a=1; Max-Age=5; ${attributes}`);
  const jar = new CookieJar(new Headers(), { SECURE: true });
  jar.set("a", "1", options);
  jar.delete("b", { Path: "/x" });
  assert.deepEqual(sent(jar), [
    `a=1; Max-Age=5; Path=/; ${attributes}`,
    "b=; Expires=Thu, 01 Jan 2015 00:00:00 GMT; Path=/x; Secure",
  ]);
  assert.equal(Cookie.headerToMap("a=b c", { Strict: true }).size, 0);
});

Deno.test("an option that promises protection is refused where there would be none", async () => {
  const jar = jarWith("role=admin");
  for (
    const [call, message] of [
      [() => new Cookie("a", "1", { signed: true }), /^TypeError: signed .*setSigned/],
      [() => jar.set("a", "1", { signed: true }), /^TypeError: signed .*setSigned/],
      [() => jar.set("a", "1", { secret: KEY }), /^TypeError: secret .*keys/],
      [() => jar.set("a", "1", { prefix: "host" }), /^TypeError: prefix .*__Host-/],
      [() => jar.delete("a", { prefix: "host" }), /^TypeError: prefix .*__Host-/],
      [() => jar.setSigned("a", "1", { encrypted: true }), /^TypeError: encrypted .*setSealed/],
      [() => jar.get("role", { signed: true }), /^TypeError: signed .*getSigned/],
      [() => jar.has("role", { signed: true }), /^TypeError: signed .*getSigned/],
      [() => new CookieJar(new Headers(), { signed: true }), /^TypeError: signed/],
      [() => new CookieJar(new Headers(), { sameSite: "strict" }), /^TypeError: sameSite .*set\(/],
    ]
  ) await assert.rejects(Promise.try(call), message);
  assert.deepEqual(sent(jar), []);
});

Deno.test("such an option is accepted where the call gives what it asks for", async () => {
  const jar = new CookieJar(new Headers(), { keys: [KEY], sameSite: "lax" });
  jar.set("plain", "1", { signed: false });
  await jar.setSigned("signed", "2", { signed: true });
  await jar.setSealed("sealed", "3", { signed: true, encrypted: true });
  const next = jarWith(returned(jar));
  assert.deepEqual(["plain"].map(next.get, next), ["1"]);
  assert.deepEqual(["plain"].map(Cookie.clearString), [Cookie.clearString("plain")]);
  assert.deepEqual([await next.getSigned("signed"), await next.getSealed("sealed")], ["2", "3"]);
});

Deno.test("a key in the place of the options is not shown, and null is named", async () => {
  const jar = jarWith();
  for (const [options, got] of [[KEY, "a string"], [null, "null"]]) {
    for (
      const call of [
        () => new CookieJar(new Headers(), options),
        () => jar.set("a", "1", options),
        () => jar.setSigned("a", "1", options),
        () => jar.delete("a", options),
      ]
    ) await assert.rejects(Promise.try(call), { message: `options must be an object, got ${got}` });
  }
});

Deno.test("a partitioned cookie of the jar's defaults to SameSite=None", () => {
  const jar = jarWith();
  jar.set("a", "1", { partitioned: true });
  jar.set("b", "1", { partitioned: true, sameSite: "lax" });
  assert.deepEqual(sent(jar), [
    "a=1; Path=/; Secure; HttpOnly; SameSite=None; Partitioned",
    "b=1; Path=/; Secure; HttpOnly; SameSite=Lax; Partitioned",
  ]);
});
