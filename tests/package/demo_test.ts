import assert from "node:assert/strict";
import { projectPath } from "../support/files.ts";
import { testPostgres } from "../support/postgres.ts";
import { run } from "../support/programs.ts";

async function assertTour(url, dialect) {
  const { code, stdout, stderr } = await run("deno", ["task", "demo"], {
    cwd: projectPath(),
    env: { DATABASE_URL: url },
  });
  assert.equal(code, 0, stderr);
  const lines = stdout.trimEnd().split("\n");
  assert.deepEqual(lines.slice(0, -1), [
    "xml       read 4 planets",
    `database  stored 4 rows in ${dialect}`,
    "cert      fetched over HTTPS: the largest is Earth (Mostly water on top)",
    "cookie    visitor=new; Path=/; Secure; HttpOnly; SameSite=Lax",
    "tcp       HELLO, EARTH",
  ]);
  const [, time] = /^wsync +(\S+) ± [\d.]+ ms$/.exec(lines.at(-1));
  assert(Math.abs(Date.parse(time) - Date.now()) < 60_000, time);
}

Deno.test("the demo runs on SQLite", () => assertTour("", "sqlite"));

Deno.test("the demo runs on PostgreSQL, and can be run again", async () => {
  await using postgres = await testPostgres();
  await assertTour(postgres.url, "postgresql");
  await assertTour(postgres.url, "postgresql");
});
