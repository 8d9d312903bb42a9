import { deepStrictEqual } from "node:assert/strict";
import { join } from "node:path";
import { interleave, report } from "../_measure.ts";

const MEGABYTES = 1000;
const RESIDENT_TARGET = 150;

/** Each reader has a process to itself, so that its peak memory is its own. */
async function run(reader: string) {
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "-A",
      `--config=${join(import.meta.dirname, "..", "deno.json")}`,
      join(import.meta.dirname, "_stream_reader.ts"),
      reader,
      String(MEGABYTES),
    ],
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`The ${reader} reader failed`);
  return JSON.parse(new TextDecoder().decode(stdout));
}

export async function benchStream(): Promise<void> {
  const resident = { plinth: 0, saxes: 0 };
  let first: unknown;
  const contender = (name: string) => async () => {
    const { milliseconds, peak, totals } = await run(name);
    deepStrictEqual(totals, first ??= totals, "The readers disagree");
    resident[name] = Math.max(resident[name], peak / 1e6);
    return milliseconds;
  };
  const samples = await interleave(
    { plinth: contender("plinth"), saxes: contender("saxes") },
    { rounds: 3, warmups: 0 },
  );
  report("readElements over 1 GB", samples, {
    targets: { saxes: 1.5 },
    format: (milliseconds) => `${(MEGABYTES * 1000 / milliseconds).toFixed(0)} MB/s`,
  });
  console.log(
    `  peak resident: plinth ${resident.plinth.toFixed(0)} MB, saxes ${
      resident.saxes.toFixed(0)
    } MB` +
      `  target ${RESIDENT_TARGET} MB: ${resident.plinth < RESIDENT_TARGET ? "met" : "MISSED"}`,
  );
}
