import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { setTimeout as delay } from "node:timers/promises";
import NpmWebSocket from "ws";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, serve } from "@plinth/kit/wsync";
import { DEFAULT_LIMITS } from "../../wsync/limits.ts";
import { until } from "../support/until.ts";
import { closeFrame, frame, handshake, PONG, TEXT } from "./_frames.ts";
import { RawClient, request } from "./_raw_client.ts";
import { hasAddress, httpUrl, nextEvent, start } from "./_support.ts";

const HEALTH = "GET /healthz HTTP/1.0\r\n\r\n";

Deno.test("serve() gives a URL that reaches it, for each kind of host", async () => {
  const hosts = [[undefined, "localhost"], ["localhost", "localhost"], ["0.0.0.0", "127.0.0.1"]];
  if (hasAddress("::1")) hosts.push(["::1", "[::1]"], ["[::1]", "[::1]"], ["::", "localhost"]);
  for (const [host, shown] of hosts) {
    await using server = await serve({ host, port: 0 });
    assert.equal(server.url, `ws://${shown}:${server.port}`);
    await using clock = await connect(server.url, { samples: 1 });
    assert.equal(clock.connected, true);
  }
});

Deno.test("stop() works unbound and twice, closes clients with 1001 and frees the port", async () => {
  const { stop, finished, url, port } = await start({ closeTimeout: 30_000 });
  const sockets = [new WebSocket(url), new NpmWebSocket(url)];
  await Promise.all(sockets.map((socket) => nextEvent(socket, "open")));
  using unfinished = await RawClient.connect(port);
  const closes = Promise.all(sockets.map((socket) => nextEvent<CloseEvent>(socket, "close")));
  await Promise.all([stop(), stop(), finished]);
  for (const { code, wasClean } of await closes) assert.deepEqual([code, wasClean], [1001, true]);
  assert.equal(await unfinished.text().catch(() => ""), "");
  await using _again = await start({}, port);
});

Deno.test("stop() answers nothing after its close frame, and outwaits no client", async () => {
  const server = await start({ closeTimeout: 300 });
  using client = await RawClient.open(server.port);
  const stopped = server.stop();
  assert.equal(await client.next(), "close 1001");
  await client.send(frame(TEXT, "1"));
  assert.deepEqual(await client.rest().catch(() => []), []);
  await stopped;
});

Deno.test("serve() stops when its signal is aborted", async () => {
  const controller = new AbortController();
  const options = { host: "127.0.0.1", port: 0, signal: controller.signal };
  const server = await serve(options);
  const starting = serve(options);
  controller.abort("enough");
  await assert.rejects(starting, (reason) => reason === "enough");
  await assert.rejects(serve(options), (reason) => reason === "enough");
  await server.finished;
  await assert.rejects(RawClient.connect(server.port), Deno.errors.ConnectionRefused);
});

Deno.test("serve() refuses wrong arguments, and names a port in use", async () => {
  const port = "port must be an integer from 0 to 65535, got";
  const cases: [unknown, object][] = [
    [5000, new TypeError("options must be an object, got 5000")],
    [{}, new TypeError(`${port} undefined`)],
    [{ port: -1 }, new RangeError(`${port} -1`)],
    [{ port: "80" }, new TypeError(`${port} "80"`)],
    [{ port: 0, signal: 1 }, new TypeError("signal must be an AbortSignal, got 1")],
    [{ port: 0, limits: 1 }, new TypeError("limits must be an object, got 1")],
    [{ port: 0, limits: { maxClients: 1 } }, /limits may hold maxConnections, .* got maxClients/],
    [{ port: 0, limits: { maxConnections: 0.5 } }, /^RangeError: limits.maxConnections .* got 0.5/],
    [{ port: 0, limits: { idleTimeout: 0 } }, /^RangeError: limits.idleTimeout .* got 0/],
    [{ port: 0, tls: { key: "key.pem", cert: "cert.pem" } }, /^TypeError: tls.key must be/],
  ];
  for (const [options, error] of cases) await assert.rejects(serve(options), error);

  await using server = await start();
  await assert.rejects(start({}, server.port), RegExp(`127.0.0.1:${server.port}: .*in use`));
});

Deno.test("the default limits are the documented ones", () => {
  assert.deepEqual(DEFAULT_LIMITS, {
    maxConnections: 10_000,
    maxPerAddress: Infinity,
    maxHeadBytes: 16_384,
    headTimeout: 10_000,
    maxNumberBytes: 1024,
    maxMessageBytes: 1_048_576,
    idleTimeout: 30_000,
    pongTimeout: 30_000,
    closeTimeout: 1000,
  });
});

Deno.test("serve() takes a head of maxHeadBytes, and answers 431 to one byte more", async () => {
  for (
    const [limits, size] of [[{ maxHeadBytes: undefined }, 16_384], [{ maxHeadBytes: 300 }, 300]]
  ) {
    await using server = await start(limits);
    const padding = size - handshake({ Cookie: "" }).length;
    for (const [extra, status] of [[0, /^HTTP\/1.1 101/], [1, /^HTTP\/1.1 431/]]) {
      using client = await RawClient.connect(server.port);
      await client.send(handshake({ Cookie: "x".repeat(padding + extra) }));
      assert.match(await client.head(), status);
    }
  }
});

