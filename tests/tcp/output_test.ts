import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import {
  assertBytes,
  decode,
  FLOOD,
  pair,
  pattern,
  stillPending,
  tcpError,
  testEachKind,
} from "./_sockets.ts";

testEachKind(
  "write() sends every byte, and a slow peer holds it back",
  async ({ client, server }) => {
    const data = pattern(FLOOD);
    const written = client.output.write(data);
    assert.ok(await stillPending(written, 400));
    assertBytes(await server.input.readExactly(FLOOD), data);
    assert.equal(await written, FLOOD);
  },
);

testEachKind("a reader that has stopped holds its peer back", async ({ client, server }) => {
  const written = server.output.write(pattern(FLOOD));
  for (let count = 0; count < 2000; count++) await client.input.read(new Uint8Array(1));
  assert.ok(await stillPending(written, 400));
  server.destroy();
  await assert.rejects(written, tcpError("CLOSED"));
});

testEachKind("concurrent writes never interleave", async ({ client, server }) => {
  const sizes = [3_000_000, 1, 0, 70_000, 5, 65_531, 2_000_000, ...Array(500).fill(300), 0];
  const parts = sizes.map((size, index) => new Uint8Array(size).fill(index));
  const written = Promise.all(parts.map((part) => client.output.write(part)));
  const closed = client.output.close();
  assertBytes(await server.input.readAll(), Buffer.concat(parts));
  assert.deepEqual(await written, sizes);
  await closed;
});

Deno.test("write() sends a string as UTF-8 and counts its bytes", async () => {
  using sockets = await pair();
  assert.equal(await sockets.client.output.write(""), 0);
  assert.equal(await sockets.client.output.write("é😀"), 6);
  assert.equal(decode(await sockets.server.input.readExactly(6)), "é😀");
});

Deno.test("aborting a write that has not begun sends none of it", async () => {
  using sockets = await pair();
  const { client: { output }, server: { input } } = sockets;
  const controller = new AbortController();
  const first = output.write("a");
  const second = output.write("b", { signal: controller.signal });
  const third = output.write("c");
  controller.abort();
  await assert.rejects(second, { name: "AbortError" });
  await Promise.all([first, third, output.close()]);
  assert.equal(decode(await input.readAll()), "ac");
});

Deno.test("aborting a write that has begun drops the connection", async () => {
  using sockets = await pair();
  const { output } = sockets.client;
  const stuck = output.write(new Uint8Array(FLOOD), { signal: AbortSignal.timeout(20) });
  const behind = assert.rejects(output.write("next"), tcpError("CLOSED"));
  await assert.rejects(stuck, { name: "TimeoutError" });
  await behind;
  assert.ok((await sockets.server.input.readAll()).length < FLOOD);
});

Deno.test("a signal that aborts after its write has finished does nothing", async () => {
  using sockets = await pair();
  const controller = new AbortController();
  await sockets.client.output.write("a", { signal: controller.signal });
  controller.abort();
  await sockets.client.output.write("b\n");
  assert.equal(await sockets.server.input.readLine(), "ab");
});

testEachKind("writes to a peer that has gone reject, naming it", async ({ client, server }) => {
  const gone = tcpError("ECONNRESET", `127.0.0.1:${client.addresses().remotePort}`);
  const failures = [
    client.output.write(new Uint8Array(FLOOD)),
    client.output.write("behind"),
    client.output.close(),
  ].map((promise) => assert.rejects(promise, gone));
  await server.input.readExactly(1);
  server.destroy();
  await Promise.all(failures);
  await client.output.close();
  await client.close();
});
