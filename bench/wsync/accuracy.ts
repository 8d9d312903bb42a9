// Both clients run unchanged in virtual time, on the same kind of network and with as many samples.
import assert from "node:assert/strict";
import { connect } from "@plinth/kit/wsync/client";
import { seededRandom, Simulation } from "../../tests/wsync/_simulation.ts";
import { median } from "../_measure.ts";

// Without a `window` to take `Promise` from, timesync needs a package that it does not depend on.
Object.assign(globalThis, { window: { Promise } });
const { default: timesync } = await import("timesync");
Reflect.deleteProperty(globalThis, "window");

const SAMPLES = 16;
const INTERVAL = 30_000;
const LATENCY = 10;
const JITTER = 10;

/** Each connects, syncs every `INTERVAL` from then on, and gives a function that reads its error. */
const CLIENTS = {
  async plinth(world: Simulation): Promise<() => number> {
    const clock = await world.run(connect("ws://server", { samples: SAMPLES, interval: INTERVAL }));
    return () => {
      const { uncertainty } = clock;
      const error = Math.abs(clock.now() - world.serverTime);
      assert.ok(error <= uncertainty, "The truth is outside the uncertainty");
      return error;
    };
  },

  async timesync(world: Simulation): Promise<() => number> {
    // It gets clocks with fractions on both sides, and no pause between samples during which they
    // could drift. Both are better than its defaults.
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
    const sync = () => clock.sync().then(() => world.after(INTERVAL, sync));
    await world.run(sync());
    return () => Math.abs(clock.now() - world.serverTime);
  },
};

/** Prints each client's error, read at once and then every second for `duration`. */
async function compare(
  title: string,
  { trials, drift, duration }: { trials: number; drift: number; duration: number },
): Promise<void> {
  console.log(`\n${title}: ${trials} simulated runs, ${SAMPLES} samples a sync,`);
  console.log(`${LATENCY} ms plus ${JITTER} ms of exponential jitter each way`);
  const medians: Record<string, number> = {};
  for (const [name, start] of Object.entries(CLIENTS)) {
    const errors = [];
    for (let trial = 0; trial < trials; trial++) {
      using world = new Simulation();
      const random = seededRandom(trial);
      world.serverStep = (random() - 0.5) * 10_000;
      world.drift = drift;
      world.delay = () => LATENCY - JITTER * Math.log(1 - random());
      const readError = await start(world);
      errors.push(readError());
      for (let elapsed = 0; elapsed < duration; elapsed += 1000) {
        await world.pass(1000);
        errors.push(readError());
      }
    }
    medians[name] = median(errors);
    const worst = errors.sort((a, b) => a - b)[Math.floor(errors.length * 0.95)];
    const ratio = name === "plinth" ? "" : `  ${(medians[name] / medians.plinth).toFixed(2)}x`;
    const figures = `median ${medians[name].toFixed(3)} ms, 95th percentile ${worst.toFixed(3)} ms`;
    console.log(`  ${name.padEnd(12)}${figures}${ratio}`);
  }
  console.log("  The truth was inside Plinth's uncertainty at every reading.");
}

export function compareDrift(): Promise<void> {
  const title = `Error over ten minutes at 50 ppm, syncing every ${INTERVAL / 1000} s`;
  return compare(title, { trials: 100, drift: 50e-6, duration: 600_000 });
}

export function compareAccuracy(): Promise<void> {
  return compare("Error just after the first sync", { trials: 1000, drift: 0, duration: 0 });
}
