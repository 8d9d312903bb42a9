// What importing each entry point adds to the start of an empty script.
import { projectPath } from "../tests/support/files.ts";
import { MODULES } from "../tests/support/package.ts";
import { interleave, median } from "./_measure.ts";

function start(file: string): () => number {
  const args = ["run", `--config=${projectPath("deno.json")}`, file];
  return () => {
    const begin = performance.now();
    const { success } = new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).outputSync();
    if (!success) throw new Error(`${file} did not run`);
    return performance.now() - begin;
  };
}

const entries = ["mod.ts", ...MODULES.map((module) => `${module}/mod.ts`), "wsync/client.ts"];
const emptyScript = await Deno.makeTempFile({ prefix: "plinth-", suffix: ".ts" });
const { empty, ...samples } = await interleave({
  empty: start(emptyScript),
  ...Object.fromEntries(entries.map((entry) => [entry, start(projectPath(entry))])),
}, { rounds: 41 }).finally(() => Deno.remove(emptyScript));

console.log(`\nTime added to an empty script's ${median(empty).toFixed(0)} ms`);
for (const [entry, times] of Object.entries(samples)) {
  const added = times.map((time, round) => time - empty[round]).sort((a, b) => a - b);
  const quartiles = [added[added.length >> 2], added.at(-1 - (added.length >> 2))];
  const spread = quartiles.map((time) => time.toFixed(0)).join("-");
  console.log(`  ${entry.padEnd(20)}${median(added).toFixed(0).padStart(4)} ms  (${spread})`);
}
