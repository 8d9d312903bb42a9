import { deepStrictEqual } from "node:assert/strict";
import { interleave, type Samples } from "../_measure.ts";

const SAMPLE_MILLISECONDS = 120;

/**
 * Milliseconds per run of each contender, which must all have the same `digest`. A sample starts
 * from a collected heap and repeats the work for a while, so that each contender pays for freeing
 * its own results and for nobody else's.
 */
export function steadyRace<T>(
  contenders: Record<string, () => T>,
  digest: (result: T, name: string) => unknown,
): Promise<Samples> {
  let first: unknown;
  const timed = Object.entries(contenders).map(([name, work]) => {
    const checked = work();
    const value = digest(checked, name);
    checked[Symbol.dispose]?.();
    deepStrictEqual(value, first ??= value, `${name} disagrees with the others`);
    return [name, () => {
      gc();
      const start = performance.now();
      let runs = 0;
      for (; performance.now() - start < SAMPLE_MILLISECONDS; runs++) work()[Symbol.dispose]?.();
      return (performance.now() - start) / runs;
    }];
  });
  return interleave(Object.fromEntries(timed), { rounds: 7, warmups: 1 });
}
