// One table for both ways in, spoken by two clients that were written elsewhere.
import assert from "node:assert/strict";
import NpmWebSocket from "ws";
import { handle } from "@plinth/kit/wsync";
import { handshake } from "./_frames.ts";
import { RawClient } from "./_raw_client.ts";
import { httpUrl, nextEvent, start, startApp } from "./_support.ts";

const { answered, ignored } = JSON.parse(
  Deno.readTextFileSync(new URL("fixtures/messages.json", import.meta.url)),
);
const SHAPES = { whole: /^\d+$/, microseconds: /^\d+\.\d{3}$/ };

async function open(Client: typeof WebSocket, url: string) {
  const socket = new Client(url);
  const closed = nextEvent<CloseEvent>(socket, "close");
  await nextEvent(socket, "open");
  return {
    socket,
    closed,
    async ask(message: string): Promise<string> {
      socket.send(message);
      return (await nextEvent<MessageEvent>(socket, "message")).data;
    },
    async [Symbol.asyncDispose]() {
      socket.close();
      await closed;
    },
  };
}

for (const [way, startServer] of Object.entries({ "serve()": start, "handle()": startApp })) {
  for (const [name, Client] of Object.entries({ "Deno's client": WebSocket, "ws": NpmWebSocket })) {
    Deno.test(`${way} echoes each number as written, with the time, to ${name}`, async () => {
      await using server = await startServer();
      await using client = await open(Client, server.url);
      const long = ["1." + "0".repeat(1022), "9".repeat(64), "9".repeat(65), "9".repeat(308)]
        .map((number) => [number, number, number.includes(".") ? "microseconds" : "whole"]);
      for (const [message, echo, precision] of [...answered, ...long]) {
        const before = Date.now();
        const answer = await client.ask(message);
        assert.equal(answer.slice(0, echo.length + 2), `[${echo},`);
        assert.match(answer.slice(echo.length + 2, -1), SHAPES[precision], message);
        const time = JSON.parse(answer)[1];
        assert.ok(before <= time && time < Date.now() + 1, answer);
      }
    });

    Deno.test(`${way} ignores every other message from ${name} and stays open`, async () => {
      await using server = await startServer();
      await using client = await open(Client, server.url);
      const long = ["9".repeat(400), "1." + "0".repeat(1023), " ".repeat(2 ** 20 - 1) + "1"];
      const binary = [new Uint8Array(), Uint8Array.of(0x31), new Uint8Array(2 ** 20)];
      for (const message of [...ignored, ...long, ...binary]) client.socket.send(message);
      assert.match(await client.ask("42"), /^\[42,\d+\]$/);
    });

    Deno.test(`${way} closes ${name} with 1009 for a message over 1 MiB`, async () => {
      await using server = await startServer();
      for (const message of [new Uint8Array(2 ** 20 + 1), "é".repeat(2 ** 19 + 1)]) {
        await using client = await open(Client, server.url);
        client.socket.send(message);
        assert.equal((await client.closed).code, 1009);
      }
    });
  }

  Deno.test(`${way} answers pipelined messages in order, and gives real microseconds`, async () => {
    await using server = await startServer();
    await using client = await open(WebSocket, `${server.url}/?query=allowed`);
    const fractions = new Set();
    for (let n = 0; n < 20; n++) fractions.add((await client.ask("1.5")).slice(-4));
    assert.ok(fractions.size > 10);

    const echoes: number[] = [];
    await new Promise<void>((resolve) => {
      client.socket.onmessage = ({ data }) =>
        echoes.push(JSON.parse(data)[0]) === 3000 && resolve();
      for (let n = 0; n < 3000; n++) client.socket.send(String(n / 2));
    });
    assert.deepEqual(echoes, Array.from({ length: 3000 }, (_, n) => n / 2));
  });

  Deno.test(`${way} accepts and refuses handshakes by RFC 6455 section 4.2`, async () => {
    await using server = await startServer();
    const cases: [string, RegExp][] = [
      [handshake(), /^HTTP\/1.1 101 .*sec-websocket-accept: s3pPLMBiTxaQ9kYGzzhZRbK\+xOo=\r/is],
      [handshake({ Upgrade: "WebSocket", Connection: "keep-alive, UPGRADE" }), /^\S+ 101/],
      [handshake({ Origin: "https://elsewhere.example" }), /^\S+ 101/],
      [handshake({ "Sec-WebSocket-Extensions": "permessage-deflate" }), /^\S+ 101(?!.*deflate)/s],
      [handshake({ "Sec-WebSocket-Protocol": "chat" }), /^\S+ 101(?!.*chat)/s],
      [handshake({}, "GET http://localhost/?a=b HTTP/1.1"), /^\S+ 101/],
      [handshake({}, "GET /other HTTP/1.1"), /^\S+ 404/],
      [handshake({}, "GET /healthz HTTP/1.1"), /^\S+ 404/],
      [handshake({}, "GET // HTTP/1.1"), /^\S+ 404/],
      [handshake({}, "POST / HTTP/1.1"), /^\S+ 405/],
      [handshake({ Connection: "keep-alive" }), /^\S+ 400/],
      [handshake({ "Sec-WebSocket-Key": null }), /^\S+ 400/],
      [handshake({ "Sec-WebSocket-Key": "c2hvcnQ=" }), /^\S+ 400/],
      [handshake({ "Sec-WebSocket-Version": "8" }), /^\S+ 426.*sec-websocket-version: 13\r/s],
      [handshake({ "Sec-WebSocket-Version": "8" }), /^connection:.*upgrade/im],
      [handshake({ Host: "two words" }), /^\S+ 400/],
      [handshake({ Host: "[::1]:5000" }), /^\S+ 101/],
      [handshake({ Host: "my_host.local." }), /^\S+ 101/],
      [handshake({ "Sec-WebSocket-Version": null }), /^\S+ 426/],
      [handshake({ Upgrade: "h2c" }, "GET /healthz HTTP/1.1"), /^\S+ 200/],
    ];
    for (const [request, expected] of cases) {
      using client = await RawClient.connect(server.port);
      await client.send(request);
      assert.match(await client.head(), expected, request);
    }
  });

  Deno.test(`${way} serves the page, the client and the health check over HTTP`, async () => {
    await using server = await startServer();
    const cases: [string, string, number, string, RegExp][] = [
      ["GET", "/", 200, "text/html", /^<!DOCTYPE html>.*--accent.*function plot/s],
      ["GET", "/?a=b", 200, "text/html", /<title>wsync/],
      ["HEAD", "/", 200, "text/html", /^$/],
      ["GET", "/client.js", 200, "text/javascript", /export \{ connect \}/],
      ["GET", "/healthz", 200, "text/plain", /^ok\n$/],
      ["GET", "/missing", 404, "text/plain", /^Not found\n$/],
      ["DELETE", "/", 405, "text/plain", /GET and HEAD/],
    ];
    for (const [method, path, status, type, body] of cases) {
      const response = await fetch(httpUrl(server, path), { method });
      assert.match(await response.text(), body);
      assert.equal(response.status, status);
      assert.equal(response.headers.get("content-type"), `${type}; charset=utf-8`);
      const origins = response.headers.get("access-control-allow-origin");
      assert.equal(origins, path === "/client.js" ? "*" : null);
    }
  });

  Deno.test(`${way} serves a client that runs, and exports what the module exports`, async () => {
    await using server = await startServer();
    const source = await (await fetch(httpUrl(server, "/client.js"))).text();
    const served = await import(`data:text/javascript,${encodeURIComponent(source)}`);
    assert.deepEqual(Object.keys(served), Object.keys(await import("@plinth/kit/wsync/client")));
    await using clock = await served.connect(server.url);
    await clock.at(clock.now() + 5);
    assert.ok(Math.abs(clock.offset) <= clock.uncertainty);
  });
}

Deno.test("handle() serves everything under its path, and nothing beside it", async () => {
  for (const path of ["/time", "/time/"]) {
    await using app = startApp((request) => handle(request, { path }));
    for (const mount of ["/time", "/time/"]) {
      await using client = await open(WebSocket, app.url + mount);
      assert.match(await client.ask("1"), /^\[1,/);
    }
    const paths = ["/time", "/time/client.js", "/time/healthz", "/", "/healthz", "/timeclient.js"];
    const statuses = await Promise.all(
      paths.map(async (path) => (await fetch(httpUrl(app, path), { method: "HEAD" })).status),
    );
    assert.deepEqual(statuses, [200, 200, 200, 404, 404, 404]);
  }
});

Deno.test("handle() refuses wrong arguments", () => {
  assert.throws(() => handle("/"), new TypeError('request must be a Request, got "/"'));
  assert.throws(
    () => handle(new Request("http://localhost/"), { path: "time" }),
    new TypeError('path must start with "/", got "time"'),
  );
});
