// Peak memory belongs to a whole process, so this file also runs as one for each database.
import assert from "node:assert/strict";
import { openDatabase } from "@plinth/kit/database";

const ROWS = 10_000_000;
const TARGET_MB = 150;

export async function stream(url: string): Promise<void> {
  console.log("\nrows() over 10,000,000 rows: peak resident memory");
  for (const [name, source] of [["PostgreSQL", url], ["SQLite", "sqlite3:///:memory:"]]) {
    const { success, stdout } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", `--config=${import.meta.dirname}/../deno.json`, import.meta.filename],
      env: { DATABASE_URL: source },
      stderr: "inherit",
    }).output();
    assert(success);
    const { megabytes, seconds } = JSON.parse(new TextDecoder().decode(stdout));
    console.log(
      `  ${name.padEnd(28)}${`${megabytes.toFixed(0)} MB`.padStart(16)}` +
        `${`${seconds.toFixed(1)} s`.padStart(10)}  target ${TARGET_MB} MB: ` +
        (megabytes < TARGET_MB ? "met" : "MISSED"),
    );
  }
}

if (import.meta.main) {
  await using db = openDatabase(Deno.env.get("DATABASE_URL"));
  const series = db.dialect === "postgresql"
    ? `with s (n) as (select generate_series(1, ${ROWS}))`
    : `with recursive s (n) as (select 1 union all select n + 1 from s where n < ${ROWS})`;
  const start = performance.now();
  let sum = 0;
  let peak = 0;
  for await (
    const { n } of db.rows(`${series} select n, 'row ' || n as name, n % 97 as score from s`)
  ) {
    sum += n;
    if (n % 50_000 === 0) peak = Math.max(peak, Deno.memoryUsage().rss);
  }
  assert.equal(sum, ROWS * (ROWS + 1) / 2);
  const seconds = (performance.now() - start) / 1000;
  // The system's own peak is exact. getrusage() would report the parent's.
  const status = await Deno.readTextFile("/proc/self/status").catch(() => "");
  peak = Math.max(peak, Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0) * 1024);
  console.log(JSON.stringify({ megabytes: peak / 1e6, seconds }));
}
