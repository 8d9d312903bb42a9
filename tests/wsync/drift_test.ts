// The client in virtual time, against a server whose clock runs at another speed.
import assert from "node:assert/strict";
import { assertTruthInside, open, seededRandom, Simulation } from "./_simulation.ts";

function drifting(ppm: number, { latency = 10, jitter = 10, seed = 1 } = {}): Simulation {
  const random = seededRandom(seed);
  const delay = () => latency - jitter * Math.log(1 - random());
  return Object.assign(new Simulation(), { drift: ppm * 1e-6, delay });
}

const LAN = { latency: 0.2, jitter: 0.1 };

/** The error of now() at each of the next seconds, with the truth checked against the bound. */
async function errorsOver(seconds: number, world, clock): Promise<number[]> {
  const errors = [];
  while (errors.length < seconds) {
    await world.pass(1000);
    assertTruthInside(world, clock);
    errors.push(Math.abs(clock.now() - world.serverTime));
  }
  return errors.sort((a, b) => a - b);
}

Deno.test("at 50 ppm the median error over ten minutes is below a tenth of a millisecond", async () => {
  const errors = [];
  for (let seed = 0; seed < 20; seed++) {
    using world = drifting(50, { seed });
    const clock = await open(world);
    assert.equal(clock.drift, 0);
    errors.push(...await errorsOver(600, world, clock));
    assert.ok(Math.abs(clock.drift - 50) < 1, `${clock.drift} ppm`);
  }
  // Uncorrected, the drift alone would make it 0.75 ms.
  assert.ok(errors.sort((a, b) => a - b)[errors.length / 2] < 0.1);
});

Deno.test("the bound covers a drift once two syncs have shown it, or three if it is extreme", async () => {
  for (const [ppm, syncs] of [[500, 2], [-500, 2], [950, 2], [5000, 3], [-20_000, 3]]) {
    for (const network of [LAN, {}]) {
      using world = drifting(ppm, network);
      const clock = await open(world);
      await world.pass((syncs - 1) * 31_000);
      await errorsOver(200, world, clock);
      assert.ok(Math.abs(clock.drift / ppm - 1) < 0.01, `${clock.drift} for ${ppm} ppm`);
    }
  }
});

Deno.test("offset follows the drift between syncs, and now() never runs backwards", async () => {
  using world = drifting(-400, LAN);
  const clock = await open(world);
  let latest = 0;
  await world.pass(89_000, () => assert.ok(latest <= (latest = clock.now())));
  assert.ok(Math.abs(clock.offset - (world.serverTime - world.wallTime)) < 0.1);
});

Deno.test("syncs that are close together invent no large drift", async () => {
  const sizes = [];
  for (let seed = 0; seed < 100; seed++) {
    using world = drifting(0, { seed });
    const clock = await open(world, { interval: Infinity });
    await world.run(clock.sync());
    sizes.push(Math.abs(clock.drift));
    await errorsOver(3, world, clock);
  }
  // A line through the middles of the two syncs would be off by 500 ppm or so.
  sizes.sort((a, b) => a - b);
  assert.ok(sizes[90] < 10 && sizes[98] < 200, `${sizes.slice(90)}`);
});

Deno.test("a step of the server's clock, or a sleep, is not taken for drift", async () => {
  const steps = [3, -3, 25, 900, -60_000].map((step) => (world) => world.serverStep += step);
  for (const disturb of [...steps, (world) => world.sleep(5), (world) => world.sleep(1e7)]) {
    using world = drifting(30, LAN);
    const clock = await open(world);
    await world.pass(130_000);
    disturb(world);
    await world.run(clock.sync());
    await world.pass(2000);
    assert.ok((await errorsOver(120, world, clock)).at(-1) < 0.2);
    assert.ok(Math.abs(clock.drift - 30) < 1, `${clock.drift} ppm`);
  }
});

Deno.test("a large step between the first two syncs is not taken for drift either", async () => {
  using world = drifting(0, LAN);
  const clock = await open(world);
  world.serverStep = 100;
  await world.pass(31_000);
  // A third sync right behind the second fits any line through the first two.
  await world.run(clock.sync());
  assert.ok(Math.abs(clock.drift) < 100, `${clock.drift} ppm`);
  assert.ok((await errorsOver(100, world, clock))[50] < 0.1);
});

Deno.test("the bound holds when a slew of the server's clock ends, and the drift follows", async () => {
  using world = drifting(500, LAN);
  const clock = await open(world);
  await world.pass(200_000);
  world.changeDrift(-20e-6);
  await errorsOver(100, world, clock);
  assert.ok(Math.abs(clock.drift + 20) < 2, `${clock.drift} ppm`);
});

Deno.test("syncs through a congested network spoil neither the drift nor the time", async () => {
  using world = drifting(50, LAN);
  const clock = await open(world);
  await world.pass(100_000);
  world.delay = (direction) => direction === "out" ? 200 : 0.3;
  assert.ok((await errorsOver(200, world, clock)).at(-1) < 0.5);
});

Deno.test("the drift rests on the last 15 minutes, and on 64 syncs at most", async () => {
  // Each change is too slight to start a new line, so only forgetting can make the drift exact.
  for (const [interval, memory, ppm] of [[60_000, 900_000, 0.02], [2000, 64 * 2100, 0.2]]) {
    using world = drifting(0, { jitter: 0, latency: 1 });
    const clock = await open(world, { interval });
    await world.pass(2 * memory);
    world.changeDrift(ppm * 1e-6);
    await world.pass(memory / 2);
    assert.ok(clock.drift < 0.8 * ppm, `${clock.drift} ppm`);
    await world.pass(memory / 2 + interval);
    assert.ok(Math.abs(clock.drift / ppm - 1) < 0.2, `${clock.drift} ppm`);
  }
});
