import { median, ratio, type Samples, spread, verdict } from "../_measure.ts";

export interface Row {
  name: string;
  size: number;
  samples: Samples;
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/** Prints each contender's MB/s for each input, then the geometric mean of Plinth's ratios. */
export function printTable(title: string, rows: Row[], targets: Record<string, number> = {}): void {
  const contenders = Object.keys(rows[0].samples);
  const line = (first: string, cells: string[]) =>
    console.log(`  ${first.padEnd(22)}${cells.map((cell) => cell.padStart(25)).join("")}`);
  console.log(`\n${title}: MB/s, how many times faster Plinth is (quartiles)`);
  line("", contenders);
  for (const { name, size, samples } of rows) {
    line(
      name,
      contenders.map((contender) =>
        (size / 1000 / median(samples[contender])).toFixed(0) +
        (contender === "plinth"
          ? ""
          : ` ${ratio(samples, contender).toFixed(2)}x ${spread(samples, contender)}`)
      ),
    );
  }
  for (const peer of contenders.filter((contender) => contender !== "plinth")) {
    const mean = geometricMean(rows.map(({ samples }) => ratio(samples, peer)));
    console.log(`  ${`geometric mean, ${peer}`.padEnd(34)}${verdict(mean, targets[peer])}`);
  }
}
