// Both clients run unchanged in virtual time, and meet the same delays.
import assert from "node:assert/strict";
import { connect } from "@plinth/kit/wsync/client";
import { seededRandom, Simulation } from "../../tests/wsync/_simulation.ts";
import { median, verdict } from "../_measure.ts";

// Without a `window` to take `Promise` from, timesync needs a package that it does not depend on.
Object.assign(globalThis, { window: { Promise } });
const { default: timesync } = await import("timesync");
Reflect.deleteProperty(globalThis, "window");

const TRIALS = 1000;
const SAMPLES = 16;
const LATENCY = 10;
const JITTER = 10;

const CLIENTS = {
  async plinth(world: Simulation): Promise<number> {
    const clock = await world.run(connect("ws://server", { samples: SAMPLES }));
    const error = clock.now() - world.serverTime;
    assert.ok(Math.abs(error) <= clock.uncertainty, "The truth is outside the uncertainty");
    await world.run(clock.close());
    return error;
  },

  async timesync(world: Simulation): Promise<number> {
    // It gets clocks with fractions on both sides, which is better than its default.
    const now = () => world.wallTime;
    const clock = timesync.create({
      server: "server",
      repeat: SAMPLES,
      delay: 0,
      interval: null,
      now,
    });
    clock.send = (_to: string, { id }: { id: number }) => {
      world.after(world.delay("out"), () => {
        const result = world.serverTime;
        world.after(world.delay("back"), () => clock.receive({ id, result }));
      });
      return Promise.resolve();
    };
    await world.run(clock.sync());
    return clock.now() - world.serverTime;
  },
};

export async function compareAccuracy(): Promise<void> {
  console.log(
    `\nMedian client error in ${TRIALS} simulated syncs: ${SAMPLES} samples, ` +
      `${LATENCY} ms plus ${JITTER} ms of exponential jitter each way`,
  );
  const medians: Record<string, number> = {};
  for (const [name, measure] of Object.entries(CLIENTS)) {
    const errors = [];
    for (let trial = 0; trial < TRIALS; trial++) {
      using world = new Simulation();
      const random = seededRandom(trial);
      world.serverStep = (random() - 0.5) * 10_000;
      world.delay = () => LATENCY - JITTER * Math.log(1 - random());
      errors.push(Math.abs(await measure(world)));
    }
    medians[name] = median(errors);
    const line = `  ${name.padEnd(28)}${`${medians[name].toFixed(3)} ms`.padStart(16)}`;
    console.log(name === "plinth" ? line : line + verdict(medians[name] / medians.plinth, 3));
  }
  console.log("  The truth was inside Plinth's uncertainty every time.");
}
