// The client on real sockets. Both ends share one clock, so the proxy's offset is the truth.
import assert from "node:assert/strict";
import { type Clock, connect, WsyncError } from "@plinth/kit/wsync";
import { until } from "../support/until.ts";
import { startProxy } from "./_proxy.ts";
import { seededRandom } from "./_simulation.ts";
import { freePort, httpUrl, nextEvent, start, startApp } from "./_support.ts";

const trueNow = () => Number(Temporal.Now.instant().epochNanoseconds / 1000n) / 1000;

function assertTruthInside(clock: Clock, offset: number, localStep = 0): void {
  const [before, now, after] = [trueNow(), clock.now(), trueNow()];
  const { uncertainty } = clock;
  const figures = `${clock.offset} ± ${uncertainty} against ${offset - localStep}`;
  assert.ok(Math.abs(clock.offset - (offset - localStep)) <= uncertainty, figures);
  assert.ok(before + offset - uncertainty <= now && now <= after + offset + uncertainty, figures);
}

/** The bound is also tight: little more than half a round trip. */
function assertSynced(clock: Clock, offset: number, localStep = 0): void {
  assertTruthInside(clock, offset, localStep);
  assert.ok(Math.abs(clock.offset - (offset - localStep)) < clock.roundTrip + 50);
}

