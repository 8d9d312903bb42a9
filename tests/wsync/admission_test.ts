// Whom the server lets in, for how long, and what it counts.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, handle, serve } from "@plinth/kit/wsync";
import * as tcp from "@plinth/kit/tcp";
import { until } from "../support/until.ts";
import { closeFrame, frame, handshake, TEXT } from "./_frames.ts";
import { RawClient, request } from "./_raw_client.ts";
import { hasAddress, httpUrl, start, startApp } from "./_support.ts";

const LOCAL = { host: "127.0.0.1", port: 0 };
const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });

async function statusOf(port: number, fields = {}): Promise<number> {
  using client = await RawClient.connect(port);
  await client.send(handshake(fields));
  return Number((await client.head()).split(" ")[1]);
}

/** Fails if it takes half of the shortest default that the test has replaced, 10 s. */
function soon<T>(promise: Promise<T>): Promise<T> {
  let timer;
  const late = new Promise((_, reject) => timer = setTimeout(reject, 5000, new Error("Too late")));
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}

const origins = ["https://Example.com:443/", "http://localhost:3000", "capacitor://localhost"];
const ways = {
  "serve()": () => serve({ ...LOCAL, origins }),
  "handle()": () => startApp((request) => handle(request, { origins })),
};
for (const [way, startServer] of Object.entries(ways)) {
  Deno.test(`${way} admits the listed origins, its own page and programs, and no other page`, async () => {
    await using server = await startServer();
    const cases = [
      [null, 101],
      ["https://example.com", 101],
      ["http://localhost:3000", 101],
      ["capacitor://localhost", 101],
      ["https://time.example:5000", 101],
      ["https://time.example", 403],
      ["http://example.com", 403],
      ["https://example.com:8443", 403],
      ["https://example.com.other.example", 403],
      ["https://www.example.com", 403],
      ["null", 403],
      ["", 403],
    ];
    for (const [Origin, status] of cases) {
      assert.equal(
        await statusOf(server.port, { Origin, Host: "time.example:5000" }),
        status,
        Origin,
      );
    }
    const headers = { origin: "https://other.example" };
    assert.equal(
      (await fetch(httpUrl(server, "/client.js"), { method: "HEAD", headers })).status,
      200,
    );
  });
}

Deno.test("serve() refuses origins that could never match, and takes an empty list as none", async () => {
  for (
    const wrong of [
      "example.com",
      "localhost:3000",
      "https://*.example.com",
      "https://a.example/b",
      1,
    ]
  ) {
    await assert.rejects(serve({ ...LOCAL, origins: [wrong] }), /^TypeError: origins must be like/);
  }
  await using server = await serve({ ...LOCAL, origins: [] });
  assert.equal(await statusOf(server.port, { Origin: "https://example.com" }), 403);
});

Deno.test("serve() answers 429 past maxPerAddress, to that address alone, until a place is free", async () => {
  await using server = await start({ maxPerAddress: 2 });
  using first = await RawClient.open(server.port);
  using _second = await RawClient.open(server.port);
  assert.match(
    await request(server.port, handshake()),
    /^HTTP\/1.1 429 Too Many .*retry-after: 5/s,
  );
  if (hasAddress("127.0.0.2")) {
    await using other = await tcp.connect({ ...LOCAL, port: server.port, localHost: "127.0.0.2" });
    await other.output.write(handshake());
    assert.match(await other.input.readLine(), / 101 /);
  }
  first[Symbol.dispose]();
  await until(async () => await statusOf(server.port) === 101);
});

Deno.test("stats counts connections, refusals and answers", async () => {
  await using server = await start({ maxConnections: 2 });
  const first = server.stats;
  await using clock = await connect(server.url, { samples: 1, timeout: 60_000 });
  using client = await RawClient.open(server.port);
  await client.send(frame(TEXT, "ignored"), frame(TEXT, " 1e3"));
  await client.next();
  await request(server.port, handshake());
  assert.deepEqual(server.stats, { connections: 2, accepted: 2, refused: 1, answers: 2 });
  await clock.close();
  await until(() => server.stats.connections === 1);
  assert.deepEqual(first, { connections: 0, accepted: 0, refused: 0, answers: 0 });
});

/** Whether the server has let go of the socket, which shows as a reset after a write. */
async function isDropped(client: RawClient): Promise<boolean> {
  return await client.send("x").then(() => delay(5)).then(() => client.send("x"))
    .then(() => false, () => true);
}

Deno.test("serve() holds only the latest 32 of the clients that it turns away", async () => {
  await using server = await start({ maxConnections: 1, closeTimeout: 60_000 });
  using stack = new DisposableStack();
  stack.use(await RawClient.open(server.port));
  const clients = [];
  while (clients.length < 40) {
    clients.push(stack.use(await RawClient.connect(server.port)));
    assert.match(await clients.at(-1).text(), /^HTTP\/1.1 503/);
  }
  for (const client of clients.slice(0, 8)) await until(() => isDropped(client));
  assert.equal(await isDropped(clients[8]), false);
});

Deno.test("serve() holds few more unfinished TLS handshakes than maxConnections", async () => {
  await using server = await serve({
    ...LOCAL,
    tls,
    limits: { maxConnections: 2, headTimeout: 60_000 },
  });
  using stack = new DisposableStack();
  const clients = [];
  while (clients.length < 35) clients.push(stack.use(await RawClient.connect(server.port)));
  assert.equal(await soon(clients[0].text().catch(() => "")), "");
});

Deno.test("serve() keeps the headTimeout that it is given, also for a TLS handshake", async () => {
  for (const [options, reply] of [[{}, /^HTTP\/1.1 408/], [{ tls }, /^$/]]) {
    await using server = await serve({ ...LOCAL, ...options, limits: { headTimeout: 50 } });
    using client = await RawClient.connect(server.port);
    assert.match(await soon(client.text().catch(() => "")), reply);
  }
});

Deno.test("serve() keeps idleTimeout and pongTimeout apart", async () => {
  await using patient = await start({ idleTimeout: 20, pongTimeout: 60_000 });
  await using lazy = await start({ idleTimeout: 60_000, pongTimeout: 20 });
  await using strict = await start({ idleTimeout: 20, pongTimeout: 20 });
  using pinged = await RawClient.open(patient.port);
  using unpinged = await RawClient.open(lazy.port);
  using dropped = await RawClient.open(strict.port);
  assert.equal(await soon(pinged.next()), "ping");
  assert.deepEqual(await soon(dropped.rest()), ["ping"]);
  await delay(100);
  for (const client of [pinged, unpinged]) {
    await client.send(frame(TEXT, "1"));
    assert.equal(await client.next(), "text 1");
  }
});

Deno.test("serve() waits as long as closeTimeout says for a client to hang up", async () => {
  await using patient = await start({
    closeTimeout: 60_000,
    headTimeout: 60_000,
    pongTimeout: 100,
  });
  await using strict = await start({ closeTimeout: 20, headTimeout: 60_000 });
  using kept = await RawClient.open(patient.port);
  using dropped = await RawClient.open(strict.port);
  for (const client of [kept, dropped]) await client.send(closeFrame(1000));
  await soon(until(() => strict.stats.connections === 0));
  // Longer than the default.
  await delay(1300);
  assert.equal(patient.stats.connections, 1);
});
