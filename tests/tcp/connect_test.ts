import { connect, listen } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { until } from "../support/until.ts";
import { delay, freePort, host, stillPending, tcpError, testEachKind } from "./_sockets.ts";

const linux = { ignore: Deno.build.os !== "linux" };

testEachKind("addresses() agree on both ends and on both ports", ({ client, server }) => {
  const { localPort, remotePort } = client.addresses();
  for (const end of [client, client.input, client.output]) {
    assert.deepEqual(end.addresses(), { localHost: host, localPort, remoteHost: host, remotePort });
  }
  assert.deepEqual(server.addresses(), {
    localHost: host,
    localPort: remotePort,
    remoteHost: host,
    remotePort: localPort,
  });
});

Deno.test("connect() honours localHost and localPort, together and alone", linux, async () => {
  await using listener = await listen({ host });
  for (
    const local of [
      { localHost: "127.0.0.2", localPort: await freePort() },
      { localHost: "127.0.0.3" },
      { localPort: await freePort() },
    ]
  ) {
    await using client = await connect({ host: "localhost", port: listener.port, ...local });
    await using server = await listener.accept();
    assert.equal(server.addresses().remoteHost, local.localHost ?? host);
    assert.equal(server.addresses().remotePort, local.localPort ?? client.addresses().localPort);
  }
});

Deno.test("connect() takes a name as localHost", async () => {
  await using listener = await listen({ host });
  await using client = await connect({ host, port: listener.port, localHost: "localhost" });
  assert.equal(client.addresses().localHost, host);
});

Deno.test("connect() names both addresses when the local one is unusable", async () => {
  await using listener = await listen({ host });
  const { port } = listener;
  await assert.rejects(
    connect({ host, port, localHost: host, localPort: port }),
    tcpError("EADDRINUSE", `to ${host}:${port} from ${host}:${port}`),
  );
  await assert.rejects(
    connect({ host, port, localHost: "::1" }),
    tcpError("EADDRNOTAVAIL", "one address is IPv4 and the other IPv6"),
  );
});

/** A listener whose backlog is full, so that the system leaves further clients unanswered. */
async function fullListener(): Promise<{ port: number } & Disposable> {
  const stack = new DisposableStack();
  const { port } = stack.use(Deno.listen({ hostname: host, port: 0, tcpBacklog: 1 })).addr;
  for (let queued = 0; queued < 2; queued++) {
    stack.use(await Deno.connect({ hostname: host, port }));
  }
  return Object.assign(stack, { port });
}

for (const [route, local] of [["", {}], [" from localHost", { localHost: host }]]) {
  Deno.test(`connect()${route} names the address that refused`, async () => {
    const port = await freePort();
    const error = await connect({ host, port, ...local }).catch((error) => error);
    tcpError("ECONNREFUSED", new RegExp(`^Cannot connect to ${host}:${port}.*refused$`))(error);
    assert.equal(error.cause.code, "ECONNREFUSED");
  });

  Deno.test(`connect()${route} names the address that timed out`, linux, async () => {
    using listener = await fullListener();
    await assert.rejects(
      connect({ host, port: listener.port, timeout: 30, ...local }),
      tcpError("ETIMEDOUT", new RegExp(`${host}:${listener.port}.*timed out after 30 ms`)),
    );
  });

  Deno.test(`connect()${route} rejects with the signal's reason`, linux, async () => {
    using listener = await fullListener();
    const controller = new AbortController();
    const options = { host, port: listener.port, signal: controller.signal, ...local };
    const connecting = connect(options);
    assert.ok(await stillPending(connecting, 20));
    controller.abort("enough");
    await assert.rejects(connecting, (reason) => reason === "enough");
    await assert.rejects(connect(options), (reason) => reason === "enough");
  });

  Deno.test(`a signal does nothing once connect()${route} has resolved`, async () => {
    await using listener = await listen({ host });
    const controller = new AbortController();
    const { signal } = controller;
    await using client = await connect({ host, port: listener.port, signal, ...local });
    await using server = await listener.accept();
    controller.abort();
    await delay(5);
    await client.output.write("alive\n");
    assert.equal(await server.input.readLine(), "alive");
  });

  Deno.test(`connect()${route} leaks no socket, whenever it is aborted`, async () => {
    using listener = Deno.listen({ hostname: host, port: 0 });
    const { port } = listener.addr;
    let open = 0;
    let onAccept = () => {};
    const accepting = (async () => {
      for await (const conn of listener) {
        onAccept();
        open++;
        conn.readable.pipeTo(new WritableStream()).catch(() => {}).finally(() => open--);
      }
    })();
    const moments = [
      (abort) => abort(),
      (abort) => setImmediate(abort),
      (abort) => onAccept = abort,
      // A timer due in the turn where the connection completes makes `Deno.connect` leak it.
      (abort) => {
        setTimeout(abort, 0);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      },
    ];
    for (let round = 0; round < 120; round++) {
      const controller = new AbortController();
      const connecting = connect({ host, port, signal: controller.signal, ...local });
      moments[round % moments.length](async () => {
        for (let step = 0; step < round >> 2; step++) await undefined;
        controller.abort();
      });
      const conn = await connecting.catch((error) => assert.equal(error.name, "AbortError"));
      await conn?.output.write("usable");
      await conn?.close();
    }
    await delay(10);
    await until(() => open === 0);
    listener.close();
    await accepting;
  });
}

Deno.test("both ends turn Nagle's algorithm off unless told not to", async () => {
  using probe = Deno.listen({ hostname: host, port: 0 });
  using raw = await Deno.connect({ hostname: host, port: probe.addr.port });
  const prototype = Object.getPrototypeOf(raw);
  const { setNoDelay, setKeepAlive } = prototype;
  const calls = [];
  for (const [name, real] of Object.entries({ setNoDelay, setKeepAlive })) {
    prototype[name] = function (on) {
      real.call(this, on);
      calls.push(`${name}(${on})`);
    };
  }
  try {
    for (
      const [options, call] of [
        [{}, "setNoDelay(true)"],
        [{ noDelay: false, keepAlive: true }, "setKeepAlive(true)"],
      ]
    ) {
      await using listener = await listen({ host, ...options });
      await using _client = await connect({ host, port: listener.port, ...options });
      await listener.ready();
      assert.deepEqual(calls.splice(0), [call, call]);
    }
  } finally {
    Object.assign(prototype, { setNoDelay, setKeepAlive });
  }
});
