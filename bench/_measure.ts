import { deepStrictEqual } from "node:assert/strict";

/** One figure per round for each contender, by name. Plinth's name is `"plinth"`. */
export type Samples = Record<string, number[]>;

/** Takes a figure from each contender per round. The order rotates, so drift favours nobody. */
export async function interleave(
  contenders: Record<string, () => number | Promise<number>>,
  { rounds = 9, warmups = 2 }: { rounds?: number; warmups?: number } = {},
): Promise<Samples> {
  const names = Object.keys(contenders);
  const samples: Samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmups + rounds; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      const figure = await contenders[name]();
      if (round >= warmups) samples[name].push(figure);
    }
  }
  return samples;
}

/**
 * Times the same work in milliseconds, and throws unless all contenders' results agree. `digest`
 * reduces a result to what should be equal, outside the timed part.
 */
export function race<T>(
  contenders: Record<string, () => T | Promise<T>>,
  { digest = (result) => result, ...options }: {
    rounds?: number;
    warmups?: number;
    digest?: (result: T, name: string) => unknown;
  } = {},
): Promise<Samples> {
  let first: { name: string; value: unknown } | undefined;
  const timed = Object.entries(contenders).map(([name, work]) => [name, async () => {
    const start = performance.now();
    const result = await work();
    const elapsed = performance.now() - start;
    const value = await digest(result, name);
    first ??= { name, value };
    deepStrictEqual(value, first.value, `${name} and ${first.name} disagree`);
    return elapsed;
  }]);
  return interleave(Object.fromEntries(timed), options);
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** How many times lower Plinth's cost is than a peer's: the median of the per-round ratios. */
export function ratio(samples: Samples, peer: string): number {
  return median(samples[peer].map((cost, round) => cost / samples.plinth[round]));
}

/** The lower and upper quartile of the per-round ratios: half of the rounds fall between them. */
export function spread(samples: Samples, peer: string): string {
  const ratios = samples[peer].map((cost, round) => cost / samples.plinth[round])
    .sort((a, b) => a - b);
  const quarter = ratios.length >> 2;
  return `(${ratios[quarter].toFixed(2)}-${ratios.at(-1 - quarter).toFixed(2)})`;
}

/** Prints a line per contender. Samples are costs (time, bytes); `targets` are least ratios. */
export function report(
  title: string,
  samples: Samples,
  { targets = {}, format = (ms) => `${ms.toFixed(1)} ms` }: {
    targets?: Record<string, number>;
    format?: (cost: number) => string;
  } = {},
): void {
  console.log(`\n${title}`);
  for (const [name, costs] of Object.entries(samples)) {
    const line = `  ${name.padEnd(28)}${format(median(costs)).padStart(16)}`;
    if (name === "plinth") console.log(line);
    else {console.log(
        `${line}${verdict(ratio(samples, name), targets[name])}  ${spread(samples, name)}`,
      );}
  }
}

/** A ratio, and whether it reaches its target. */
export function verdict(measured: number, target?: number): string {
  const figure = `${measured.toFixed(2)}x`.padStart(10);
  if (target === undefined) return figure;
  return `${figure}  target ${target}x: ${measured >= target ? "met" : "MISSED"}`;
}
