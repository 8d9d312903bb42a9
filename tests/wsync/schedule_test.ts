// Acting at a time of the server's, in virtual time.
import assert from "node:assert/strict";
import { open, Simulation } from "./_simulation.ts";

async function next(world: Simulation, ticks: AsyncIterator<number>): Promise<number> {
  return (await world.run(ticks.next())).value;
}

Deno.test("every() yields each multiple of the period, plus the offset, on time", async () => {
  using world = new Simulation();
  const clock = await open(world);
  for (const [period, offset] of [[1000, undefined], [1000, 250], [60_000, -100], [1000 / 3, 0]]) {
    const ticks = clock.every(period, { offset });
    const first = Math.floor((clock.now() - (offset ?? 0)) / period) + 1;
    for (let tick = first; tick < first + 30; tick++) {
      const time = await next(world, ticks);
      assert.equal(time, tick * period + (offset ?? 0));
      assert.ok(clock.now() >= time && Math.abs(world.serverTime - time) < 0.1);
    }
  }
});

Deno.test("every() skips the ticks that a slow loop or a sleep has missed", async () => {
  using world = new Simulation();
  const clock = await open(world);
  const ticks = clock.every(10_000);
  const first = await next(world, ticks);
  await world.pass(35_000);
  assert.equal(await next(world, ticks), first + 40_000);
  world.after(10, () => world.sleep(3_600_000));
  assert.equal(await next(world, ticks), first + 3_640_000);
  assert.equal(await next(world, ticks), first + 3_650_000);
});

Deno.test("every() goes on ticking when the server's clock is set back", async () => {
  using world = new Simulation();
  const clock = await open(world, { interval: 1000 });
  const ticks = clock.every(10_000);
  const first = await next(world, ticks);
  world.serverStep = -3_600_000;
  assert.equal(await next(world, ticks), first - 3_590_000);
  // A small correction is slewed, so no tick comes twice.
  world.serverStep -= 900;
  await world.run(clock.sync());
  assert.equal(await next(world, ticks), first - 3_580_000);
});

Deno.test("every() throws when its signal aborts, ends when the clock closes, and leaves no timer", async () => {
  using world = new Simulation();
  const clock = await open(world);
  const controller = new AbortController();
  const { signal } = controller;
  const [aborted, closed] = [clock.every(1e6, { signal }).next(), clock.every(1e6).next()];
  controller.abort("enough");
  await assert.rejects(aborted, (reason) => reason === "enough");
  await assert.rejects(clock.every(1, { signal }).next(), (reason) => reason === "enough");
  await world.run(clock.close());
  assert.equal((await closed).done, true);
  assert.equal((await clock.every(1).next()).done, true);
  assert.equal(world.pendingTasks, 0);
});

Deno.test("every() refuses wrong arguments at the call", async () => {
  using world = new Simulation();
  const clock = await open(world);
  for (const period of [0, 0.5, -1, NaN, Infinity]) {
    assert.throws(() => clock.every(period), /^RangeError: period must be/);
  }
  assert.throws(() => clock.every("1000"), /^TypeError: period must be .*, got "1000"/);
  assert.throws(() => clock.every(1, { offset: NaN }), /^RangeError: offset must be/);
  assert.throws(() => clock.every(1, null), /^TypeError: options must be an object/);
});

Deno.test("at() takes a Temporal time, with its fraction of a millisecond", async () => {
  using world = new Simulation();
  const clock = await open(world);
  const whole = Math.ceil(clock.now()) + 100;
  const instant = Temporal.Instant.fromEpochMilliseconds(whole).add({ microseconds: 750 });
  const zoned = instant.add({ seconds: 1 }).toZonedDateTimeISO("Asia/Tokyo");
  for (const [time, expected] of [[instant, whole + 0.75], [zoned, whole + 1000.75]]) {
    await world.run(clock.at(time));
    assert.ok(clock.now() >= expected && clock.now() < expected + 0.05);
  }
  await assert.rejects(clock.at(zoned.toPlainDateTime()), /Temporal.Instant, got a PlainDateTime$/);
});

Deno.test("toPerformanceTime() says when now() will reach a time, through drift and slew", async () => {
  using world = new Simulation();
  world.drift = 500e-6;
  const clock = await open(world, { interval: Infinity });
  for (const step of [0, 0, 0, -800]) {
    await world.pass(20_000);
    world.serverStep += step;
    await world.run(clock.sync());
    assert.ok(Math.abs(clock.toPerformanceTime(clock.now()) - performance.now()) < 0.01);
    const times = [300, 10_000].map((wait) => new Date(clock.now() + wait));
    for (const [time, expected] of times.map((time) => [time, clock.toPerformanceTime(time)])) {
      await world.run(clock.at(time));
      // While it slews, at() may wake a timer's step late.
      assert.ok(Math.abs(performance.now() - expected) < (step ? 1.1 : 0.01));
    }
  }
  assert.throws(() => clock.toPerformanceTime(NaN), RangeError);
});
