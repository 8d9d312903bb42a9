// Peak memory belongs to a whole process, so this file also runs as one for each piece of work.
import assert from "node:assert/strict";
import { type Database, openDatabase } from "@plinth/kit/database";

const ROWS = 10_000_000;
/** Lines of 200 bytes. */
const LINES = 5_000_000;
const TEXT = "x".repeat(199);

const WORK = {
  async rows(db: Database) {
    const series = db.dialect === "postgresql"
      ? `with s (n) as (select generate_series(1, ${ROWS}))`
      : `with recursive s (n) as (select 1 union all select n + 1 from s where n < ${ROWS})`;
    const select = `${series} select n, 'row ' || n as name, n % 97 as score from s`;
    let sum = 0;
    for await (const { n } of db.rows(select)) sum += n;
    assert.equal(sum, ROWS * (ROWS + 1) / 2);
  },
  async copyFrom(db: Database) {
    await db.execute("create unlogged table lines (line text)");
    function* chunks() {
      const text = `${TEXT}\n`.repeat(250);
      for (let sent = 0; sent < LINES; sent += 250) yield new TextEncoder().encode(text);
    }
    const { rowCount } = await db.copyFrom("copy lines from stdin", ReadableStream.from(chunks()));
    assert.equal(rowCount, LINES);
  },
  async copyTo(db: Database) {
    let size = 0;
    for await (const chunk of db.copyTo("copy lines to stdout")) size += chunk.length;
    assert.equal(size, LINES * 200);
    await db.execute("drop table lines");
  },
};

export async function stream(url: string): Promise<void> {
  console.log("\nrows() over 10,000,000 rows: peak resident memory");
  await measure("PostgreSQL", url, "rows");
  await measure("SQLite", "sqlite3:///:memory:", "rows");
}

export async function copy(url: string): Promise<void> {
  console.log("\nPostgreSQL: COPY of 1 GB: peak resident memory");
  await measure("copyFrom()", url, "copyFrom");
  await measure("copyTo()", url, "copyTo");
}

async function measure(name: string, url: string, work: keyof typeof WORK): Promise<void> {
  const config = `--config=${import.meta.dirname}/../deno.json`;
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-qA", config, import.meta.filename, work],
    env: { DATABASE_URL: url },
    stderr: "inherit",
  }).output();
  assert(success);
  const { megabytes, seconds } = JSON.parse(new TextDecoder().decode(stdout));
  console.log(
    `  ${name.padEnd(28)}${`${megabytes.toFixed(0)} MB`.padStart(16)}` +
      `${seconds.toFixed(1)} s`.padStart(10),
  );
}

if (import.meta.main) {
  await using db = openDatabase(Deno.env.get("DATABASE_URL"));
  let peak = 0;
  const sampling = setInterval(() => peak = Math.max(peak, Deno.memoryUsage().rss), 50);
  const start = performance.now();
  await WORK[Deno.args[0]](db);
  const seconds = (performance.now() - start) / 1000;
  clearInterval(sampling);
  // Where the system tells its own peak, that is exact. getrusage() would report the parent's.
  const status = await Deno.readTextFile("/proc/self/status").catch(() => "");
  const exact = Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0) * 1024;
  peak = Math.max(peak, exact, Deno.memoryUsage().rss);
  console.log(JSON.stringify({ megabytes: peak / 1e6, seconds }));
}
