import { connect, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { until } from "../support/until.ts";
import { decode, FLOOD, freePort, host, stillPending, tcpError } from "./_sockets.ts";

async function echoLines({ input, output }) {
  for await (const line of input.lines()) await output.write(`${line}\n`);
}

async function ask(conn, line: string): Promise<string | null> {
  await conn.output.write(`${line}\n`);
  return await conn.input.readLine();
}

Deno.test("serve() flushes and closes a connection when its handler returns", async () => {
  await using server = await serve({ host }, ({ output }) => {
    output.write("not ");
    output.write("awaited");
  });
  assert.deepEqual(server.addresses(), [{ host, port: server.port }]);
  await using client = await connect({ host, port: server.port });
  assert.equal(decode(await client.input.readAll()), "not awaited");
});

Deno.test("serve() isolates a handler that throws, and closes its connection", async () => {
  const failure = new Error("Broken");
  const reports = [];
  const onError = (error, conn) => reports.push([error, conn.addresses().remotePort]);
  const handlers = [echoLines, () => Promise.reject(failure), () => {
    throw failure;
  }];
  await using server = await serve({ host, onError }, (conn) => handlers.shift()(conn));
  await using healthy = await connect({ host, port: server.port });
  for (let count = 0; count < 2; count++) {
    await using client = await connect({ host, port: server.port });
    assert.equal(await client.input.readLine(), null);
    assert.deepEqual(reports.splice(0), [[failure, client.addresses().localPort]]);
  }
  assert.equal(await ask(healthy, "fine"), "fine");
});

Deno.test("serve() logs an error that has no onError, or whose onError throws", async () => {
  const failure = new Error("Broken");
  const real = console.error;
  const logged = [];
  console.error = (...values) => logged.push(values.at(-1));
  try {
    for (const onError of [undefined, () => Promise.reject("worse")]) {
      await using server = await serve({ host, onError }, () => Promise.reject(failure));
      await using client = await connect({ host, port: server.port });
      await client.input.readAll();
    }
  } finally {
    console.error = real;
  }
  assert.equal(logged[0], failure);
  assert.deepEqual(logged[1].errors, [failure, "worse"]);
});

Deno.test("clients past maxConnections wait their turn", async () => {
  await using server = await serve({ host, maxConnections: 1 }, echoLines);
  await using first = await connect({ host, port: server.port });
  assert.equal(await ask(first, "one"), "one");
  await using second = await connect({ host, port: server.port });
  const answer = ask(second, "two");
  assert.ok(await stillPending(answer));
  await first.close();
  assert.equal(await answer, "two");
});

for (const maxConnections of [1, Infinity]) {
  Deno.test(`stop() refuses new clients and lets a handler finish (of ${maxConnections})`, async () => {
    const { stop, finished, port } = await serve({ host, maxConnections }, echoLines);
    await using client = await connect({ host, port });
    await ask(client, "before");
    const stopping = stop({ timeout: Infinity });
    assert.equal(await ask(client, "during"), "during");
    await assert.rejects(connect({ host, port }), tcpError("ECONNREFUSED"));
    assert.ok(await stillPending(finished, 10));
    await client.output.close();
    await Promise.all([stopping, finished, stop()]);
    Deno.listen({ hostname: host, port }).close();
  });
}

Deno.test("stop() aborts each handler's signal, whose reason is no error", async () => {
  const errors = [];
  const onError = (error) => errors.push(error);
  const server = await serve({ host, onError }, async ({ input, output }, { signal }) => {
    try {
      for await (const line of input.lines({ signal })) await output.write(`${line}\n`);
    } finally {
      await output.write("goodbye\n");
    }
  });
  await using client = await connect({ host, port: server.port });
  await ask(client, "hello");
  await server.stop({ timeout: Infinity });
  assert.equal(decode(await client.input.readAll()), "goodbye\n");
  assert.deepEqual(errors, []);
});

Deno.test("stop() drops what is left after its timeout, however it is stuck", async () => {
  const errors = [];
  const handlers = [
    ({ input }) => input.readLine(),
    ({ output }) => output.write(new Uint8Array(FLOOD)),
    ({ output }) => void output.write(new Uint8Array(FLOOD)).catch(() => {}),
    () => new Promise(() => {}),
  ];
  const onError = (error) => errors.push(error);
  const server = await serve({ host, onError }, (conn) => handlers.shift()(conn));
  const clients = await Promise.all([...handlers].map(() => connect({ host, port: server.port })));
  await until(() => handlers.length === 0);
  const patient = server.stop({ timeout: Infinity });
  await Promise.all([server.stop({ timeout: 20 }), patient]);
  for (const client of clients) {
    assert.ok((await client.input.readAll()).length < FLOOD);
    await client.close();
  }
  assert.deepEqual(errors, []);
});

Deno.test("a signal stops the server, or keeps it from starting", async () => {
  const port = await freePort();
  const running = new AbortController();
  const server = await serve({ host, port, signal: running.signal }, echoLines);
  running.abort();
  await server.finished;
  await assert.rejects(serve({ host, port, signal: running.signal }, echoLines), {
    name: "AbortError",
  });

  const starting = new AbortController();
  const serving = serve({ host, port, signal: starting.signal }, echoLines);
  starting.abort();
  await assert.rejects(serving, { name: "AbortError" });
  Deno.listen({ hostname: host, port }).close();
});
