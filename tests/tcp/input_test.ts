import { connect } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import {
  assertBytes,
  decode,
  encode,
  host,
  pair,
  pattern,
  stillPending,
  tcpError,
  testEachKind,
} from "./_sockets.ts";

const MIB = 1024 * 1024;

testEachKind("read() gives the bytes, then null every time", async ({ client, server }) => {
  await server.output.write("abc");
  await server.output.close();
  const buffer = new Uint8Array(2);
  assert.equal(await client.input.read(new Uint8Array(0)), 0);
  assert.equal(await client.input.read(buffer), 2);
  assert.equal(await client.input.read(buffer), 1);
  assert.equal(decode(buffer), "cb");
  assert.equal(await client.input.read(buffer), null);
  assert.equal(await client.input.read(buffer), null);
});

testEachKind(
  "an aborted read loses no byte and leaves its buffer alone",
  async ({ client, server }) => {
    const controller = new AbortController();
    const buffer = new Uint8Array(8);
    const read = client.input.read(buffer, { signal: controller.signal });
    controller.abort("enough");
    await assert.rejects(read, (reason) => reason === "enough");
    await server.output.write("late");
    const next = new Uint8Array(4);
    assert.equal(await client.input.read(next), 4);
    assert.equal(decode(next), "late");
    assert.deepEqual(buffer, new Uint8Array(8));
  },
);

Deno.test("each kind of read keeps a partial result when it times out", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  const reads = [
    (options) => input.readExactly(100, options),
    (options) => input.readLine(options),
    (options) => input.readUntil("!", options),
    (options) => input.readAll(options),
    (options) => input.lines(options).next(),
  ];
  for (const [index, read] of reads.entries()) {
    await output.write(`${index}`);
    await assert.rejects(read({ signal: AbortSignal.timeout(10) }), { name: "TimeoutError" });
  }
  await output.close();
  assert.equal(decode(await input.readAll()), "01234");
});

Deno.test("a signal that is already aborted takes nothing, even of buffered lines", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  await output.write("a\nb\nc\nd\n");
  const controller = new AbortController();
  const { signal } = controller;
  const lines = input.lines({ signal });
  await lines.next();
  await lines.next();
  controller.abort();
  await assert.rejects(lines.next(), { name: "AbortError" });
  await assert.rejects(input.readLine({ signal }), { name: "AbortError" });
  await assert.rejects(input.read(new Uint8Array(1), { signal }), { name: "AbortError" });
  assert.equal(await input.readLine(), "c");
});

Deno.test("overlapping reads are served in order, and an aborted one steps aside", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  const controller = new AbortController();
  const first = new Uint8Array(1);
  const aborted = assert.rejects(input.readExactly(1000, { signal: controller.signal }));
  const reads = Promise.all([input.read(first), input.readLine(), input.readExactly(2)]);
  await output.write("abc\nde");
  assert.ok(await stillPending(reads));
  controller.abort();
  assert.deepEqual(await reads, [1, "bc", encode("de")]);
  await aborted;

  const again = Promise.all([input.read(first), input.readLine()]);
  await output.write("xyz\n");
  assert.deepEqual([...await again, decode(first)], [1, "yz", "x"]);
});

Deno.test("readLine() takes LF and CRLF, and keeps a lone CR and a byte order mark", async () => {
  using sockets = await pair();
  await sockets.server.output.write("\ufeffa\nb\r\n\r\n\nc\rd\r\r\né€😀\nlast\r");
  await sockets.server.output.close();
  const { input } = sockets.client;
  for (const line of ["\ufeffa", "b", "", "", "c\rd\r", "é€😀", "last\r", null, null]) {
    assert.equal(await input.readLine(), line);
  }
});

Deno.test("readLine() takes a line of 1 MiB, and refuses a longer one before it ends", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  const written = output.write(`${"a".repeat(MIB)}\r\n${"b".repeat(MIB + 1)}`);
  assert.equal((await input.readLine()).length, MIB);
  await assert.rejects(
    input.readLine(),
    tcpError("LIMIT", /127\.0\.0\.1:\d+.*line.*1048576 bytes/),
  );
  await written;
  await output.write("\n");
  assert.equal((await input.readLine({ limit: Infinity })).length, MIB + 1);
});

Deno.test("a limit counts bytes, and holds for lines that are already decoded", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  await output.write(`${"a\n".repeat(20)}ééé\n`);
  const seen = [];
  await assert.rejects(async () => {
    for await (const line of input.lines({ limit: 5 })) seen.push(line);
  }, tcpError("LIMIT"));
  assert.equal(seen.length, 20);
  assert.equal(await input.readLine({ limit: 6 }), "ééé");
});

