// `deno task test:interop [--import-map FILE] [flags for deno test]`: the contract suite on the
// deno-postgres and x/sqlite adapters.
//
// By default the libraries come from JSR and deno.land. To test copies on disk, pass an import map
// that gives "@db/postgres", "x/sqlite" and whatever those copies import.
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { projectPath, temporaryDirectory } from "../../support/files.ts";
import { testPostgres } from "../../support/postgres.ts";

const PUBLISHED = {
  "@db/postgres": "jsr:@db/postgres@0.19.5",
  "x/sqlite": "https://deno.land/x/sqlite@v3.9.1/mod.ts",
};

/** Reads the `imports` of a JSON file, with relative addresses made absolute. */
async function importsOf(path: string): Promise<Record<string, string>> {
  const { imports } = JSON.parse(await Deno.readTextFile(path));
  return Object.fromEntries(
    Object.entries(imports).map(([name, to]) => [name, new URL(to, pathToFileURL(path)).href]),
  );
}

async function runSuite(args: string[]): Promise<number> {
  const at = args.indexOf("--import-map");
  const libraries = at < 0 ? PUBLISHED : await importsOf(resolve(args.splice(at, 2)[1]));

  // A configuration of its own keeps these libraries out of the project's lock files.
  await using directory = await temporaryDirectory();
  const config = join(directory.path, "deno.json");
  const imports = {
    ...await importsOf(projectPath("deno.json")),
    ...await importsOf(projectPath("tests", "deno.json")),
    "@plinth/kit/database": pathToFileURL(projectPath("database", "mod.ts")).href,
    ...libraries,
  };
  await Deno.writeTextFile(config, JSON.stringify({ imports, lock: false }));

  await using postgres = await testPostgres();
  const suite = join(import.meta.dirname, "adapters.ts");
  const { code } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", `--config=${config}`, ...args, suite],
    env: { TEST_DATABASE_URL: postgres.url },
  }).spawn().status;
  return code;
}

Deno.exit(await runSuite([...Deno.args]));
