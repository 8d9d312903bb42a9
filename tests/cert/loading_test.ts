import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { run, type RunResult } from "../support/programs.ts";
import { MAIN } from "./_support.ts";

const MOD = pathToFileURL(projectPath("cert", "mod.ts")).href;
const CONFIG = projectPath("deno.json");
const { imports } = JSON.parse(await Deno.readTextFile(CONFIG));
const PACKAGES = [imports["@peculiar/x509"], imports["reflect-metadata"]];
const GENERATE = `await cert.generateSelfSignedCert({ hosts: "a.test", algorithm: "p-256" })`;

/** Runs a script with no permission and no import map, on the versions in the lock file. */
async function script(source: string, { emptyCache = false } = {}): Promise<RunResult> {
  await using directory = await temporaryDirectory();
  const cwd = directory.path;
  await Deno.writeTextFile(`${cwd}/script.js`, source);
  await Deno.copyFile(projectPath("deno.lock"), `${cwd}/deno.lock`);
  const flags = ["--no-config", "--lock=deno.lock", ...emptyCache ? ["--cached-only"] : []];
  const env = emptyCache ? { DENO_DIR: `${cwd}/cache` } : {};
  return await run("deno", ["run", "-q", ...flags, "script.js"], { cwd, env });
}

Deno.test("a script with no permission and no import map can make a certificate", async () => {
  const { stdout, stderr } = await script(`
    import * as cert from "${MOD}";
    console.log((await cert.inspectCert((${GENERATE}).certificate)).subject);`);
  assert.deepEqual([stdout, stderr], ["CN=a.test\n", ""]);
});

Deno.test("importing the module needs no package and changes no global", async () => {
  const { stdout, stderr } = await script(
    `import { before, globals } from "data:text/javascript,${
      encodeURIComponent(`
        export const globals = () => [globalThis, Reflect].flatMap(Object.getOwnPropertyNames).join();
        export const before = globals();`)
    }";
    import * as cert from "${MOD}";
    console.log(globals() === before);
    try { ${GENERATE} } catch (error) { console.log(error.message) }`,
    { emptyCache: true },
  );
  assert.equal(stderr, "");
  assert.match(stdout, /^true\nCannot load npm:reflect-metadata.* install it beforehand/);
});

Deno.test("only the command's graph holds the packages, at deno.json's versions", async () => {
  const packages = async (entry) => {
    const { stdout } = await run("deno", ["info", "--json", "-c", CONFIG, entry]);
    return JSON.parse(stdout).modules.flatMap(({ dependencies = [] }) => dependencies)
      .filter(({ code }) => code?.specifier.startsWith("npm:"))
      .map(({ specifier }) => specifier).sort();
  };
  assert.deepEqual(await packages(MOD), []);
  const all = [...PACKAGES, imports.asn1js, imports.pkijs].sort();
  assert.deepEqual(await packages(MAIN), all);
  const loader = await Deno.readTextFile(projectPath("cert", "_library.ts"));
  const loaded = [...loader.matchAll(/importPackage\("(.+)", "(.+)"\)/g)];
  assert.deepEqual(loaded.map(([, name, range]) => `npm:${name}@${range}`).sort(), all);
  for (const [, types] of loader.matchAll(/from "(npm:.+)"/g)) assert(all.includes(types), types);
});

Deno.test("another version of the library in the process does no harm", async () => {
  // What npm `selfsigned` does on import: its copy's algorithms go first in the shared container.
  // `deno task bench cert` checks the same against the real package.
  const { stdout, stderr } = await script(`
    import "${PACKAGES[1]}";
    import { container } from "npm:tsyringe@^4.10.0";
    import * as cert from "${MOD}";
    class ForeignIdentifier {}
    container.register("crypto.algorithm", {
      useValue: { toAsnAlgorithm: () => new ForeignIdentifier(), toWebAlgorithm: () => null },
    });
    console.log((await cert.inspectCert((${GENERATE}).certificate)).keyType);

    const { X509CertificateGenerator } = await import("${PACKAGES[0]}");
    const keys = await crypto.subtle.generateKey("Ed25519", false, ["sign"]);
    await X509CertificateGenerator.createSelfSigned({ keys }).catch((e) => console.log(e.message));`);
  assert.match(stdout, /^p-256\nCannot get schema/, stderr);
});
