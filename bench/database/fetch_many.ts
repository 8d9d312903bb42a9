import { race, report } from "../_measure.ts";
import { connectAll } from "./_peers.ts";

const SELECT = "select * from events";

export async function fetchMany(url: string): Promise<void> {
  await using peers = connectAll(url);
  const { db, sql, pool, kysely } = peers;
  await db.script(
    `create table events as select n as id, 'event ' || n as name, md5(n::text) as hash,
    n / 8::float8 as amount, n % 3 = 0 as done,
    timestamptz '2024-01-01 00:00Z' + n * interval '1.234567 s' as at
    from generate_series(1, 100000) n`,
  );
  await db.execute("vacuum analyze events");

  const samples = await race({
    plinth: () => db.query(SELECT),
    "postgres.js": () => sql`select * from events`,
    pg: async () => (await pool.query(SELECT)).rows,
    Kysely: () => kysely.selectFrom("events").selectAll().execute(),
  }, {
    digest(rows) {
      const sample = rows.filter((_, i) => i % 97 === 0)
        .map((row) => ({ ...row, at: row.at.epochMilliseconds ?? row.at.getTime() }));
      return [rows.length, sample];
    },
  });
  report("PostgreSQL: fetch 100,000 rows of 6 columns, one a timestamp", samples, {
    targets: { pg: 1.5 },
  });
}
