import { race, report } from "../_measure.ts";
import { connectAll } from "./_peers.ts";

const USERS = 10_000;
const SELECT = "select id, name, score from users where id = $1";
const UPDATE = "update users set visits = visits + 1 where id = $1";

type Work = (id: number) => Promise<{ score: number }>;

export async function point(url: string): Promise<void> {
  await using peers = connectAll(url);
  const { db, sql, pool, kysely } = peers;
  await db.script(`
    create table users (id integer primary key, name text, score integer, visits integer)
      with (fillfactor = 70);
    insert into users select n, 'user ' || n, n % 97, 0 from generate_series(1, ${USERS}) n;
    analyze users`);

  const kyselySelect = (from: typeof kysely, id: number) =>
    from.selectFrom("users").select(["id", "name", "score"]).where("id", "=", id)
      .executeTakeFirst();

  const select: Record<string, Work> = {
    plinth: (id) => db.queryRow(SELECT, [id]),
    "postgres.js": async (id) => (await sql`select id, name, score from users where id = ${id}`)[0],
    pg: async (id) => (await pool.query(SELECT, [id])).rows[0],
    Kysely: (id) => kyselySelect(kysely, id),
  };

  const transaction: Record<string, Work> = {
    plinth: (id) =>
      db.withTransaction(async (conn) => {
        await conn.execute(UPDATE, [id]);
        return await conn.queryRow(SELECT, [id]);
      }),
    "postgres.js": (id) =>
      sql.begin(async (sql) => {
        await sql`update users set visits = visits + 1 where id = ${id}`;
        return (await sql`select id, name, score from users where id = ${id}`)[0];
      }),
    async pg(id) {
      const client = await pool.connect();
      try {
        await client.query("begin");
        await client.query(UPDATE, [id]);
        const { rows } = await client.query(SELECT, [id]);
        await client.query("commit");
        return rows[0];
      } finally {
        client.release();
      }
    },
    Kysely: (id) =>
      kysely.transaction().execute(async (trx) => {
        await trx.updateTable("users").set((eb) => ({ visits: eb("visits", "+", 1) }))
          .where("id", "=", id).execute();
        return await kyselySelect(trx, id);
      }),
  };

  const kinds = [["point select", select, 2000], ["short transaction", transaction, 640]] as const;
  for (const [name, works, count] of kinds) {
    for (const tasks of [1, 64]) {
      const contenders = Object.entries(works)
        .map(([peer, work]) => [peer, () => repeat(work, count, tasks)]);
      report(
        `PostgreSQL: ${name}, ${tasks === 1 ? "one task" : "64 tasks on 16 connections"}`,
        await race(Object.fromEntries(contenders), { rounds: 11, warmups: 3 }),
        {
          targets: { pg: 1.2, Kysely: 1.2, ...(tasks === 1 && { "postgres.js": 0.9 }) },
          format: (ms) => `${(ms * 1000 / count).toFixed(1)} µs`,
        },
      );
    }
  }
}

async function repeat(work: Work, count: number, tasks: number): Promise<number> {
  let next = 0;
  let sum = 0;
  await Promise.all(Array.from({ length: tasks }, async () => {
    while (next < count) {
      const { score } = await work(next++ * 7919 % USERS + 1);
      sum += score;
    }
  }));
  return sum;
}
