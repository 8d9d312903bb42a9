// The recipes of docs/cookie.md, against the real frameworks.
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { CookieJar } from "@plinth/kit/cookie";
import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { jarWith } from "./_exchange.ts";

const DEFAULTS = "Path=/; HttpOnly; SameSite=Lax";
const SECURE = "Path=/; Secure; HttpOnly; SameSite=Lax";

Deno.test("Hono sends the jar's cookies with its own, a proxied response's and an error's", async () => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response("proxied", { headers: { "set-cookie": "theirs=1" } }),
  );
  const app = new Hono()
    .use(async (c, next) => {
      const jar = new CookieJar(c.req.raw);
      jar.set("visits", String(Number(jar.get("visits")) + 1));
      await next();
      for (const value of jar.setCookieHeaders()) c.header("set-cookie", value, { append: true });
    })
    .get("/text", (c) => (setCookie(c, "theirs", "1"), c.text("own")))
    .get("/proxy", () => fetch(`http://127.0.0.1:${upstream.addr.port}`))
    .get("/error", () => Promise.reject(new Error("failed")))
    .onError((error, c) => c.text(error.message, 500));
  for (
    const [path, text, theirs] of [
      ["/text", "own", ["theirs=1; Path=/"]],
      ["/proxy", "proxied", ["theirs=1"]],
      ["/error", "failed", []],
    ]
  ) {
    const response = await app.request(path, { headers: { cookie: "visits=1" } });
    assert.equal(await response.text(), text);
    assert.deepEqual(response.headers.getSetCookie(), [...theirs, `visits=2; ${DEFAULTS}`]);
  }
});

for (const [scheme, node, attributes] of [["http", http, DEFAULTS], ["https", https, SECURE]]) {
  Deno.test(`the jar takes a request of node:${scheme}`, async () => {
    const cert = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
    await using server = node.createServer(cert.tls, (request, response) => {
      const jar = new CookieJar(request);
      jar.set("b", jar.get("a"));
      jar.set("c", "2");
      response.appendHeader("set-cookie", jar.setCookieHeaders()).end();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    using client = Deno.createHttpClient({ caCerts: [cert.certificate] });
    const url = `${scheme}://127.0.0.1:${server.address().port}`;
    const response = await fetch(url, { client, headers: { cookie: "a=1", connection: "close" } });
    await response.text();
    assert.deepEqual(response.headers.getSetCookie(), [`b=1; ${attributes}`, `c=2; ${attributes}`]);
  });
}

Deno.test("the jar takes a URL for url, and a plain object for headers", () => {
  const url = new URL("https://example.com");
  const jar = new CookieJar({ url, headers: { Cookie: ["a=x%20y", "b=2; a=3"] } });
  jar.delete("b");
  assert.deepEqual(jar.entries(), [["a", "x y"], ["b", "2"], ["a", "3"]]);
  assert.match(jar.setCookieHeaders()[0], /^b=;.*; Secure$/);
});

Deno.test("jar.apply() takes Headers, and refuses what it could not change", () => {
  const jar = jarWith();
  jar.set("a", "2");
  const headers = new Headers([["set-cookie", "a=1; Path=/"], ["set-cookie", "b=1"]]);
  assert.equal(jar.apply(headers), headers);
  assert.deepEqual(headers.getSetCookie(), ["b=1", `a=2; ${DEFAULTS}`]);
  assert.throws(() => jar.apply(Response.redirect("https://example.com").headers), /immutable/);
  assert.throws(() => jar.apply({ setHeader() {} }), /use setCookieHeaders\(\)/);
});

Deno.test("the jar deletes any name that it reads, and none that would add an attribute", () => {
  const jar = jarWith("panel:open=1; cart[3]=1; seen");
  for (const [name] of jar.entries()) jar.delete(name);
  const starts = jar.setCookieHeaders().map((header) => header.split(";")[0]);
  assert.deepEqual(starts, ["panel:open=", "cart[3]=", "seen=", "=seen"]);
  assert.equal(jar.has("panel:open"), false);
  for (const name of ["", "a=b", "a;b", "a b", "a\n"]) {
    assert.throws(() => jar.delete(name), /^TypeError: name must/);
  }
});
