import { generateSelfSignedCert } from "@plinth/kit/cert";
import { Cookie, CookieJar } from "@plinth/kit/cookie";
import assert from "node:assert/strict";
import { browserTest, launchBrowser } from "../support/browser.ts";
import { KEY } from "./_exchange.ts";

/** An HTTPS site, under any `.test` name, and a browser that visits it. */
async function openSite() {
  const cert = await generateSelfSignedCert({ hosts: "localhost", algorithm: "p-256" });
  let handler;
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {}, ...cert.tls },
    (request) => {
      const url = new URL(request.url);
      if (url.pathname === "/favicon.ico") return new Response(null, { status: 204 });
      if (url.pathname !== "/frame") return handler(request);
      const headers = { "content-type": "text/html" };
      return new Response(`<iframe src="https://www.site.test:${url.port}/"></iframe>`, {
        headers,
      });
    },
  );
  const browser = await launchBrowser({ args: ["--host-resolver-rules=MAP *.test 127.0.0.1"] });
  const page = await browser.newPage({ ignoreHTTPSErrors: true });

  /** Loads a page, and gives what `work` made of its request. */
  async function visit(work, address = "www.site.test/app/page") {
    let result;
    handler = async (request) => {
      const jar = new CookieJar(request, { keys: [KEY] });
      const response = new Response("page");
      result = await work({ jar, request, response });
      return jar.apply(response);
    };
    await page.goto(`https://${address.replace("/", `:${server.addr.port}/`)}`);
    return result;
  }

  return {
    visit,
    send: (headers, address) =>
      visit(({ response }) => {
        for (const header of headers) response.headers.append("set-cookie", String(header));
      }, address),
    cookies: (address) =>
      visit(({ request }) => Cookie.headerToMap(request.headers.get("cookie")), address),
    async [Symbol.asyncDispose]() {
      await browser.close();
      await server.shutdown();
    },
  };
}

browserTest("Chromium keeps what Cookie sets and drops what clearString() clears", async () => {
  await using site = await openSite();
  const secure = true;
  const cookies = [
    new Cookie("bare", '"quoted"'),
    new Cookie("largest", "x".repeat(4096 - "largest".length)),
    new Cookie("scoped", "1", { domain: "site.test", path: "/app", priority: "High" }),
    new Cookie("lasting", "1", { expires: new Date("9999-01-01"), maxAge: 1e9, extension: "A=b" }),
    new Cookie("dated", "1", { expires: Temporal.Now.instant().add({ hours: 1 }) }),
    new Cookie("crossSite", "1", { secure, sameSite: "None" }),
    new Cookie("partitioned", "1", { secure, partitioned: true }),
    new Cookie("__Secure-a", "1", { secure }),
    new Cookie("__Host-a", "1", { secure, path: "/", partitioned: true }),
    new Cookie("__Http-a", "1", { secure, httpOnly: true }),
    new Cookie("__Host-Http-a", "1", { secure, httpOnly: true, path: "/" }),
  ];
  await site.send(cookies);
  assert.deepEqual(await site.cookies(), new Map(cookies.map(({ name, value }) => [name, value])));

  await site.send(
    cookies.map(({ name, domain, path, partitioned }) =>
      Cookie.clearString(name, { domain, path, partitioned })
    ),
  );
  assert.deepEqual(await site.cookies(), new Map());
});

browserTest("Chromium clears a partitioned cookie inside another site's frame", async () => {
  await using site = await openSite();
  const frame = "other.test/frame";
  await site.visit(
    ({ jar }) => jar.set("embed", "1", { partitioned: true }),
    frame,
  );
  assert.deepEqual(await site.cookies(frame), new Map([["embed", "1"]]));
  assert.deepEqual(await site.cookies(), new Map());
  await site.visit(({ jar }) => jar.delete("embed", { partitioned: true }), frame);
  assert.deepEqual(await site.cookies(frame), new Map());
});

browserTest("Chromium returns the jar's plain, signed and sealed values", async () => {
  await using site = await openSite();
  const text = 'naïve; "😀", 100% \r\n';
  await site.visit(async ({ jar }) => {
    jar.set("plain", text);
    await jar.setSigned("__Host-signed", text, { maxAge: 600 });
    await jar.setSealed("__Host-Http-sealed", text);
  });
  const values = await site.visit(async ({ jar }) => {
    const values = [
      jar.get("plain"),
      await jar.getSigned("__Host-signed"),
      await jar.getSealed("__Host-Http-sealed"),
    ];
    for (const name of ["plain", "__Host-signed", "__Host-Http-sealed"]) jar.delete(name);
    return values;
  });
  assert.deepEqual(values, [text, text, text]);
  assert.deepEqual(await site.cookies(), new Map());
});

browserTest("Chromium returns a chunked value, and keeps no chunk that is stale", async () => {
  await using site = await openSite();
  const text = (length) => Array.from({ length }, (_, index) => index % 7).join("");
  const options = { chunked: true, maxAge: 600 };
  const name = "__Host-session";
  for (const [length, count] of [[9000, 3], [5000, 2], [10, 1], [9000, 3]]) {
    await site.visit(({ jar }) => jar.setSealed(name, text(length), options));
    assert.equal(await site.visit(({ jar }) => jar.getSealed(name)), text(length));
    assert.equal((await site.cookies()).size, count);
  }
  await site.visit(({ jar }) => jar.delete(name));
  assert.deepEqual(await site.cookies(), new Map());
});

browserTest("the jar deletes each cookie of Chromium's that it can read", async () => {
  await using site = await openSite();
  const names = ["panel:open", "cart[3]", "user@shop", "caf\xc3\xa9", '"quoted"'];
  await site.send([...names.map((name) => `${name}=1; Path=/`), "nameless; Path=/"]);
  await site.visit(({ jar }) => jar.set("dotted", "1", { domain: ".site.test" }));
  assert.deepEqual([...(await site.cookies()).keys()], [...names, "nameless", "dotted"]);
  await site.visit(({ jar }) => {
    for (const [name] of jar.entries()) jar.delete(name);
    jar.delete("dotted", { domain: ".site.test" });
  });
  assert.deepEqual(await site.cookies(), new Map());
});

browserTest("Cookie.parse() keeps and drops the same headers as Chromium", async () => {
  await using site = await openSite();
  const headers = [
    "spaced = a b, c ; unknown",
    'json={"a": [1]}',
    "old=1; Expires=Sunday, 06-Nov-67 08:49:37 GMT",
    `tooLong=${"x".repeat(4090)}`,
    "none=1; SameSite=None",
    "partitioned=1; Partitioned",
    "__secure-a=1",
    "__HOST-a=1; Secure; Path=/app",
    "__Host-b=1; Secure; Path=/; Domain=site.test",
    "__Http-a=1; Secure",
    "__Host-Http-a=1; Secure; Path=/",
  ];
  await site.send(headers);
  const kept = headers.map(Cookie.parse).filter(Boolean);
  assert.equal(kept.length, 3);
  assert.deepEqual(await site.cookies(), new Map(kept.map(({ name, value }) => [name, value])));
});
