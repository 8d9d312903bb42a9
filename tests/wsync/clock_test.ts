// The client in virtual time, where hours pass at once and the truth is known at every instant.
import assert from "node:assert/strict";
import { assertTruthInside, open, seededRandom, Simulation } from "./_simulation.ts";

Deno.test("the truth is always inside the uncertainty, and now() never runs backwards", async () => {
  for (let seed = 0; seed < 60; seed++) {
    using world = new Simulation();
    const random = seededRandom(seed);
    const pick = <T>(...values: T[]) => values[Math.floor(random() * values.length)];
    const latency = { out: pick(0.02, 1, 80), back: pick(0.02, 1, 80) };
    const [jitter, loss] = [pick(0, 1, 10, 100), pick(0, 0.2)];
    world.delay = (direction) => latency[direction] - jitter * Math.log(1 - random());
    world.loseAnswer = () => random() < loss;
    world.drift = pick(-99e-6, 0, 99e-6);
    world.resolution = pick(0, 0.1, 1, 16.67);
    world.wholeMilliseconds = pick(false, true);
    world.serverStep = (random() - 0.5) * 1e6;

    const clock = await open(world, { samples: pick(1, 4, 16), timeout: 20_000 });
    let latest = 0;
    for (let round = 0; round < 4; round++) {
      await world.pass(25_000, () => {
        assertTruthInside(world, clock);
        assert.ok(latest <= (latest = clock.now()));
      });
      if (random() < 0.3) world.dropConnections();
      // A backward step would hide a sleep in the same instant, from any client.
      if (random() < 0.4) world.localStep += (random() - 0.5) * pick(10, 1e6);
      else if (random() < 0.5) world.sleep(pick(10, 1e6));
    }
  }
});

Deno.test("the estimate pairs the quickest trip out with the quickest trip back", async () => {
  using world = new Simulation();
  const delays = [1, 40, 40, 1];
  world.delay = () => delays.shift()!;
  const clock = await open(world, { samples: 2 });
  assert.ok(Math.abs(clock.roundTrip - 41) < 0.01);
  assert.ok(Math.abs(clock.offset) < 0.02);
  assert.ok(clock.uncertainty > 1 && clock.uncertainty < 1.05);
});

Deno.test("the uncertainty grows by 0.1 ms a second until the next sync", async () => {
  using world = new Simulation();
  const clock = await open(world, { interval: Infinity });
  const first = clock.uncertainty;
  await world.pass(100_000);
  assert.ok(Math.abs(clock.uncertainty - first - 10) < 0.01);
  await world.run(clock.sync());
  assert.ok(Math.abs(clock.uncertainty - first) < 0.01);
});

Deno.test("a small backward correction is slewed, and a large one is stepped", async () => {
  using world = new Simulation();
  const clock = await open(world);
  world.serverStep = -900;
  let latest = clock.now();
  await world.run(clock.sync());
  for (let tick = 0; tick < 200; tick++) {
    assert.ok(latest < (latest = clock.now()));
    assertTruthInside(world, clock);
    await world.pass(10);
  }
  assert.ok(clock.uncertainty < 1.5);

  world.serverStep = -2000;
  await world.run(clock.sync());
  assert.ok(clock.now() < latest - 1000);
  assert.ok(clock.uncertainty < 1.5);
  assertTruthInside(world, clock);
});

Deno.test("a server step smaller than the round trip leaves the truth inside", async () => {
  using world = new Simulation();
  const clock = await open(world);
  for (const step of [3, -3, 40]) {
    world.serverStep += step;
    world.delay = (direction) => direction === "out" ? 45 : 2.5;
    await world.run(clock.sync());
    assertTruthInside(world, clock);
  }
});

Deno.test("a server step in the middle of a sync is followed", async () => {
  using world = new Simulation();
  world.after(20, () => world.serverStep = -5000);
  const clock = await open(world);
  assert.ok(Math.abs(clock.offset + 5000) < 0.1);
  assertTruthInside(world, clock);
});

Deno.test("a sync through a congested network keeps the closer estimate", async () => {
  using world = new Simulation();
  const clock = await open(world);
  world.delay = (direction) => direction === "out" ? 300 : 1;
  await world.run(clock.sync());
  assert.ok(Math.abs(clock.offset) < 0.1);
  assertTruthInside(world, clock);
});

Deno.test("the clock resyncs after a sleep, also one in the middle of a sync", async () => {
  for (const after of [0.5, 30.5, 31.5, 5000]) {
    using world = new Simulation();
    const clock = await open(world, { interval: Infinity });
    world.after(after, () => world.sleep(3_600_000));
    await world.run(clock.sync());
    await world.pass(after + 1200, () => assertTruthInside(world, clock));
    assert.ok(clock.uncertainty < 1.5);
  }
});

Deno.test("the clock syncs every 30 s by default", async () => {
  using world = new Simulation();
  const clock = await open(world);
  let syncs = 0;
  clock.addEventListener("sync", () => syncs++);
  await world.pass(301_000);
  assert.equal(syncs, 10);
  assert.equal(world.attempts.length, 1);
});

Deno.test("the clock reconnects with a backoff that doubles up to 15 s, then resets", async () => {
  using world = new Simulation();
  const clock = await open(world);
  for (let outage = 0; outage < 2; outage++) {
    world.attempts.splice(0, Infinity, world.time);
    world.reachable = false;
    world.dropConnections();
    await world.pass(120_000);
    assert.ok(world.attempts.length > 10);
    world.attempts.slice(1).forEach((time, n) => {
      const [wait, most] = [time - world.attempts[n], Math.min(250 * 2 ** n, 15_000)];
      assert.ok(wait >= most / 2 && wait <= most + 5, `${wait} ms before attempt ${n}`);
    });
    world.reachable = true;
    await world.pass(16_000);
    assert.equal(clock.connected, true);
  }
});

