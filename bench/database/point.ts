import { openDatabase } from "@plinth/kit/database";
import { race, report } from "../_measure.ts";
import { connectAll } from "./_peers.ts";

const USERS = 10_000;
const SELECT = "select id, name, score from users where id = $1";
const UPDATE = "update users set visits = visits + 1 where id = $1";

const named = (name: string, text: string) => (id: number) => ({ name, text, values: [id] });
const [namedSelect, namedUpdate] = [named("select", SELECT), named("update", UPDATE)];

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
    "pg, named": async (id) => (await pool.query(namedSelect(id))).rows[0],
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
    async "pg, named"(id) {
      const client = await pool.connect();
      try {
        await client.query("begin");
        await client.query(namedUpdate(id));
        const { rows } = await client.query(namedSelect(id));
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

  const crowd = "64 tasks on 16 connections";
  await compare("point select, one task", select, 2000, 1);
  await compare(`point select, ${crowd}`, select, 2000, 64);
  await using pipelined = openDatabase(url, { pipeline: true });
  const sharing: Record<string, Work> = {
    plinth: (id) => pipelined.queryRow(SELECT, [id]),
    "postgres.js": select["postgres.js"],
  };
  await compare(`point select, ${crowd}, pipeline: true`, sharing, 10_000, 64);
  await compare("short transaction, one task", transaction, 640, 1);
  await compare(`short transaction, ${crowd}`, transaction, 640, 64);
}

async function compare(title: string, works: Record<string, Work>, count: number, tasks: number) {
  const contenders = Object.entries(works)
    .map(([peer, work]) => [peer, () => repeat(work, count, tasks)]);
  report(`PostgreSQL: ${title}`, await race(Object.fromEntries(contenders), { warmups: 3 }), {
    format: (ms) => `${(ms * 1000 / count).toFixed(1)} µs`,
  });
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
