// `deno task test [paths and flags]`: the tests on one shared PostgreSQL, then the JSDoc examples.
import { projectPath } from "./support/files.ts";
import { MODULES } from "./support/package.ts";
import { testPostgres } from "./support/postgres.ts";

async function runTests(): Promise<boolean> {
  await using postgres = await testPostgres();
  const test = (...args: string[]) =>
    new Deno.Command(Deno.execPath(), {
      args: ["test", "-A", ...args],
      cwd: projectPath(),
      env: { TEST_DATABASE_URL: postgres.url },
    }).spawn().status;

  const tests = await test("--no-check", "--config=tests/deno.json", ...Deno.args);
  if (Deno.args.length > 0) return tests.success;
  const examples = await test("--doc", "mod.ts", ...MODULES);
  return tests.success && examples.success;
}

Deno.exit(await runTests() ? 0 : 1);