Deno.test("the clock replaces a connection that has gone silent", async () => {
  using world = new Simulation();
  const clock = await open(world);
  const errors: string[] = [];
  clock.addEventListener("disconnect", ({ detail }) => errors.push(detail.message));
  world.loseAnswer = () => world.attempts.length < 3;
  await world.pass(42_000);
  assert.deepEqual(errors, ["The server at ws://server did not tell the time within 5000 ms"]);
  assert.equal(clock.connected, true);
});

Deno.test("at() rings on time, and follows a correction made while it waits", async () => {
  using world = new Simulation();
  const clock = await open(world);
  for (const step of [0, 20_000, -20_000]) {
    const time = clock.now() + 100_000.3;
    world.serverStep += step;
    await world.run(clock.at(time));
    assert.ok(Math.abs(world.serverTime - time) < 0.05, `${world.serverTime - time} ms late`);
  }
});

Deno.test("a closed clock, and a failed connect(), leave no timer behind", async () => {
  using world = new Simulation();
  const clock = await open(world);
  clock.at(clock.now() + 5000).catch(() => {});
  await world.run(clock.close());
  assert.equal(world.pendingTasks, 0);
  world.reachable = false;
  await assert.rejects(open(world), { code: "unreachable" });
  assert.equal(world.pendingTasks, 0);
});

Deno.test("the clock is right within 1.2 s of waking, whatever became of its connection", async () => {
  const situations = {
    "idle": () => {},
    "in a sync": (world, clock) => {
      clock.sync().catch(() => assert.fail("The sync should go on"));
      return world.pass(5);
    },
    "in a long back-off": (world) => {
      world.reachable = false;
      world.dropConnections();
      return world.pass(60_000);
    },
    "connecting to no avail": (world) => {
      world.handshake = 1e9;
      world.dropConnections();
      return world.pass(500);
    },
  };
  for (const [name, arrange] of Object.entries(situations)) {
    using world = new Simulation();
    const clock = await open(world);
    await arrange(world, clock);
    clock.addEventListener("disconnect", () => assert.fail(`${name}: a sleep is no outage`));
    world.sleep(3_600_000);
    world.silenceConnections();
    Object.assign(world, { reachable: true, handshake: 1 });
    await world.pass(1200, () => assertTruthInside(world, clock));
    assert.ok(clock.connected && clock.uncertainty < 1.5, name);
  }
});

Deno.test("sync() just after waking does not wait on the dead connection", async () => {
  using world = new Simulation();
  const clock = await open(world);
  world.sleep(60_000);
  world.silenceConnections();
  const woke = world.time;
  await world.run(clock.sync());
  assert.ok(world.time - woke < 100 && clock.uncertainty < 1.5);
});

Deno.test("after a sleep the clock tries every second for 30 s, and then backs off", async () => {
  for (const [outage, least, most] of [[25_000, 0, 1200], [100_000, 7500, 15_100]]) {
    using world = new Simulation();
    await open(world);
    world.sleep(3_600_000);
    world.reachable = false;
    await world.pass(outage);
    const wait = world.attempts.at(-1) - world.attempts.at(-2);
    assert.ok(least <= wait && wait <= most, `${wait} ms between attempts`);
  }
});

Deno.test("connect() takes three round trips or so on a slow network, and all its samples", async () => {
  for (const roundTrip of [20, 70, 80, 150, 300]) {
    using world = new Simulation();
    let messages = 0;
    world.delay = () => (messages++, roundTrip / 2);
    // TCP, TLS and the upgrade.
    world.handshake = 3 * roundTrip;
    const clock = await open(world);
    assert.ok(world.time < 1700, `${world.time} ms at a round trip of ${roundTrip} ms`);
    assert.deepEqual([clock.samples.length, messages], [16, 32]);
    assert.ok(clock.uncertainty < roundTrip / 2 + 0.2);
    assertTruthInside(world, clock);

    const start = world.time;
    await world.run(clock.sync());
    assert.ok(world.time - start >= 16 * roundTrip, "Later syncs do not overlap their requests");
  }
});

Deno.test("the timeout is kept when connecting and in a sync, and is 5 s by default", async () => {
  for (const timeout of [undefined, 700]) {
    for (const fault of [{ handshake: 1e9 }, { loseAnswer: () => true }]) {
      using world = Object.assign(new Simulation(), fault);
      await assert.rejects(open(world, { timeout }), { code: "timeout" });
      assert.ok(Math.abs(world.time - (timeout ?? 5000)) < 20, `${world.time} ms`);
    }
  }
});

Deno.test("the clock keeps the interval that it is given", async () => {
  using world = new Simulation();
  const clock = await open(world, { interval: 2500 });
  let syncs = 0;
  clock.addEventListener("sync", () => syncs++);
  await world.pass(26_000);
  assert.equal(syncs, 10);
});

Deno.test("close() waits a second at most for a server that has gone silent", async () => {
  using world = new Simulation();
  const clock = await open(world);
  world.silenceConnections();
  const start = world.time;
  await world.run(clock.close());
  assert.ok(Math.abs(world.time - start - 1000) < 5);
});
