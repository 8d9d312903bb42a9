// The defaults of the documented time-outs and limits, on a clock that the tests move.

import { connect, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { until } from "../support/until.ts";
import {
  assertBytes,
  decode,
  delay,
  FLOOD,
  host,
  identity,
  manualClock,
  pair,
  pattern,
  stillPending,
  tcpError,
  testEachKind,
  trust,
} from "./_sockets.ts";

/** Asserts that `promise` settles after `duration` and no sooner, and gives its outcome. */
async function after(clock, duration, promise) {
  let settled = false;
  const outcome = promise.catch((error) => error).finally(() => settled = true);
  await clock.advance(duration - 10);
  assert.ok(!settled, `settled before ${duration} ms`);
  await clock.advance(10);
  const started = Date.now();
  while (!settled && Date.now() - started < 10_000) await clock.advance(0);
  assert.ok(settled, `still pending after ${duration} ms`);
  return await outcome;
}

/** How long the socket stays open after `close`, while the peer sends a byte every `period`. */
async function lingering(written, { period = Infinity, ...options }) {
  using listener = Deno.listen({ hostname: host, port: 0 });
  const client = await connect({ host, port: listener.addr.port });
  using peer = await listener.accept();
  const sent = client.output.write(new Uint8Array(written));
  const room = new Uint8Array(65536);
  for (let left = written; left > 0;) left -= await peer.read(room);
  await sent;

  using clock = manualClock();
  const prototype = Object.getPrototypeOf(peer);
  let freedAt;
  prototype.close = function () {
    delete prototype.close;
    freedAt = performance.now();
    this.close();
  };
  await client.close(options);
  while (freedAt === undefined && performance.now() < 700_000) {
    if (period !== Infinity) await peer.write(Uint8Array.of(1));
    await clock.advance(Math.min(period, 700_000));
  }
  delete prototype.close;
  client.destroy();
  return freedAt;
}

for (
  const [title, written, options, expected] of [
    ["a short answer and a silent peer", 200, {}, 1000],
    ["a short answer and a peer that keeps sending", 200, { period: 900 }, 5200],
    ["more output and a silent peer", 100_000, {}, 6000],
    ["more output and a peer that keeps sending", 20_000, { period: 4000 }, 25_000],
    ["output that a slow peer needs 20 s for", 1_000_000, {}, 21_000],
    ["more output than the system holds", 10_000_000, {}, 84_000],
    ["the most patience there is", 10_000_000, { period: 50_000 }, 600_000],
    ["a given limit and a peer that keeps sending", 100_000, { period: 900, linger: 2500 }, 2500],
    ["a given limit and a silent peer", 100_000, { linger: 30_000 }, 30_000],
  ]
) {
  Deno.test(`lingering takes ${expected} ms with ${title}`, async () => {
    assert.equal(await lingering(written, options), expected);
  });
}

Deno.test("a slow peer that acknowledges what it reads gets all the output", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  const data = pattern(1_000_000);
  await client.output.write(data);
  using clock = manualClock();
  await client.close();
  for (let at = 0; at < data.length; at += 100_000) {
    await clock.advance(2000);
    await server.output.write("+");
    assertBytes(await server.input.readExactly(100_000), data.subarray(at, at + 100_000));
  }
  assert.equal(await server.input.readLine(), null);
});

Deno.test("close() gives a peer that takes nothing 60 s", async () => {
  using sockets = await pair();
  const write = sockets.client.output.write(new Uint8Array(FLOOD));
  assert.ok(await stillPending(write, 300));
  using clock = manualClock();
  sockets.client.close();
  tcpError("ETIMEDOUT", "read nothing for 60000 ms")(await after(clock, 60_000, write));
});

Deno.test("a handshake gets 10 s, at a listener and in startTls()", async () => {
  using sockets = await pair();
  using clock = manualClock();
  tcpError("ETIMEDOUT")(await after(clock, 10_000, sockets.client.startTls(trust)));

  const { promise, resolve } = Promise.withResolvers();
  await using listener = await listen({ host, tls: identity.tls, onHandshakeError: resolve });
  const timers = clock.created();
  await using _ = await connect({ host, port: listener.port });
  await until(() => clock.created() > timers);
  tcpError("ETIMEDOUT")(await after(clock, 10_000, promise));
});

Deno.test("stop() gives handlers 5 s", async () => {
  const { promise: started, resolve } = Promise.withResolvers();
  const server = await serve({ host }, ({ input }) => (resolve(), input.readLine()));
  await using _ = await connect({ host, port: server.port });
  await started;
  using clock = manualClock();
  assert.equal(await after(clock, 5000, server.stop()), undefined);
});

