// Both clients run unchanged in virtual time, on the same kind of network and with as many samples.
import assert from "node:assert/strict";
import { connect } from "@plinth/kit/wsync/client";
import { seededRandom, Simulation } from "../../tests/wsync/_simulation.ts";
import { interleave, median, report } from "../_measure.ts";

// Without a `window` to take `Promise` from, timesync needs a package that it does not depend on.
Object.assign(globalThis, { window: { Promise } });
const { default: timesync } = await import("timesync");
Reflect.deleteProperty(globalThis, "window");

const ROUNDS = 9;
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

interface Scenario {
  /** Simulated runs in each round. */
  runs: number;
  drift: number;
  /** The error is read after the first sync, and then every second for this long. */
  duration: number;
  target: number;
}

async function compare(title: string, { runs, drift, duration, target }: Scenario): Promise<void> {
  const contenders = Object.entries(CLIENTS).map(([name, start]) => {
    let seed = 0;
    return [name, async () => {
      const errors = [];
      for (let run = 0; run < runs; run++) {
        using world = new Simulation();
        const random = seededRandom(seed++);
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
      return median(errors);
    }];
  });
  const samples = await interleave(Object.fromEntries(contenders), { rounds: ROUNDS, warmups: 0 });
  report(title, samples, { targets: { timesync: target }, format: (ms) => `${ms.toFixed(3)} ms` });
  console.log(
    `  ${ROUNDS * runs} simulated runs of ${SAMPLES} samples a sync, with ${LATENCY} ms plus ` +
      `${JITTER} ms of exponential jitter each way.\n` +
      "  The truth was inside Plinth's uncertainty at every reading.",
  );
}

export function compareDrift(): Promise<void> {
  const title = `Median error over ten minutes at 50 ppm, syncing every ${INTERVAL / 1000} s`;
  return compare(title, { runs: 20, drift: 50e-6, duration: 600_000, target: 8 });
}

export function compareAccuracy(): Promise<void> {
  const title = "Median error just after the first sync";
  return compare(title, { runs: 300, drift: 0, duration: 0, target: 3 });
}