async function startProxied(offset: number) {
  const stack = new AsyncDisposableStack();
  const server = stack.use(await start());
  const proxy = Object.assign(stack.use(await startProxy(server.url)), { offset });
  return { server, proxy, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

Deno.test("connect() resolves synced, for every form of the URL", async () => {
  await using server = await start();
  for (const url of [server.url, httpUrl(server), new URL(server.url), `${server.url}/?a#b`]) {
    await using clock = await connect(url);
    assertSynced(clock, 0);
    assert.equal(clock.connected, true);
    assert.equal(clock.samples.length, 16);
    assert.equal(clock.roundTrip, Math.min(...clock.samples.map((sample) => sample.roundTrip)));
    for (const { offset, roundTrip } of clock.samples) {
      assert.ok(Math.abs(offset) <= roundTrip / 2 + clock.uncertainty);
    }
  }
});

Deno.test("the clock keeps the truth inside its uncertainty under jitter and asymmetry", async () => {
  await using path = await startProxied(-12_345.678);
  const random = seededRandom(1);
  await using clock = await connect(path.proxy.url, { samples: 6 });
  for (const [out, back, jitter] of [[0, 0, 10], [25, 0, 0], [0, 25, 0], [5, 10, 3]]) {
    path.proxy.delay = (way) => (way === "out" ? out : back) - jitter * Math.log(1 - random());
    await clock.sync();
    assertSynced(clock, -12_345.678);
    assert.ok(clock.roundTrip >= out + back - 4);
  }
});

Deno.test("the clock asks again when an answer is lost, and ignores what is no answer", async () => {
  await using path = await startProxied(500);
  let count = 0;
  path.proxy.rewrite = (echo, time) => {
    const noise = ["", "null", "{", `[${echo}]`, `[${echo},"1"]`, "[1,2]", new Uint8Array(2)];
    return count++ % 2 ? [...noise, `[${echo},${time}]`, `[${echo},0]`] : count > 1 ? noise : [
      `[${echo},${time}]`,
    ];
  };
  await using clock = await connect(path.proxy.url, { samples: 6 });
  assert.equal(clock.samples.length, 6);
  assert.ok(count >= 10);
  assertSynced(clock, 500);
});

Deno.test("the clock works with servers that answer in whole milliseconds", async () => {
  await using path = await startProxied(0.9);
  for (const cut of [String, parseInt]) {
    path.proxy.rewrite = (echo, time) => [`[${cut(echo)},${Math.floor(time)}]`];
    for (const samples of [1, 16]) {
      await using clock = await connect(path.proxy.url, { samples });
      assertSynced(clock, 0.9);
    }
  }
});

Deno.test("the clock follows steps of the server's clock", async () => {
  await using path = await startProxied(0);
  await using clock = await connect(path.proxy.url);
  for (const offset of [3_600_000, -86_400_000, -86_400_300, -86_400_290]) {
    path.proxy.offset = offset;
    await clock.sync();
    assertSynced(clock, offset);
  }
});

Deno.test("a step of the local clock moves the offset, and not now()", async () => {
  await using path = await startProxied(250);
  // The server reads `Temporal` for this client, so only the client sees the step.
  const realNow = Date.now;
  using restore = new DisposableStack();
  restore.defer(() => Date.now = realNow);
  await using clock = await connect(path.proxy.url);
  for (const step of [-3_600_000, 7_200_000]) {
    Date.now = () => realNow() + step;
    assertSynced(clock, 250, step);
    assert.ok(Math.abs(clock.now() - (trueNow() + 250)) < 1000);
  }
  assert.ok(clock.uncertainty >= 10_800_000, "A forward step may have been a sleep");
  await nextEvent(clock, "sync");
  assertSynced(clock, 250, 7_200_000);
  assert.ok(clock.uncertainty < 1000);
});

Deno.test("the clock outlasts a server restart, telling of it once", async () => {
  await using path = await startProxied(-40);
  await using clock = await connect(path.proxy.url);
  const events: string[] = [];
  clock.addEventListener("sync", () => events.push(`sync ${clock.connected}`));
  clock.addEventListener(
    "disconnect",
    ({ detail }) => events.push(`${detail.code} ${clock.connected}`),
  );

  await path.server.stop();
  await until(() => !clock.connected);
  await assert.rejects(clock.sync(), WsyncError);
  assertSynced(clock, -40);

  path.proxy.offset = 9000;
  await using _restarted = await start({}, path.server.port);
  await until(() => clock.connected);
  assertSynced(clock, 9000);
  assert.deepEqual(events, ["disconnected false", "sync true"]);
});

Deno.test("the disconnect event gives the server's close code", async () => {
  const server = await start();
  await using clock = await connect(server.url);
  const [{ detail }] = await Promise.all([nextEvent(clock, "disconnect"), server.stop()]);
  assert.equal(
    detail.message,
    `Lost the connection to ${server.url}: close code 1001 Server stopping`,
  );
});

Deno.test("the clock resyncs on its timer", async () => {
  await using path = await startProxied(0);
  await using clock = await connect(path.proxy.url, { interval: 10, samples: 2 });
  path.proxy.offset = 60_000;
  await until(() => clock.offset > 50_000);
});

Deno.test("at() resolves in the order of the times, and never early", async () => {
  await using server = await start();
  await using clock = await connect(server.url);
  const base = Math.ceil(clock.now());
  const times = [30, 10.6, 10.2, 50, -1000, 10.4].map((wait) => base + wait);
  const rung: number[] = [];
  await Promise.all([...times, new Date(base + 40)].map(async (time) => {
    await clock.at(time);
    assert.ok(clock.now() >= +time);
    rung.push(+time);
  }));
  assert.deepEqual(rung, [...times, base + 40].sort((a, b) => a - b));
});

Deno.test("an aborted at() or sync() rejects with the reason and leaves the clock running", async () => {
  await using server = await start();
  await using clock = await connect(server.url);
  const controller = new AbortController();
  const { signal } = controller;
  const waits = [clock.at(clock.now() + 1e12, { signal }), clock.sync({ signal })];
  const other = clock.at(clock.now() + 5);
  controller.abort("enough");
  waits.push(clock.at(0, { signal }), clock.sync({ signal }));
  const refusal = { status: "rejected", reason: "enough" };
  assert.deepEqual(await Promise.allSettled(waits), Array(4).fill(refusal));
  await other;
  await clock.sync();
});

Deno.test("close() rejects what waits, is harmless twice, and leaves now() running", async () => {
  await using server = await start();
  const clock = await connect(server.url);
  clock.addEventListener("disconnect", () => assert.fail("Closing is no disconnect"));
  const closed = { name: "WsyncError", code: "closed", message: "The clock is closed" };
  await Promise.all([
    assert.rejects(clock.at(clock.now() + 60_000), closed),
    assert.rejects(clock.sync(), closed),
    clock.close(),
    clock.close(),
    assert.rejects(clock.at(0), closed),
    assert.rejects(clock.sync(), closed),
  ]);
  assert.equal(clock.connected, false);
  assertSynced(clock, 0);
});

Deno.test("connect() says why it failed, without the URL's secrets", async () => {
  const address = `127.0.0.1:${freePort()}`;
  const refused = await connect(`ws://me:secret@${address}/time?token=secret`).catch((e) => e);
  assert.equal(refused.code, "unreachable");
  assert.match(refused.message, RegExp(`^Could not connect to ws://${address}/time: .+`));
  assert.doesNotMatch(Deno.inspect(refused), /secret/);

  await using app = startApp(() => new Response("no", { status: 403 }));
  await assert.rejects(connect(app.url), { code: "unreachable", message: /403/ });
});

Deno.test("connect() times out on a server that does not accept, or does not answer", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await assert.rejects(connect(`ws://127.0.0.1:${listener.addr.port}`, { timeout: 50 }), {
    code: "timeout",
    message: /did not accept the connection within 50 ms$/,
  });
  await using path = await startProxied(0);
  path.proxy.rewrite = () => [];
  await assert.rejects(connect(path.proxy.url, { timeout: 300 }), { code: "timeout" });
});

Deno.test("connect()'s signal ends the connecting, and nothing later", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const silent = `ws://127.0.0.1:${listener.addr.port}`;
  for (const signal of [AbortSignal.abort("early"), AbortSignal.timeout(20)]) {
    await assert.rejects(connect(silent, { signal }), (error) => error === signal.reason);
  }
  await using server = await start();
  const controller = new AbortController();
  await using clock = await connect(server.url, { signal: controller.signal });
  controller.abort();
  await clock.sync();
  assert.equal(clock.connected, true);
});

