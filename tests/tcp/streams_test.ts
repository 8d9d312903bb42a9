import assert from "node:assert/strict";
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

testEachKind("the streams carry an echo", async ({ client, server }) => {
  const data = pattern(3_000_000);
  const [echoed] = await Promise.all([
    new Response(client.input.readable).bytes(),
    new Blob([data]).stream().pipeTo(client.output.writable),
    server.input.readable.pipeTo(server.output.writable),
  ]);
  assertBytes(echoed, data);
});

Deno.test("closing writable leaves the input open", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  await ReadableStream.from(["te", "xt"]).pipeTo(client.output.writable);
  assert.equal(decode(await server.input.readAll()), "text");
  await server.output.write("reply\n");
  assert.equal(await client.input.readLine(), "reply");
});

Deno.test("cancelling readable leaves the output open", async () => {
  using sockets = await pair();
  const reader = sockets.client.input.readable.getReader();
  const pending = reader.read();
  assert.ok(await stillPending(pending, 5));
  await reader.cancel();
  assert.equal((await pending).done, true);
  await assert.rejects(sockets.client.input.readLine(), tcpError("CLOSED"));
  await sockets.client.output.write("reply\n");
  assert.equal(await sockets.server.input.readLine(), "reply");
});

Deno.test("reading readable to its end leaves the output open", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  await Promise.all([client.output.write("request"), client.output.close()]);
  assert.equal(await new Response(server.input.readable).text(), "request");
  await server.output.write("reply\n");
  assert.equal(await client.input.readLine(), "reply");
});

Deno.test("readable takes up where other reads left off, and does not read ahead", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  assert.equal(input.readable, input.readable);
  await output.write("head\nbody");
  assert.equal(await input.readLine(), "head");
  const reader = input.readable.getReader({ mode: "byob" });
  assert.equal(decode((await reader.read(new Uint8Array(2))).value), "bo");
  await output.close();
  assert.equal(await input.readLine(), "dy");
  assert.equal((await reader.read(new Uint8Array(2))).done, true);
});

Deno.test("aborting writable drops the connection, even under a stuck write", async () => {
  using sockets = await pair();
  const writer = sockets.client.output.writable.getWriter();
  const stuck = assert.rejects(writer.write(new Uint8Array(FLOOD)));
  await sockets.server.input.readExactly(1);
  await writer.abort().catch(() => {});
  await stuck;
  await assert.rejects(sockets.client.input.readLine(), tcpError("CLOSED"));
});
