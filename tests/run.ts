// `deno task test [paths and flags]`: the tests on one shared PostgreSQL, then the JSDoc examples.
import { projectPath } from "./support/files.ts";
import { MODULES } from "./support/package.ts";
import { startPostgres } from "./support/postgres.ts";

async function runTests(): Promise<boolean> {
  const given = Deno.env.get("TEST_DATABASE_URL");
  await using postgres = given ? undefined : await startPostgres();
  const test = (...args: string[]) =>
    new Deno.Command(Deno.execPath(), {
      args: ["test", "-A", ...args],
      cwd: projectPath(),
      env: { TEST_DATABASE_URL: postgres?.url ?? given },
    }).spawn().status;

  const tests = await test("--no-check", "--config=tests/deno.json", ...Deno.args);
  if (Deno.args.length > 0) return tests.success;
  const examples = await test("--doc", "mod.ts", ...MODULES);
  return tests.success && examples.success;
}

Deno.exit(await runTests() ? 0 : 1);
