import { projectPath } from "../support/files.ts";
import { succeed } from "../support/programs.ts";

/** What `code`, which can use `xml`, prints in a process whose heap is capped. */
export async function printedUnderHeapCap(megabytes: number, code: string): Promise<string> {
  const printed = await succeed("deno", [
    "eval",
    `--v8-flags=--max-old-space-size=${megabytes}`,
    `--config=${projectPath("tests", "deno.json")}`,
    `import * as xml from "@plinth/kit/xml";${code}`,
  ]);
  return printed.trim();
}
