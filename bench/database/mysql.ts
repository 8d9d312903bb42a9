// MariaDB is a throw-away server on loopback, or a database of its own beside TEST_MYSQL_URL's.
import { createInsertBatcher, type Database, openDatabase } from "@plinth/kit/database";
import { createConnection, createPool } from "mysql2/promise";
import { hasMysql, testMysql } from "../../tests/support/mysql.ts";
import { race, report } from "../_measure.ts";
import { trades } from "./_trades.ts";

const USERS = 10_000;
const LOOKUPS = 6400;
const CONNECTIONS = 10;
/** It divides the number of rows. */
const ROWS_PER_STATEMENT = 1000;
const COLUMNS = [["id", "integer"], ["ticker", "text"], ["price", "double"], [
  "at",
  "timestamp(3)",
]];

export async function mysql(): Promise<void> {
  if (!hasMysql) return console.log("\nMySQL: skipped, needs mariadbd or TEST_MYSQL_URL");
  await using server = await testMysql();
  await using admin = openDatabase(server.url);
  const name = `plinth_bench_${Deno.pid}`;
  await admin.execute(`create database ${name}`);
  try {
    const url = Object.assign(new URL(server.url), { pathname: name }).href;
    await using db = openDatabase(url, { maxConnections: CONNECTIONS });
    console.log(`\n${await db.queryValue("select version()")}`);
    await db.script(`create table trades (${COLUMNS.map((column) => column.join(" "))});
      create table users (id integer primary key, name text, score integer);
      insert into users select seq, concat('user ', seq), seq % 97 from seq_1_to_${USERS}`);
    await points(db, url);
    await batch(db, url);
  } finally {
    await admin.execute(`drop database ${name}`);
  }
}

async function points(db: Database, uri: string): Promise<void> {
  // `trace` captures a stack for each statement, and its documentation says to turn it off for speed.
  const connection = await createConnection({ uri, trace: false });
  const pool = createPool({ uri, trace: false, connectionLimit: CONNECTIONS });
  const select = "select id, name, score from users where id = ";
  const prepared = await connection.prepare(`${select}?`);
  for (const tasks of [1, 64]) {
    const lookUp = (find: (id: number) => Promise<{ score: number }>) => async () => {
      let [next, sum] = [0, 0];
      await Promise.all(Array.from({ length: tasks }, async () => {
        while (next < LOOKUPS) {
          const { score } = await find(next++ * 7919 % USERS + 1);
          sum += score;
        }
      }));
      return sum;
    };
    const samples = await race({
      plinth: lookUp((id) => db.queryRow("select id, name, score from users where id = $1", [id])),
      mysql2: lookUp(async (id) =>
        (await (tasks === 1 ? prepared.execute([id]) : pool.execute(`${select}?`, [id])))[0][0]
      ),
    }, { rounds: 7, warmups: 1 });
    const how = tasks === 1 ? "one at a time" : `${tasks} tasks on ${CONNECTIONS} connections`;
    report(`MySQL: prepared point selects, ${how}`, samples, {
      targets: { mysql2: 0.9 },
      format: (ms) => `${(ms * 1000 / LOOKUPS).toFixed(1)} µs`,
    });
  }
  await Promise.all([connection.end(), pool.end()]);
}

async function batch(db: Database, uri: string): Promise<void> {
  const connection = await createConnection({ uri, trace: false, timezone: "Z" });
  await connection.query("set time_zone = '+00:00'");
  const rows = trades();
  const inChunks = (insert: (chunk: typeof rows) => Promise<unknown>) => async () => {
    await connection.beginTransaction();
    for (let at = 0; at < rows.length; at += ROWS_PER_STATEMENT) {
      await insert(rows.slice(at, at + ROWS_PER_STATEMENT));
    }
    await connection.commit();
  };
  const prepared = await connection.prepare(
    `insert into trades values ${Array(ROWS_PER_STATEMENT).fill("(?, ?, ?, ?)")}`,
  );
  const samples = await race({
    plinth: () =>
      db.withTransaction(async (conn) => {
        const batcher = createInsertBatcher("trades", COLUMNS);
        for (const [id, ticker, price, at] of rows) await batcher.push(conn, id, ticker, price, at);
        await batcher.flush(conn);
      }),
    "mysql2, values ?": inChunks((chunk) =>
      connection.query("insert into trades values ?", [chunk])
    ),
    "mysql2, prepared": inChunks((chunk) => prepared.execute(chunk.flat())),
  }, {
    rounds: 5,
    warmups: 1,
    async digest() {
      const sums = await db.queryRow(`select count(*), sum(id), round(sum(price)), max(ticker),
        sum(unix_timestamp(at)) from trades`);
      await db.execute("truncate trades");
      return sums;
    },
  });
  report("MySQL: insert 200,000 rows of 4 columns, 1,000 to a statement", samples, {
    targets: { "mysql2, values ?": 1, "mysql2, prepared": 1 },
  });
  await connection.end();
}
