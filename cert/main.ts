/**
 * The certificate command: makes certificates, has this machine trust their authority, or shows
 * a certificate.
 *
 * ```sh
 * deno run -RW cert/main.ts localhost 127.0.0.1
 * deno run -RW cert/main.ts --ca authority --out tls app.test
 * deno run -A cert/main.ts --ca authority --install
 * deno run -R cert/main.ts --inspect cert.pem
 * ```
 *
 * @module
 */

import { HELP, parseArguments, type Step, UsageError } from "./command/_arguments.ts";
import { create, signRequestFile } from "./command/_create.ts";
import "./command/_dependencies.ts";
import { describe, printable } from "./command/_describe.ts";
import { checkPermissions, trust } from "./command/_trust.ts";
import { inspectCert } from "./inspect.ts";
import { decodeCertificates } from "./x509/_der.ts";

/** The version in deno.json, which an installed command cannot read. */
const VERSION = "0.1.0";

async function perform(step: Step): Promise<void> {
  switch (step.action) {
    case "help":
      return console.log(HELP);
    case "version":
      return console.log(VERSION);
    case "create":
      return console.log(await create(step));
    case "sign":
      return console.log(await signRequestFile(step));
    case "install":
    case "uninstall":
      return await trust(step);
    case "inspect": {
      const chain = decodeCertificates(await Deno.readFile(step.file));
      return console.log((await Promise.all(chain.map(inspectCert))).map(describe).join("\n\n"));
    }
  }
}

if (import.meta.main) {
  try {
    const steps = parseArguments(Deno.args);
    for (const step of steps) if ("stores" in step) await checkPermissions(step.action);
    for (const step of steps) await perform(step);
  } catch (error) {
    console.error(`cert: ${printable(error instanceof Error ? error.message : String(error))}`);
    Deno.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
