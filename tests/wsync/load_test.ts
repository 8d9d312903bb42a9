// Unruly clients, each bounded in count and time, against a server in a second process.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { setTimeout as delay } from "node:timers/promises";
import { connect, type WsyncLimits } from "@plinth/kit/wsync";
import { projectPath } from "../support/files.ts";
import { CONTINUATION, frame, PING, TEXT } from "./_frames.ts";
import { RawClient } from "./_raw_client.ts";
import { launch } from "./_support.ts";

const MIB = 2 ** 20;

async function startMeasured(limits: WsyncLimits = {}) {
  const server = await launch([
    "run",
    "-N",
    "--v8-flags=--expose-gc",
    `--config=${projectPath("deno.json")}`,
    projectPath("tests", "wsync", "_measured_server.ts"),
    JSON.stringify(limits),
  ]);
  const app = new URL(await server.nextLine());
  const memory = async () => await (await fetch(app)).json();
  const first = await memory();
  return {
    ...server,
    appPort: Number(app.port),
    /** The server answers another client, and has grown by less than `bytes`. */
    async assertWell(bytes: number) {
      await using clock = await connect(server.url, { samples: 4, timeout: 20_000 });
      assert.ok(Math.abs(clock.offset) <= clock.uncertainty);
      const { held, rss } = await memory();
      assert.ok(held - first.held < bytes, `It holds ${held - first.held} bytes more`);
      assert.ok(rss - first.rss < bytes + 64 * MIB, `It takes ${rss - first.rss} bytes more`);
    },
  };
}

function repeat(bytes: Uint8Array, count: number): Buffer {
  return Buffer.alloc(bytes.length * count, bytes);
}

for (const [kind, message] of [["numbers", frame(TEXT, "1.5")], ["pings", frame(PING, "1.5")]]) {
  Deno.test(`serve() holds back a client that floods it with ${kind} and does not read`, async () => {
    await using server = await startMeasured();
    using client = await RawClient.open(server.port);
    const chunk = repeat(message, 10_000);
    let sent = 0;
    let sending;
    do {
      assert.ok((sent += chunk.length) < 100 * MIB, "The server never stopped reading");
      sending = client.send(chunk);
    } while (await Promise.race([sending.then(() => true), delay(300)]));
    await server.assertWell(2 * MIB);

    // Once the client reads, it gets every answer.
    const first = await client.conn.read(new Uint8Array(1));
    const drained = Promise.all([
      sending.then(() => client.conn.closeWrite()),
      (async () => {
        const buffer = new Uint8Array(MIB);
        let received = first;
        for (let count; (count = await client.conn.read(buffer));) received += count;
        return received;
      })(),
    ]);
    const answerLength = 2 + (kind === "pings" ? "1.5" : `[1.5,${Date.now()}.000]`).length;
    assert.equal((await drained)[1], sent / message.length * answerLength);
  });
}

Deno.test("serve() answers others while a client sends as fast as it can", async () => {
  await using server = await startMeasured();
  using client = await RawClient.open(server.port);
  await client.send(frame(TEXT, "", { final: false }));
  const chunk = repeat(frame(CONTINUATION, "", { final: false }), 10_000);
  let others = true;
  const flood = async () => {
    for (let sent = 0; others; sent += chunk.length) {
      assert.ok(sent < 500 * MIB, "The others were starved");
      await client.send(chunk);
    }
  };
  await Promise.all([flood(), server.assertWell(2 * MIB).finally(() => others = false)]);
  await client.send(frame(CONTINUATION, "7"));
  assert.equal(await client.next(), "text 7");
});

Deno.test("serve() buffers nothing of an endless fragmented message", async () => {
  await using server = await startMeasured({ maxMessageBytes: 5 * MIB, closeTimeout: 20_000 });
  using client = await RawClient.open(server.port);
  const chunk = repeat(frame(CONTINUATION, "1".repeat(1024), { final: false }), 1024);
  await client.send(frame(TEXT, "", { final: false }));
  for (let count = 0; count < 5; count++) await client.send(chunk);
  await client.send(frame(PING));
  assert.equal(await client.next(), "pong");
  await server.assertWell(2 * MIB);
  await client.send(chunk);
  assert.deepEqual(await client.rest(), ["close 1009"]);
});

Deno.test("serve() answers others while 300 handshakes never finish", async () => {
  await using server = await startMeasured({ headTimeout: 60_000 });
  using clients = new DisposableStack();
  const fields = Array.from({ length: 3000 }, (_, n) => `${n.toString(36)}:\n`).join("");
  for (let count = 0; count < 300; count++) {
    const client = clients.use(await RawClient.connect(server.port));
    await client.send("GET / HTTP/1.1\r\n", fields);
  }
  await server.assertWell(300 * 32 * 1024);
});

Deno.test("serve() keeps 5,000 idle connections in little memory, and frees it", async () => {
  await using server = await startMeasured();
  using stack = new DisposableStack();
  const clients: RawClient[] = [];
  await Promise.all(Array.from({ length: 20 }, async () => {
    for (let count = 0; count < 250; count++) {
      clients.push(stack.use(await RawClient.open(server.port)));
    }
  }));
  await server.assertWell(5000 * 8 * 1024);
  await Promise.all(clients.map(async (client, n) => {
    await client.send(frame(TEXT, String(n)));
    await client.conn.closeWrite();
    assert.deepEqual(await client.rest(), [`text ${n}`]);
  }));
  await server.assertWell(5 * MIB);
});

Deno.test("handle() stops serving a client that lets its answers pile up", async () => {
  await using server = await startMeasured();
  using client = await RawClient.open(server.appPort);
  const chunk = repeat(frame(TEXT, `1.${"0".repeat(1000)}`), 1000);
  // The close frame is stuck behind the answers, so the client sees a reset or only a stall.
  for (let sent = 0, flowing = true; flowing; sent += chunk.length) {
    assert.ok(sent < 100 * MIB, "The server never stopped reading");
    flowing = await Promise.race([client.send(chunk).then(() => true, () => false), delay(500)]);
  }
  await server.assertWell(5 * MIB);
});
