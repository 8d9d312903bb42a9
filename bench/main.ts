// Runs each module's benchmark in a process of its own, so that none inherits another's heap.
import { cpus } from "node:os";
import { join } from "node:path";

const BENCHMARKS = ["database", "cookie", "tcp", "xml", "cert", "wsync", "import"];

const [chosen, ...args] = Deno.args;
if (chosen !== undefined && !BENCHMARKS.includes(chosen)) {
  console.error(`Usage: deno task bench [${BENCHMARKS.join(" | ")}]`);
  Deno.exit(2);
}

console.log(`Deno ${Deno.version.deno}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const name of chosen ? [chosen] : BENCHMARKS) {
  console.log(`\n== ${name} ==`);
  const { code } = await new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "-A",
      "--v8-flags=--expose-gc",
      `--config=${join(import.meta.dirname, "deno.json")}`,
      join(import.meta.dirname, `${name}.ts`),
      ...args,
    ],
  }).spawn().status;
  if (code !== 0) Deno.exit(code);
}