Deno.test("connect() and at() refuse wrong arguments", async () => {
  await using server = await start();
  const duration = "must be a number of milliseconds from 1 to 2147483647";
  const url = "url must look like ws://host:port or wss://host, got";
  const cases: [unknown, unknown, Error][] = [
    ["localhost:5000", {}, new TypeError(`${url} "localhost:5000"`)],
    ["ftp://me:secret@host/?secret", {}, new TypeError(`${url} "ftp://host/"`)],
    ["/time", {}, new TypeError(`${url} "/time"`)],
    [5000, {}, new TypeError(`${url} 5000`)],
    [server.url, null, new TypeError("options must be an object, got null")],
    [server.url, { samples: 0 }, new RangeError("samples must be a positive integer, got 0")],
    [server.url, { samples: "8" }, new TypeError('samples must be a positive integer, got "8"')],
    [server.url, { interval: NaN }, new RangeError(`interval ${duration}, got NaN`)],
    [server.url, { timeout: 2 ** 31 }, new RangeError(`timeout ${duration}, got 2147483648`)],
    [server.url, { signal: {} }, new TypeError("signal must be an AbortSignal, got an object")],
  ];
  for (const [url, options, error] of cases) await assert.rejects(connect(url, options), error);

  await using clock = await connect(server.url);
  const time = "serverTime must be finite epoch milliseconds or a valid Date, got";
  await assert.rejects(clock.at(new Date(NaN)), new RangeError(`${time} NaN`));
  await assert.rejects(clock.at("noon"), new TypeError(`${time} "noon"`));
});

Deno.test("the clock reconnects when a close comes right behind the last answer", async () => {
  let connections = 0;
  await using app = startApp((request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    const first = ++connections === 1;
    socket.onmessage = ({ data }) => {
      socket.send(`[${data},${Date.now()}]`);
      if (first) socket.close();
    };
    return response;
  });
  await using clock = await connect(app.url, { samples: 1, interval: Infinity });
  await until(() => connections === 2 && clock.connected);
});
