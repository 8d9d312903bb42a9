import { connect } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import {
  assertBytes,
  decode,
  delay,
  FLOOD,
  host,
  pair,
  pattern,
  stillPending,
  tcpError,
  testEachKind,
  untilFreed,
} from "./_sockets.ts";

testEachKind(
  "output.close() sends end-of-file while the input keeps reading",
  async ({ client, server }) => {
    await Promise.all([client.output.write("question"), client.output.close()]);
    await assert.rejects(client.output.write("more"), tcpError("CLOSED", "the output is closed"));
    assert.equal(decode(await server.input.readAll()), "question");
    await delay(10);
    await server.output.write("answer");
    await server.close();
    assert.equal(decode(await client.input.readAll()), "answer");
  },
);

testEachKind(
  "output.abandon() flushes, and end-of-file waits for the input to close",
  async ({ client, server }) => {
    await Promise.all([client.output.write("flushed"), client.output.abandon()]);
    await assert.rejects(client.output.write("more"), tcpError("CLOSED"));
    await client.output.close();
    assert.equal(decode(await server.input.readExactly(7)), "flushed");
    const end = server.input.read(new Uint8Array(1));
    await server.output.write("reply");
    await server.output.close();
    assert.equal(decode(await client.input.readAll()), "reply");
    assert.ok(await stillPending(end));
    await client.input.abandon();
    assert.equal(await end, null);
  },
);

for (const order of [["input", "output"], ["output", "input"]]) {
  Deno.test(`the socket is freed once the ${order.join(" and then the ")} are closed`, async () => {
    using sockets = await pair();
    for (const port of order) await sockets.client[port].close();
    assert.equal(await sockets.server.input.readLine(), null);
    await untilFreed(sockets.server);
  });
}

testEachKind("closing twice, in any way, is harmless", async ({ client, server }) => {
  const addresses = client.addresses();
  await Promise.all([client.close(), client.close(), client.output.close(), client.input.close()]);
  await client.output.abandon();
  client.destroy();
  client.destroy();
  await client[Symbol.asyncDispose]();
  assert.deepEqual(client.addresses(), addresses);
  assert.equal(await server.input.readLine(), null);
});

testEachKind("closing with unread input destroys no output", async ({ client, server }) => {
  const data = pattern(1024 * 1024);
  await server.output.write(new Uint8Array(20_000));
  await client.output.write(data);
  await client.close();
  assertBytes(await server.input.readAll(), data);
});

testEachKind("input that arrives after close() destroys no output", async ({ client, server }) => {
  const data = pattern(1024 * 1024);
  await client.output.write(data);
  await client.close();
  await server.output.write("late");
  assertBytes(await server.input.readAll(), data);
});

testEachKind(
  "close() lets a peer finish that writes before it reads",
  async ({ client, server }) => {
    const data = pattern(FLOOD / 4);
    const done = Promise.all([client.output.write(data), client.close()]);
    await server.output.write(data);
    assertBytes(await server.input.readAll(), data);
    await done;
  },
);

Deno.test("lingering outlasts a silence only when much output may be in flight", async () => {
  using long = await pair();
  using short = await pair();
  const data = pattern(1024 * 1024);
  await Promise.all([long.client.output.write(data), long.client.close({ linger: Infinity })]);
  await Promise.all([short.client.output.write("bye"), short.client.close({ linger: Infinity })]);
  await delay(1100);
  await untilFreed(short.server);
  await long.server.output.write("late");
  assertBytes(await long.server.input.readAll(), data);
});

testEachKind("lingering ends on time though the peer keeps sending", async ({ client, server }) => {
  // With this much output and no limit, lingering would outlast the patience of `untilFreed`.
  await Promise.all([client.output.write(pattern(200_000)), server.input.readExactly(200_000)]);
  await client.close({ linger: 50 });
  await untilFreed(server);
});

testEachKind("abandon() still ends the stream with linger: 0", async ({ client, server }) => {
  await client.output.abandon({ linger: 0 });
  await client.input.close();
  assert.equal(await server.input.readLine(), null);
});

testEachKind("close() gives up on a peer that never reads", async ({ client, server }) => {
  const stuck = assert.rejects(
    client.output.write(new Uint8Array(FLOOD)),
    tcpError("ETIMEDOUT", /127\.0\.0\.1:\d+.*read nothing for 50 ms/),
  );
  await client.close({ timeout: 50 });
  await stuck;
  await untilFreed(server);
});

Deno.test("close() gives up when it is the end-of-file that cannot be sent", async () => {
  using listener = Deno.listen({ hostname: host, port: 0 });
  await using client = await connect({ host, port: listener.addr.port });
  using peer = await listener.accept();
  const prototype = Object.getPrototypeOf(peer);
  prototype.closeWrite = () => new Promise(() => {});
  await client.close({ timeout: 10 }).finally(() => delete prototype.closeWrite);
  assert.equal(await peer.read(new Uint8Array(1)), null);
});

Deno.test("output.close() rejects when it could not flush", async () => {
  using sockets = await pair();
  const { output } = sockets.client;
  const stuck = assert.rejects(output.write(new Uint8Array(FLOOD)));
  await assert.rejects(output.close({ timeout: 20 }), tcpError("ETIMEDOUT"));
  await stuck;
});

Deno.test("close() waits past its timeout for a peer that is still reading", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  const done = Promise.all([
    client.output.write(new Uint8Array(FLOOD)),
    client.close({ timeout: 1000 }),
  ]);
  for (let part = 0; part < 24; part++) {
    await server.input.readExactly(FLOOD / 24);
    await delay(60);
  }
  assert.deepEqual(await done, [FLOOD, undefined]);
});

Deno.test("aborting close() drops the connection, also for an earlier call", async () => {
  using sockets = await pair();
  const { client } = sockets;
  const stuck = assert.rejects(client.output.write(new Uint8Array(FLOOD)), tcpError("CLOSED"));
  const patient = client.close({ timeout: Infinity });
  await assert.rejects(client.close({ signal: AbortSignal.timeout(10) }), { name: "TimeoutError" });
  await Promise.all([stuck, patient]);
});

testEachKind("destroy() frees the socket under a stuck write", async ({ client, server }) => {
  const write = client.output.write(new Uint8Array(FLOOD));
  const read = client.input.read(new Uint8Array(1));
  assert.ok(await stillPending(write));
  client.destroy();
  await Promise.all([write, read].map((call) => assert.rejects(call, tcpError("CLOSED"))));
  await assert.rejects(client.output.write("x"), tcpError("CLOSED"));
  await assert.rejects(client.input.readLine(), tcpError("CLOSED"));
  await untilFreed(server);
});