Deno.test("a read's default limit is 1 MiB up to a delimiter, and otherwise 256 MiB", async () => {
  using sockets = await pair();
  const { client: { input }, server: { output } } = sockets;
  const whole = tcpError("LIMIT", "268435456 bytes");
  await assert.rejects(input.readExactly(2 ** 28 + 1), whole);
  await assert.rejects(input.peek(2 ** 28 + 1), whole);
  const sent = (async () => {
    const chunk = new Uint8Array(2 ** 20).fill(120);
    for (let count = 0; count < 256; count++) await output.write(chunk);
    await Promise.all([output.write("x"), output.close()]);
  })();
  await assert.rejects(input.readUntil("\0"), tcpError("LIMIT", "1048576 bytes"));
  await assert.rejects(input.lines().next(), tcpError("LIMIT", "1048576 bytes"));
  await assert.rejects(input.readAll(), whole);
  await sent;
});

Deno.test("a listener holds no more clients than its backlog", async () => {
  await using listener = await listen({ host, backlog: 1 });
  await using _first = await connect({ host, port: listener.port });
  await listener.ready();
  await using _second = await connect({ host, port: listener.port });
  await delay(50);
  const accepting = listener.accept();
  assert.equal(listener.acceptReady(), false);
  await (await accepting).close();
});

Deno.test("the 4,097th unfinished handshake drops the first", async () => {
  // Stand-ins for clients, because that many sockets are over many systems' limit.
  const addr = { hostname: host, port: 1 };
  const { promise: closed, reject } = Promise.withResolvers();
  const dropped = [];
  let accepted = 0;
  const client = (number) => ({
    localAddr: addr,
    remoteAddr: { ...addr, port: number },
    read: () => new Promise(() => {}),
    close() {},
  });
  const real = Deno.listen;
  Deno.listen = () => ({
    addr,
    accept: () => ++accepted <= 4097 ? Promise.resolve(client(accepted)) : closed,
    ref() {},
    unref() {},
    close: reject,
  });
  await using _ = await listen({
    host,
    tls: () => identity.tls,
    handshakeTimeout: Infinity,
    onHandshakeError: ({ code }, { remotePort }) => dropped.push([code, remotePort]),
  }).finally(() => Deno.listen = real);
  await until(() => accepted > 4097);
  assert.deepEqual(dropped, [["LIMIT", 1]]);
});

const idle = { idleTimeout: 1000 };

testEachKind("a read that is idle rejects, and loses nothing", async ({ client, server }) => {
  using clock = manualClock();
  const buffer = new Uint8Array(8);
  tcpError("ETIMEDOUT", "sent nothing for 1000 ms")(
    await after(clock, 1000, client.input.read(buffer)),
  );
  await server.output.write("la");
  await client.input.peek(2);
  await clock.advance(5000);
  tcpError("ETIMEDOUT")(await after(clock, 1000, client.input.readLine()));
  await server.output.write("te\n");
  assert.equal(await client.input.readLine(), "late");
  assert.deepEqual(buffer, new Uint8Array(8));
}, idle);

testEachKind("a write that is idle drops the connection", async ({ client }) => {
  await assert.rejects(
    client.output.write(new Uint8Array(FLOOD)),
    tcpError("ETIMEDOUT", "read nothing for 50 ms"),
  );
  await assert.rejects(client.input.readLine(), tcpError("ETIMEDOUT"));
}, { idleTimeout: 50 });

Deno.test("a read or write that makes progress is not idle", async () => {
  using sockets = await pair("plain", idle);
  const { client, server } = sockets;
  using clock = manualClock();
  const [line, written] = [client.input.readLine(), client.output.write(new Uint8Array(FLOOD))];
  for (let part = 0; part < 4; part++) {
    await clock.advance(600);
    await server.output.write("x");
    await server.input.readExactly(FLOOD / 4);
  }
  await server.output.write("\n");
  assert.deepEqual([await line, await written], ["xxxx", FLOOD]);
});

Deno.test("idleTimeout costs no timer for each read or write", async () => {
  using sockets = await pair("plain", idle);
  const { client, server } = sockets;
  using clock = manualClock();
  for (let count = 0; count < 500; count++) {
    await client.output.write("x");
    await server.output.write(await server.input.readExactly(1));
    await client.input.readExactly(1);
  }
  assert.equal(clock.created(), 2);
});

Deno.test("serve() reports a client that is idle, and closes its connection", async () => {
  const errors = [];
  const options = { host, idleTimeout: 20, onError: ({ code }) => errors.push(code) };
  await using server = await serve(options, ({ input }) => input.readLine());
  await using client = await connect({ host, port: server.port });
  assert.equal(decode(await client.input.readAll()), "");
  assert.deepEqual(errors, ["ETIMEDOUT"]);
});
