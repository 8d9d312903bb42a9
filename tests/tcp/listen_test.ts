import { connect, listen } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { until } from "../support/until.ts";
import { freePort, host, stillPending, tcpError } from "./_sockets.ts";

function hasIpv6(): boolean {
  try {
    Deno.listen({ hostname: "::1", port: 0 }).close();
    return true;
  } catch {
    return false;
  }
}

const ipv6 = { ignore: !hasIpv6() };

/** Puts `replacement` in front of `Deno.listen` until the end of a `using` block. */
function interceptListen(replacement): Disposable {
  const real = Deno.listen;
  Deno.listen = (options) => replacement(options, real);
  return { [Symbol.dispose]: () => void (Deno.listen = real) };
}

for (const options of [undefined, { host: "localhost" }]) {
  const call = `listen(${JSON.stringify(options) ?? ""})`;

  Deno.test(`${call} takes both families on one port, and reports IPv4 as IPv4`, ipv6, async () => {
    await using listener = await listen(options);
    for (const [target, address] of [[host, host], ["::1", "::1"], ["[::1]", "::1"]]) {
      await using _client = await connect({ host: target, port: listener.port });
      await using server = await listener.accept();
      assert.equal(server.addresses().remoteHost, address);
      assert.equal(server.addresses().localHost, address);
    }
  });

  Deno.test(`${call} works on a machine without IPv6`, async () => {
    using _ = interceptListen((options, real) => {
      if (!options.hostname.includes(":")) return real(options);
      throw new Error("Address family not supported by protocol (os error 97)");
    });
    await using listener = await listen(options);
    assert.deepEqual(listener.addresses(), [{
      host: options ? host : "0.0.0.0",
      port: listener.port,
    }]);
    await using _client = await connect({ host, port: listener.port });
    await listener.ready();
  });
}

Deno.test("a client can choose its local address over IPv6", ipv6, async () => {
  await using listener = await listen({ host: "::1" });
  const localPort = await freePort();
  for (const local of [{ localHost: "::1" }, { localHost: "localhost" }, { localPort }]) {
    await using client = await connect({ host: "localhost", port: listener.port, ...local });
    await using server = await listener.accept();
    assert.equal(client.addresses().localHost, "::1");
    assert.equal(server.addresses().remotePort, local.localPort ?? client.addresses().localPort);
  }
});

Deno.test("listen() picks another port when its first is taken on one address", ipv6, async () => {
  using stack = new DisposableStack();
  let taken: number | undefined;
  using _ = interceptListen((options, real) => {
    if (options.hostname === "::1") taken ??= stack.use(real(options)).addr.port;
    return real(options);
  });
  await using listener = await listen({ host: "localhost" });
  const { port } = listener;
  assert.notEqual(port, taken);
  assert.deepEqual(listener.addresses(), [{ host, port }, { host: "::1", port }]);
});

Deno.test("listen() names an address in use, and keeps none of the others", ipv6, async () => {
  const port = await freePort();
  await using _taken = await listen({ host: "::1", port });
  await assert.rejects(listen({ host: "::1", port }), tcpError("EADDRINUSE", `[::1]:${port}`));
  await assert.rejects(listen({ port }), tcpError("EADDRINUSE", `port ${port}`));
  await assert.rejects(
    listen({ host: "localhost", port }),
    tcpError("EADDRINUSE", `localhost:${port}: address already in use`),
  );
  await (await listen({ host, port })).close();
});

Deno.test("reuse: true binds a port again at once, and false says why it cannot", async () => {
  const first = await listen({ host, reuse: true });
  const client = await connect({ host, port: first.port });
  await (await first.accept()).close();
  await client.close();
  await first.close();
  await (await listen({ host, port: first.port, reuse: true })).close();
  await assert.rejects(listen({ reuse: false }), { name: "TypeError", message: /SO_REUSEADDR/ });
});

Deno.test("the default backlog holds 200 simultaneous clients before any accept", async () => {
  let backlog;
  using _ = interceptListen((options, real) => (backlog = options.tcpBacklog, real(options)));
  await using listener = await listen({ host });
  const clients = await Promise.all(
    Array.from({ length: 200 }, () => connect({ host, port: listener.port })),
  );
  const servers = await Promise.all(clients.map(() => listener.accept()));
  assert.equal(backlog, 511);
  assert.equal(new Set(servers.map((conn) => conn.addresses().remotePort)).size, 200);
  await Promise.all([...clients, ...servers].map((conn) => conn.close()));
});

