import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { createInsertBatcher, openDatabase } from "@plinth/kit/database";
import { temporaryDirectory } from "../../tests/support/files.ts";
import { race, report } from "../_measure.ts";
import { COLUMNS, CREATE, trades } from "./_trades.ts";

const USERS = 10_000;
const LOOKUPS = 50_000;
const FETCHES = 10;
/** As many as Plinth puts in one statement. It divides the number of rows. */
const ROWS_PER_STATEMENT = 64;
const SET_UP = `${CREATE}; create table users (id integer primary key, name text, score integer);
  with recursive s (n) as (select 1 union all select n + 1 from s where n < ${USERS})
  insert into users select n, 'user ' || n, n % 97 from s`;

export async function sqlite(): Promise<void> {
  await using directory = await temporaryDirectory();
  await compare("in memory", ":memory:", ":memory:");
  await compare("file", join(directory.path, "plinth.db"), join(directory.path, "bare.db"));
}

async function compare(where: string, path: string, barePath: string): Promise<void> {
  await using db = openDatabase(`sqlite3:///${path}`);
  using bare = new DatabaseSync(barePath);
  await db.script(SET_UP);
  bare.exec(`pragma journal_mode = wal; ${SET_UP}`);

  const select = bare.prepare("select id, name, score from users where id = ?");
  const lookups = await race({
    async plinth() {
      let sum = 0;
      for (let i = 0; i < LOOKUPS; i++) {
        const id = i * 7919 % USERS + 1;
        sum += (await db.queryRow("select id, name, score from users where id = $1", [id])).score;
      }
      return sum;
    },
    "node:sqlite"() {
      let sum = 0;
      for (let i = 0; i < LOOKUPS; i++) sum += select.get(i * 7919 % USERS + 1).score;
      return sum;
    },
  });
  report(`SQLite, ${where}: point select`, lookups, {
    targets: { "node:sqlite": 0.6 },
    format: (ms) => `${(ms * 1000 / LOOKUPS).toFixed(2)} µs`,
  });

  const ALL = "select id, name, score from users";
  const selectAll = bare.prepare(ALL);
  // Making the objects here is quicker than having `node:sqlite` make them.
  selectAll.setReturnArrays(true);
  const fetchAll = () => selectAll.all().map(([id, name, score]) => ({ id, name, score }));
  const fetches = await race({
    async plinth() {
      for (let i = 1; i < FETCHES; i++) await db.query(ALL);
      return await db.query(ALL);
    },
    "node:sqlite"() {
      for (let i = 1; i < FETCHES; i++) fetchAll();
      return fetchAll();
    },
  }, { digest: (rows) => JSON.stringify(rows) });
  report(`SQLite, ${where}: fetch 10,000 rows of 3 columns`, fetches, {
    format: (ms) => `${(ms / FETCHES).toFixed(2)} ms`,
  });

  const rows = trades();
  const tuples = Array(ROWS_PER_STATEMENT).fill("(?, ?, ?, ?)");
  const insert = bare.prepare(`insert into trades values ${tuples}`);
  const SUM = "select count(*), sum(id), sum(price), max(ticker), sum(unixepoch(at)) from trades";
  const inserts = await race({
    plinth: () =>
      db.withTransaction(async (conn) => {
        const batcher = createInsertBatcher("trades", COLUMNS);
        for (const [id, ticker, price, at] of rows) await batcher.push(conn, id, ticker, price, at);
        await batcher.flush(conn);
      }),
    "node:sqlite"() {
      bare.exec("begin");
      const values = [];
      for (const [id, ticker, price, at] of rows) {
        if (values.push(id, ticker, price, at.toISOString()) < 4 * ROWS_PER_STATEMENT) continue;
        insert.run(...values);
        values.length = 0;
      }
      bare.exec("commit");
    },
  }, {
    async digest(_, name) {
      const sum = name === "plinth" ? await db.queryRow(SUM) : { ...bare.prepare(SUM).get() };
      await db.execute("delete from trades");
      bare.exec("delete from trades");
      return sum;
    },
  });
  report(`SQLite, ${where}: insert 200,000 rows of 4 columns, 64 to a statement`, inserts, {
    targets: { "node:sqlite": 0.9 },
  });
}