Deno.test("serve() answers 408 after headTimeout, however the head trickles in", async () => {
  await using server = await start({ headTimeout: 100, closeTimeout: 30_000 });
  assert.match(await request(server.port, ""), /^HTTP\/1.1 408 /);
  using client = await RawClient.connect(server.port);
  await client.send("GET / HTTP/1.1\r\nCookie: ");
  const response = client.text();
  while (!await Promise.race([response, delay(10)])) await client.send("x");
  assert.match(await response, /^HTTP\/1.1 408 /);
});

Deno.test("serve() keeps to maxNumberBytes and maxMessageBytes exactly", async () => {
  await using server = await start({ maxNumberBytes: 70_000, maxMessageBytes: 80_000 });
  using client = await RawClient.open(server.port);
  const number = (length: number) => "1." + "0".repeat(length - 2);
  await client.send(...[70_001, 80_000, 70_000, 80_001].map((n) => frame(TEXT, number(n))));
  assert.deepEqual(await client.rest(), [`text ${number(70_000)}`, "close 1009"]);
});

Deno.test("serve() pings a silent client, keeps it if it answers and drops it if not", async () => {
  await using patient = await start({ idleTimeout: 20 });
  using client = await RawClient.open(patient.port);
  for (let count = 0; count < 3; count++) {
    assert.equal(await client.next(), "ping");
    await client.send(frame(PONG));
  }

  await using strict = await start({ idleTimeout: 20, pongTimeout: 20 });
  using silent = await RawClient.open(strict.port);
  assert.deepEqual(await silent.rest(), ["ping"]);
});

Deno.test("serve() drops a client that never reads", async () => {
  await using server = await start({ idleTimeout: 50, pongTimeout: 50 });
  using client = await RawClient.open(server.port);
  const chunk = Buffer.alloc(70_000, frame(TEXT, "1"));
  await assert.rejects(async () => {
    for (let count = 0; count < 1000; count++) await client.send(chunk);
  }, /reset|pipe/i);
});

Deno.test("serve() drops a client that does not hang up after the close", async () => {
  await using server = await start({ maxConnections: 1, closeTimeout: 100 });
  using client = await RawClient.open(server.port);
  await client.send(closeFrame(1000));
  assert.deepEqual(await client.rest(), ["close 1000"]);
  await until(async () => (await request(server.port, HEALTH)).includes(" 200 "));
});

Deno.test("serve() answers 503 past maxConnections, until a place is free", async () => {
  await using server = await start({ maxConnections: 2 });
  using first = await RawClient.open(server.port);
  using second = await RawClient.open(server.port);
  for (let count = 0; count < 3; count++) {
    assert.match(await request(server.port, handshake()), /^HTTP\/1.1 503 .*retry-after: 5/s);
  }
  await assert.rejects(connect(server.url), { code: "unreachable", message: /503/ });
  await first.send(frame(TEXT, "1"));
  assert.equal(await first.next(), "text 1");
  second[Symbol.dispose]();
  await until(async () => (await request(server.port, HEALTH)).includes(" 200 "));
});

Deno.test("serve() speaks wss and https, past clients that stall or speak plain text", async () => {
  const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
  await using server = await serve({ host: "127.0.0.1", port: 0, tls });
  assert.equal(server.url, `wss://127.0.0.1:${server.port}`);
  using _stalled = await RawClient.connect(server.port);
  assert.doesNotMatch(await request(server.port, handshake()).catch(() => ""), /HTTP/);

  using client = Deno.createHttpClient({ caCerts: [tls.cert] });
  assert.match(await (await fetch(httpUrl(server), { client })).text(), /<\/html>\n$/);
  const socket = new WebSocket(server.url, { client });
  await nextEvent(socket, "open");
  socket.send("1.5");
  assert.match((await nextEvent<MessageEvent>(socket, "message")).data, /^\[1.5,\d+\.\d{3}\]$/);
  const [{ code }] = await Promise.all([nextEvent<CloseEvent>(socket, "close"), server.stop()]);
  assert.equal(code, 1001);
});

Deno.test("serve() lets a client go ahead of another's long backlog", async () => {
  await using server = await start();
  using busy = await RawClient.open(server.port);
  using other = await RawClient.open(server.port);
  const count = 20_000;
  const message = frame(TEXT, "1.5");
  const timeOf = async (client: RawClient) => JSON.parse(`${(await client.frame()).payload}`)[1];
  const sending = busy.send(Buffer.alloc(count * message.length, message));
  await timeOf(busy);
  await other.send(message);
  const otherTime = await timeOf(other);
  let ahead = 1;
  for (let n = 1; n < count; n++) if (await timeOf(busy) < otherTime) ahead++;
  await sending;
  assert.ok(ahead < count / 2, `${ahead} messages went first`);
});

Deno.test("serve() drops TLS clients that stall the handshake or never read", async () => {
  const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
  const limits = { headTimeout: 1500, idleTimeout: 200, pongTimeout: 200 };
  await using server = await serve({ host: "127.0.0.1", port: 0, tls, limits });
  using stalled = await RawClient.connect(server.port);
  using client = new RawClient(
    await Deno.connectTls({ hostname: "127.0.0.1", port: server.port, caCerts: [tls.cert] }),
  );
  await client.send(handshake());
  assert.match(await client.head(), /^HTTP\/1.1 101/);
  const chunk = Buffer.alloc(70_000, frame(TEXT, "1"));
  await assert.rejects(async () => {
    for (let count = 0; count < 1000; count++) await client.send(chunk);
  }, /reset|pipe/i);
  assert.equal(await stalled.text().catch(() => ""), "");
});