Deno.test("overlapping accept() calls are served in order", async () => {
  await using listener = await listen({ host });
  for (const accepting of [listener.accept(), listener.accept(), listener.accept()]) {
    await using client = await connect({ host, port: listener.port });
    await using server = await accepting;
    assert.equal(server.addresses().remotePort, client.addresses().localPort);
  }
});

Deno.test("an aborted accept() loses no client, whenever the abort comes", async () => {
  await using listener = await listen({ host });
  const outcomes = new Set();
  for (let round = 0; round < 60; round++) {
    const controller = new AbortController();
    const accepting = listener.accept({ signal: controller.signal })
      .catch((reason) => assert.equal(reason, "enough"));
    if (round % 3 === 0) controller.abort("enough");
    await using client = await connect({ host, port: listener.port });
    if (round % 3 === 1) await accepting;
    controller.abort("enough");
    outcomes.add(typeof await accepting);
    await using server = await accepting ?? await listener.accept();
    assert.equal(server.addresses().remotePort, client.addresses().localPort);
  }
  assert.equal(outcomes.size, 2);
});

Deno.test("acceptReady() and ready() take nothing", async () => {
  await using listener = await listen({ host });
  assert.equal(listener.acceptReady(), false);
  await assert.rejects(listener.ready({ signal: AbortSignal.timeout(1) }), {
    name: "TimeoutError",
  });
  assert.ok(await stillPending(listener.ready(), 5));
  await using client = await connect({ host, port: listener.port });
  await until(() => listener.acceptReady());
  await listener.ready();
  await assert.rejects(listener.accept({ signal: AbortSignal.abort() }), { name: "AbortError" });
  assert.equal(listener.acceptReady(), true);
  await using server = await listener.accept();
  assert.equal(server.addresses().remotePort, client.addresses().localPort);
  assert.equal(listener.acceptReady(), false);
});

Deno.test("ready() keeps waiting when an earlier accept() takes the client", async () => {
  await using listener = await listen({ host });
  const ready = listener.ready();
  const accepting = listener.accept();
  await using _first = await connect({ host, port: listener.port });
  await using _server = await accepting;
  assert.ok(await stillPending(ready, 10));
  await using _second = await connect({ host, port: listener.port });
  await ready;
});

Deno.test("a listener that nobody accepts from takes more clients once somebody does", async () => {
  await using listener = await listen({ host, backlog: 1 });
  await using first = await connect({ host, port: listener.port });
  await listener.ready();
  await using second = await connect({ host, port: listener.port });
  for (const client of [first, second]) {
    await using server = await listener.accept();
    assert.equal(server.addresses().remotePort, client.addresses().localPort);
  }
});

Deno.test("close() ends the loop, frees the port and leaves accepted connections alone", async () => {
  const listener = await listen({ host });
  const { port } = listener;
  const accepted = Array.fromAsync(listener);
  await using client = await connect({ host, port });
  assert.ok(await stillPending(accepted, 50));
  const waiting = [listener.accept(), listener.ready()]
    .map((call) => assert.rejects(call, tcpError("CLOSED", `${host}:${port}`)));
  await listener.close();
  Deno.listen({ hostname: host, port }).close();
  await Promise.all([...waiting, listener.close()]);
  await assert.rejects(listener.accept(), tcpError("CLOSED"));
  await using server = (await accepted)[0];
  await server.output.write("alive\n");
  assert.equal(await client.input.readLine(), "alive");
});

Deno.test("close() drops clients that were never accepted", async () => {
  const listener = await listen({ host });
  await using client = await connect({ host, port: listener.port });
  await listener.ready();
  await listener.close();
  assert.equal(listener.acceptReady(), false);
  assert.equal(await client.input.readLine(), null);
});

Deno.test("leaving the loop keeps the listener open", async () => {
  await using listener = await listen({ host });
  for (let round = 0; round < 2; round++) {
    await using client = await connect({ host, port: listener.port });
    for await (const conn of listener) {
      await conn.close();
      break;
    }
    assert.equal(await client.input.readLine(), null);
  }
});

Deno.test("connect() to localhost tries both loopback addresses", ipv6, async () => {
  for (const address of [host, "::1"]) {
    await using listener = await listen({ host: address });
    await using client = await connect({ host: "localhost", port: listener.port });
    assert.equal(client.addresses().remoteHost, address);
  }
  const port = await freePort();
  await assert.rejects(connect({ host: "localhost", port }), tcpError("ECONNREFUSED", "localhost"));
});

Deno.test("a signal closes the listener", async () => {
  const controller = new AbortController();
  await using listener = await listen({ host, signal: controller.signal });
  const accepting = listener.accept();
  controller.abort();
  await assert.rejects(accepting, tcpError("CLOSED"));
});
