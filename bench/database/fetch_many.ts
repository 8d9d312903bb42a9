import { race, report } from "../_measure.ts";
import { connectAll } from "./_peers.ts";

const SHAPES = {
  "one integer": "id",
  "5 columns without dates": "id, name, hash, amount, done",
  "6 columns, one a timestamp": "id, name, hash, amount, done, at",
};

export async function fetchMany(url: string): Promise<void> {
  await using peers = connectAll(url);
  const { db, sql, pool } = peers;
  await db.script(
    `create table events as select n as id, 'event ' || n as name, md5(n::text) as hash,
    n / 8::float8 as amount, n % 3 = 0 as done,
    timestamptz '2024-01-01 00:00Z' + n * interval '1.234567 s' as at
    from generate_series(1, 50000) n`,
  );
  await db.execute("vacuum analyze events");

  for (const [shape, columns] of Object.entries(SHAPES)) {
    const text = `select ${columns} from events`;
    const samples = await race({
      plinth: () => db.query(text),
      "postgres.js": () => sql.unsafe(text, [], { prepare: true, simple: false }),
      "pg, named": async () => (await pool.query({ name: shape, text })).rows,
    }, { digest, rounds: 21, warmups: 4 });
    report(`PostgreSQL: fetch 50,000 rows of ${shape}`, samples);
  }
}

/** The peers read a timestamp as a `Date`, which has no microseconds. */
function digest(rows) {
  const sample = rows.filter((_, i) => i % 97 === 0)
    .map((row) => ({ ...row, at: row.at?.epochMilliseconds ?? row.at?.getTime() }));
  return [rows.length, sample];
}
