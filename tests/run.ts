// `deno task test [paths and flags]`: the tests on one shared PostgreSQL, then the JSDoc examples.
import { projectPath } from "./support/files.ts";
import { MODULES } from "./support/package.ts";
import { NO_POSTGRES, postgresBin, testPostgres } from "./support/postgres.ts";

const NEED_POSTGRES = [
  "tests/database",
  ...["demo", "docs", "examples"].map((name) => `tests/package/${name}_test.ts`),
];

async function runTests(): Promise<boolean> {
  const hasPostgres = postgresBin || Deno.env.get("TEST_DATABASE_URL");
  await using postgres = hasPostgres ? await testPostgres() : undefined;
  const test = (...args: string[]) =>
    new Deno.Command(Deno.execPath(), {
      args: ["test", "-A", ...args],
      cwd: projectPath(),
      env: postgres && { TEST_DATABASE_URL: postgres.url },
    }).spawn().status;

  const flags = [
    "--no-check",
    "--config=tests/deno.json",
    "--preload=./tests/support/time_limit.ts",
  ];
  if (Deno.args.length > 0) return (await test(...flags, ...Deno.args)).success;

  const tests = await test(...flags, ...postgres ? [] : [`--ignore=${NEED_POSTGRES}`]);
  const examples = await test("--doc", "mod.ts", ...MODULES);
  if (!postgres) console.log(`Skipped ${NEED_POSTGRES.join(", ")}: ${NO_POSTGRES}.`);
  return tests.success && examples.success;
}

Deno.exit(await runTests() ? 0 : 1);
