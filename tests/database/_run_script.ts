import { projectPath } from "../support/files.ts";
import { run, type RunOptions, type RunResult } from "../support/programs.ts";

/** Runs code in a process of its own, with `openDatabase` imported and only these flags. */
export function runScript(code: string, flags: string[], options?: RunOptions): Promise<RunResult> {
  const config = `--config=${projectPath("tests", "deno.json")}`;
  return run("deno", ["run", "--quiet", "--no-prompt", config, ...flags, "-"], {
    ...options,
    input: `import { openDatabase } from "@plinth/kit/database";\n${code}`,
  });
}
