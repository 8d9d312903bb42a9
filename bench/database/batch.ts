import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createInsertBatcher } from "@plinth/kit/database";
import { race, report } from "../_measure.ts";
import { connectAll } from "./_peers.ts";
import { COLUMNS, CREATE, trades } from "./_trades.ts";

const ESCAPES = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };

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

  // One COPY for all rows, in chunks that the server parses while the next is written.
  function* lines() {
    let chunk = "";
    for (const [id, ticker, price, at] of rows) {
      const text = ticker.replace(/[\\\t\n\r]/g, (char) => ESCAPES[char]);
      chunk += `${id}\t${text}\t${price}\t${at.toISOString()}\n`;
      if (chunk.length < 64 * 1024) continue;
      yield chunk;
      chunk = "";
    }
    yield chunk;
  }
  const copy = async () =>
    await pipeline(Readable.from(lines()), await sql`copy trades from stdin`.writable());

  const unnest = () =>
    sql.begin(async (sql) => {
      for (let at = 0; at < rows.length; at += 10_000) {
        const slice = rows.slice(at, at + 10_000);
        const [a, b, c, d] = COLUMNS.map((_, i) => slice.map((row) => row[i]));
        await sql`insert into trades select * from
          unnest(${a}::integer[], ${b}::text[], ${c}::float8[], ${d}::timestamptz[])`;
      }
    });

  const digest = async () => {
    const sum = await db.queryRow("select count(*), sum(hashtext(trades::text)) from trades");
    await db.execute("truncate trades");
    return sum;
  };
  const contenders = { plinth, "postgres.js, COPY": copy, "postgres.js, unnest": unnest };
  report("PostgreSQL: insert 200,000 rows of 4 columns", await race(contenders, { digest }));
}
