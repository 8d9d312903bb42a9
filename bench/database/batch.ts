import { createInsertBatcher } from "@plinth/kit/database";
import { race, report } from "../_measure.ts";
import { connectAll } from "./_peers.ts";
import { COLUMNS, CREATE, trades } from "./_trades.ts";

export async function batch(url: string): Promise<void> {
  await using peers = connectAll(url);
  const { db, sql } = peers;
  const rows = trades();
  await db.execute(`${CREATE} with (autovacuum_enabled = false)`);

  const plinth = () =>
    db.withTransaction(async (conn) => {
      const batcher = createInsertBatcher("trades", COLUMNS);
      for (const [id, ticker, price, at] of rows) await batcher.push(conn, id, ticker, price, at);
      await batcher.flush(conn);
    });
  const unnest = () =>
    sql.begin(async (sql) => {
      for (let at = 0; at < rows.length; at += 10_000) {
        const slice = rows.slice(at, at + 10_000);
        const [a, b, c, d] = COLUMNS.map((_, i) => slice.map((row) => row[i]));
        await sql`insert into trades select * from
          unnest(${a}::integer[], ${b}::text[], ${c}::float8[], ${d}::timestamptz[])`;
      }
    });
  const rowByRow = () =>
    sql.begin(async (sql) => {
      for (const [a, b, c, d] of rows) {
        await sql`insert into trades values (${a}, ${b}, ${c}, ${d})`;
      }
    });
  const digest = async () => {
    const sum = await db.queryRow("select count(*), sum(hashtext(trades::text)) from trades");
    await db.execute("truncate trades");
    return sum;
  };

  const title = "PostgreSQL: insert 200,000 rows of 4 columns";
  report(title, await race({ plinth, "postgres.js, unnest": unnest }, { digest }), {
    targets: { "postgres.js, unnest": 2 },
  });
  const slow = { plinth, "postgres.js, row by row": rowByRow };
  report(title, await race(slow, { digest, rounds: 1, warmups: 0 }), {
    targets: { "postgres.js, row by row": 10 },
  });
}
