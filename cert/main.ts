/**
 * The certificate command: writes a key and a certificate for some hosts, or shows a certificate.
 *
 * ```sh
 * deno run -RW cert/main.ts localhost 127.0.0.1
 * deno run -RW cert/main.ts --ca authority --out tls app.test
 * deno run -R cert/main.ts --inspect cert.pem
 * ```
 *
 * @module
 */

import { HELP, parseArguments, UsageError } from "./command/_arguments.ts";
import { create } from "./command/_create.ts";
import { describe, printable } from "./command/_describe.ts";
import { inspectCert } from "./inspect.ts";
import { decodePemOrDer } from "./x509/_der.ts";

/** The version in deno.json, which an installed command cannot read. */
const VERSION = "0.1.0";

async function main(args: string[]): Promise<string> {
  const command = parseArguments(args);
  if (command.action === "help") return HELP;
  if (command.action === "version") return VERSION;
  await import("./command/_dependencies.ts");
  if (command.action === "create") return await create(command);
  const chain = decodePemOrDer(await Deno.readFile(command.file));
  return (await Promise.all(chain.map(inspectCert))).map(describe).join("\n\n");
}

if (import.meta.main) {
  try {
    console.log(await main(Deno.args));
  } catch (error) {
    console.error(`cert: ${printable(error instanceof Error ? error.message : String(error))}`);
    Deno.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
