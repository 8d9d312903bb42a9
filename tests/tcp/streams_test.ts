import assert from "node:assert/strict";
import {
  assertBytes,
  decode,
  delay,
  FLOOD,
  identity,
  pair,
  pattern,
  stillPending,
  tcpError,
  testEachKind,
  trust,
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

function abortPipe({ readable }) {
  const options = { signal: AbortSignal.timeout(10), preventCancel: true };
  return assert.rejects(readable.pipeTo(new WritableStream(), options), { name: "TimeoutError" });
}

testEachKind("an aborted pipe takes no later bytes", async ({ client: { input }, server }) => {
  await abortPipe(input);
  await server.output.write("arrives first\n");
  await delay(20);
  assert.equal(await input.readLine(), "arrives first");

  await abortPipe(input);
  const line = input.readLine();
  await server.output.write("asked for first\n");
  assert.equal(await line, "asked for first");

  await abortPipe(input);
  const rest = Array.fromAsync(input.readable, decode);
  await Promise.all([server.output.write("for the stream"), server.output.close()]);
  assert.equal((await rest).join(""), "for the stream");
});

Deno.test("a reader that let go takes no later bytes, and does not hinder startTls()", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  for (const [{ input }, mode] of [[client, "byob"], [server, undefined]]) {
    const reader = input.readable.getReader({ mode });
    const pending = reader.read(...mode ? [new Uint8Array(4)] : []);
    assert.ok(await stillPending(pending, 5));
    reader.releaseLock();
  }
  await Promise.all([client.startTls(trust), server.startTls(identity.tls)]);
  await Promise.all([server.output.write("secure"), server.output.close()]);
  assert.equal((await Array.fromAsync(client.input.readable, decode)).join(""), "secure");
});
