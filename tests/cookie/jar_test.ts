import { CookieJar } from "@plinth/kit/cookie";
import assert from "node:assert/strict";
import { jarWith, sent } from "./_exchange.ts";

const CLEARED = "Expires=Thu, 01 Jan 2015 00:00:00 GMT";

Deno.test("CookieJar reads encoded, raw and repeated values", () => {
  const jar = jarWith("a=x%20y; b=100%; a=2; c=voil\xc3\xa0; d=\xff; e=");
  assert.deepEqual(jar.getAll("a"), ["x y", "2"]);
  assert.deepEqual([..."abcdef"].map((name) => jar.get(name)), [
    ...["x y", "100%", "voilà", "\xff", "", undefined],
  ]);
  assert.deepEqual([jar.has("e"), jar.has("f")], [true, false]);
});

Deno.test("CookieJar adds Secure on https, when told to, and where the cookie needs it", () => {
  const header = (url, name, options, jarOptions) => {
    const jar = new CookieJar(new Request(url), jarOptions);
    jar.set(name, "é ;", options);
    return sent(jar)[0].replace(`${name}=%C3%A9%20%3B; `, "");
  };
  const [http, https] = ["http://localhost", "https://localhost"];
  assert.equal(header(http, "a"), "Path=/; HttpOnly; SameSite=Lax");
  assert.equal(header(http, "a", { path: undefined }), "Path=/; HttpOnly; SameSite=Lax");
  assert.equal(header(https, "a"), "Path=/; Secure; HttpOnly; SameSite=Lax");
  assert.equal(header(http, "a", {}, { secure: true }), "Path=/; Secure; HttpOnly; SameSite=Lax");
  assert.equal(header(http, "__Host-a"), "Path=/; Secure; HttpOnly; SameSite=Lax");
  assert.equal(header(http, "a", { sameSite: "None" }), "Path=/; Secure; HttpOnly; SameSite=None");
  assert.equal(
    header(https, "a", { secure: false, httpOnly: false, path: "/x", sameSite: "Strict" }),
    "Path=/x; SameSite=Strict",
  );
});

Deno.test("CookieJar sees its own writes", () => {
  const jar = jarWith("a=old; b=old; c=old");
  jar.set("a", "new");
  jar.delete("a", { path: "/legacy" });
  jar.delete("b");
  jar.set("c", "gone", { maxAge: 0 });
  assert.deepEqual([jar.getAll("a"), jar.has("b"), jar.has("c")], [["new"], false, false]);
});

Deno.test("CookieJar sends one header per name, domain and path", () => {
  const jar = jarWith();
  jar.set("a", "1", { domain: "Example.com" });
  jar.set("a", "2", { path: "/x" });
  jar.set("a", "3");
  jar.delete("a", { domain: "example.com" });
  jar.set("a", "4");
  assert.deepEqual(sent(jar), [
    "a=2; Path=/x; HttpOnly; SameSite=Lax",
    `a=; ${CLEARED}; Domain=example.com; Path=/`,
    "a=4; Path=/; HttpOnly; SameSite=Lax",
  ]);
});

Deno.test("jar.apply() keeps other cookies, replaces the same one and can be repeated", () => {
  const jar = jarWith();
  jar.set("a", "2");
  const headers = [["set-cookie", "a=1; Path=/"], ["set-cookie", "b=1"]];
  const response = new Response(null, { headers });
  assert.equal(jar.apply(jar.apply(response)), response);
  assert.deepEqual(response.headers.getSetCookie(), ["b=1", "a=2; Path=/; HttpOnly; SameSite=Lax"]);
});

Deno.test("jar.apply() copies a response whose headers are immutable", async () => {
  const jar = jarWith();
  jar.delete("a");
  const redirect = jar.apply(Response.redirect("https://example.com/next", 303));
  assert.deepEqual([redirect.status, ...redirect.headers], [
    303,
    ["location", "https://example.com/next"],
    ["set-cookie", `a=; ${CLEARED}; Path=/`],
  ]);
  const fetched = jar.apply(await fetch("data:text/plain,body"));
  assert.deepEqual([await fetched.text(), fetched.headers.getSetCookie().length], ["body", 1]);
});

Deno.test("CookieJar keeps writes in call order, and does not lose one that is not ready", async () => {
  const jar = jarWith();
  const signing = jar.setSigned("a", "1");
  jar.delete("a");
  assert.throws(() => sent(jar), /await setSigned\(\)/);
  await signing;
  assert.deepEqual(sent(jar), [`a=; ${CLEARED}; Path=/`]);
});

Deno.test("CookieJar is unchanged by a write that it refuses", async () => {
  const jar = jarWith();
  jar.set("a", "1");
  assert.throws(() => jar.set("a", "é".repeat(700)), /at most 4096 bytes/);
  assert.throws(() => jar.set("a", 2), /value must be a string, got number/);
  await assert.rejects(jar.setSealed("a", "x".repeat(4000)), /at most 4096 bytes/);
  await assert.rejects(jar.setSigned("a b", "x"), /name must be/);
  assert.deepEqual(sent(jar), ["a=1; Path=/; HttpOnly; SameSite=Lax"]);
  assert.throws(() => new CookieJar("a=1"), /request must be a Request or Headers, got string/);
});