Deno.test("readExactly() on a short stream says how many bytes came, and keeps them", async () => {
  using sockets = await pair();
  await sockets.server.output.write("abc");
  await sockets.server.output.close();
  const { input } = sockets.client;
  await assert.rejects(input.readExactly(10), tcpError("UNEXPECTED_EOF", "after 3 of 10 bytes"));
  assert.deepEqual(await input.readExactly(0), new Uint8Array(0));
  assert.equal(decode(await input.readExactly(3)), "abc");
});

Deno.test("readExactly() refuses a count over its limit without waiting", async () => {
  using sockets = await pair();
  await assert.rejects(sockets.client.input.readExactly(2 ** 32), tcpError("LIMIT", "268435456"));
  await assert.rejects(sockets.client.input.readExactly(5, { limit: 4 }), tcpError("LIMIT"));
});

Deno.test("readUntil() drops the delimiter, and does not pass a fragment off as a record", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  await output.write("head\r\n\r\r\n\r\nabc\0\0rest");
  await output.close();
  assert.equal(decode(await input.readUntil("\r\n\r\n")), "head\r\n\r");
  await assert.rejects(input.readUntil("\0", { limit: 2 }), tcpError("LIMIT"));
  assert.equal(decode(await input.readUntil(Uint8Array.of(0), { limit: 3 })), "abc");
  assert.equal(decode(await input.readUntil("\0")), "");
  await assert.rejects(input.readUntil("\0"), tcpError("UNEXPECTED_EOF", "4 bytes"));
  assert.equal(decode(await input.readAll()), "rest");
  assert.equal(await input.readUntil("\0"), null);
});

testEachKind("readAll() gathers a large stream, within its limit", async ({ client, server }) => {
  const data = pattern(5 * MIB);
  const sent = Promise.all([server.output.write(data), server.output.close()]);
  await assert.rejects(client.input.readAll({ limit: MIB }), tcpError("LIMIT"));
  assertBytes(await client.input.readAll({ limit: data.length }), data);
  await sent;
});

Deno.test("leaving lines() early leaves the following bytes exactly as they came", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  const body = Uint8Array.of(0xff, 10, 0xc3, 10, 0, 13, 10);
  await output.write(new Uint8Array([...encode("é: 1\r\nb: 2\r\nc: 3\r\n\r\n"), ...body]));
  for await (const line of input.lines()) if (line === "") break;
  assert.deepEqual(await input.readExactly(body.length), body);
});

testEachKind("closing the input rejects waiting and later reads", async ({ client, server }) => {
  const waiting = [client.input.read(new Uint8Array(1)), client.input.readLine()]
    .map((read) => assert.rejects(read, tcpError("CLOSED", "the input is closed")));
  await client.input.close();
  await Promise.all(waiting);
  await assert.rejects(client.input.readAll(), tcpError("CLOSED"));
  await client.output.write("still open\n");
  assert.equal(await server.input.readLine(), "still open");
});

for (const local of [{}, { localHost: host }]) {
  const route = local.localHost ? " (from localHost)" : "";
  Deno.test(`a reset is an error that names the peer, and never a clean end${route}`, async () => {
    await using server = net.createServer((socket) => {
      socket.write("whole\npart");
      socket.once("data", () => socket.resetAndDestroy());
    });
    await once(server.listen(0, host), "listening");
    const { port } = server.address();
    await using client = await connect({ host, port, ...local });
    assert.equal(await client.input.readLine(), "whole");
    await client.output.write("reset now");
    const reset = tcpError("ECONNRESET", `${host}:${port}`);
    await assert.rejects(client.input.readLine(), reset);
    await assert.rejects(client.input.readAll(), reset);
    assert.equal(decode(await client.input.readExactly(4)), "part");
    await assert.rejects(client.input.read(new Uint8Array(1)), reset);
  });
}

testEachKind("peek() waits for its bytes and takes none", async ({ client: { input }, server }) => {
  await server.output.write("one\nt");
  const peeked = input.peek(7);
  assert.ok(await stillPending(peeked, 10));
  await Promise.all([server.output.write("wo\nend"), server.output.close()]);
  assert.equal(decode(await peeked), "one\ntwo");
  assert.equal(await input.readLine(), "one");
  (await input.peek(2)).fill(0);
  assert.equal(await input.readLine(), "two");
  await assert.rejects(input.peek(4, { limit: 3 }), tcpError("LIMIT"));
  assert.equal(decode(await input.peek(100)), "end");
  assert.equal(decode(await input.readAll()), "end");
  assert.equal((await input.peek(1)).length, 0);
});
