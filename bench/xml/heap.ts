import { fromBytes } from "@plinth/kit/xml";
import { debianFiles } from "./_inputs.ts";
import { PARSERS } from "./_parsers.ts";
import { geometricMean } from "./_table.ts";

const TARGET = 6;

/** Holds a result while it is weighed. */
const held: unknown[] = [];

function heapInUse(): number {
  gc();
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

/** How many bytes the result of `work` keeps alive. */
export async function retainedBy(work: () => unknown): Promise<number> {
  // Assigned in a callback, since this function's own frame would keep the result alive.
  await Promise.resolve().then(work).then((result) => void (held[0] = result));
  const withResult = heapInUse();
  held[0] = undefined;
  // The engine keeps the last string that a regular expression was run on.
  /./.test(".");
  return withResult - heapInUse();
}

export async function benchHeap(): Promise<void> {
  const inputs = debianFiles();
  const { plinth, txml } = PARSERS;
  const ways = {
    "plinth": ({ text }) => plinth.fromString(text),
    "plinth, from bytes": ({ bytes }) => plinth.fromBytes(bytes),
    "with preserve": ({ bytes }) => fromBytes(bytes, { preserve: true }),
    "txml": ({ text }) => txml.fromString(text),
  };
  const line = (first: string, cells: string[], last = "") =>
    console.log(`  ${first.padEnd(20)}${cells.map((cell) => cell.padStart(21)).join("")}${last}`);
  console.log("\nHeap that a tree holds, per input byte (from bytes: with the decoded text)");
  line("", [...inputs.map(({ name }) => name), "geometric mean"]);
  for (const [name, parse] of Object.entries(ways)) {
    const figures = [];
    for (const input of inputs) {
      figures.push(await retainedBy(() => parse(input)) / input.bytes.length);
    }
    const mean = geometricMean(figures);
    const verdict = `  target ${TARGET}: ${mean <= TARGET ? "met" : "MISSED"}`;
    line(
      name,
      [...figures, mean].map((figure) => figure.toFixed(2)),
      name.startsWith("plinth") ? verdict : "",
    );
  }
}
