import { deepStrictEqual } from "node:assert/strict";
import { interleave, type Samples } from "../_measure.ts";

const SAMPLE_MILLISECONDS = 100;

/** A function of its own, so that no frame holds one result during the next run. */
function runAndFree(work: () => unknown): void {
  work()[Symbol.dispose]?.();
}

/**
 * Milliseconds per run of each contender, which must all have the same `digest`. A sample repeats
 * the work for a while after one untimed run, so that each contender pays for freeing its own
 * results and not for those of the one before it.
 */
export function steadyRace<T>(
  contenders: Record<string, () => T>,
  digest: (result: T, name: string) => unknown,
  rounds = 5,
): Promise<Samples> {
  let first: unknown;
  const timed = Object.entries(contenders).map(([name, work]) => {
    const checked = work();
    const value = digest(checked, name);
    checked[Symbol.dispose]?.();
    deepStrictEqual(value, first ??= value, `${name} disagrees with the others`);
    return [name, () => {
      runAndFree(work);
      const start = performance.now();
      let runs = 0;
      for (; performance.now() - start < SAMPLE_MILLISECONDS; runs++) runAndFree(work);
      return (performance.now() - start) / runs;
    }];
  });
  return interleave(Object.fromEntries(timed), { rounds, warmups: rounds < 5 ? 0 : 1 });
}
