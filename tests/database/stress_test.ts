import assert from "node:assert/strict";
import { type Database, DatabaseError } from "@plinth/kit/database";
import {
  mysql,
  postgres,
  postgresPipelined,
  sqliteFile,
  sqliteMemory,
  testOn,
} from "./_backends.ts";
import { range } from "./contract/_suite.ts";

const ACCOUNTS = 12;
const TASKS = 24;
const ROUNDS = 15;

/** Each task has its own stream of choices, whatever order the tasks run in. */
function random(seed: number): (below: number) => number {
  let state = seed * 2654435761;
  return (below) => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32 * below | 0;
}

class Planned extends Error {}

for (const backend of [postgres, postgresPipelined, sqliteFile, sqliteMemory, mysql]) {
  testOn(backend, "money is conserved under throws, aborts and kills", async () => {
    await using place = await backend.create();
    const db = place.open({ maxConnections: 5, acquireTimeout: 60_000 });
    const admin = place.open();
    const pg = backend.dialect === "postgresql";
    const server = backend.dialect !== "sqlite";
    await db.script(`create table accounts (id integer primary key, balance integer);
      create table transfers (id integer primary key, source integer, target integer, amount integer);
      create table plinth_notes (id integer primary key, note text not null);
      insert into accounts values ${range(ACCOUNTS).map((id) => `(${id}, 1000)`)}`);

    let lastId = 0;
    const resolved = new Set<number>();
    /** A connection that dies during COMMIT leaves the outcome unknown. */
    const doubtful: number[][] = [];
    const failures = new Set<string>();

    /** Moves money, perhaps with nested transfers, and returns the ids that it should have stored. */
    async function transfer(pick: (n: number) => number, depth: number): Promise<number[]> {
      const [id, source, target, amount] = [
        ++lastId,
        pick(ACCOUNTS) + 1,
        pick(ACCOUNTS) + 1,
        pick(50),
      ];
      const change = "update accounts set balance = balance + $1 where id = $2";
      const controller = new AbortController();
      const fault = pick(25);
      if (fault === 0) setTimeout(() => controller.abort(new Planned("abort")), pick(3));
      await db.execute(change, [-amount, source], controller);
      if (fault === 1) throw new Planned("throw");
      if (fault === 2 && pg) {
        const pid = await db.queryValue("select pg_backend_pid()");
        await admin.execute("select pg_terminate_backend($1)", [pid]);
      } else if (fault === 2 && server) {
        await killMysql(admin, await db.queryValue("select connection_id()"));
      }
      const children = await Promise.all(
        range(depth < 2 ? pick(3) : 0).map(() =>
          db.withTransaction(() => transfer(pick, depth + 1)).catch((error) => {
            if (error instanceof Planned) return [];
            throw error;
          })
        ),
      );
      await Promise.all([
        db.execute(change, [amount, target], controller),
        db.execute("insert into transfers values ($1, $2, $3, $4)", [id, source, target, amount]),
        fault === 3 && Promise.reject(new Planned("throw")),
      ]);
      return [id, ...children.flat()];
    }

    async function task(seed: number): Promise<void> {
      const pick = random(seed);
      for (let round = 0; round < ROUNDS; round++) {
        const signal = pick(10) === 0 ? AbortSignal.timeout(pick(30)) : undefined;
        let committing: number[] | undefined;
        try {
          const ids = await db.withTransaction(async () => {
            committing = undefined;
            // Waiting for a row ends quickly, so that deadlocks do not take a second each.
            if (pg) await db.execute("set local lock_timeout = 15");
            return committing = await transfer(pick, 0);
          }, { signal, retries: 3, isolation: pick(2) ? "serializable" : undefined });
          for (const id of ids) resolved.add(id);
        } catch (error) {
          const expected = error instanceof Planned || error === signal?.reason ||
            (server && error instanceof DatabaseError &&
              (error.kind !== "other" || /^(55P03|25P02|57014)$/.test(error.code) ||
                (!pg && /ended early/.test(error.message))));
          if (!expected) throw error;
          failures.add(error.kind ?? error.message);
          if (error.kind === "connection" && committing) doubtful.push(committing);
        }
      }
    }

    let running = true;
    const killer = server && killAtRandom(admin, () => running);
    const notes = writeNotes(db, () => running);
    await Promise.all([
      Promise.all(range(TASKS).map(task)).finally(() => running = false),
      killer,
      notes,
    ]);

    assert.deepEqual([db.stats.busy, db.stats.waiting], [0, 0]);
    const transfers = await db.query("select * from transfers");
    const stored = new Set(transfers.map(({ id }) => id));
    for (const ids of doubtful) if (stored.has(ids[0])) ids.forEach((id) => resolved.add(id));
    assert.deepEqual(stored, resolved);
    const balances = range(ACCOUNTS).map(() => 1000);
    for (const { source, target, amount } of transfers) {
      balances[source - 1] -= amount;
      balances[target - 1] += amount;
    }
    const accounts = await db.query("select balance from accounts order by id");
    assert.deepEqual(accounts.map(({ balance }) => balance), balances);
    assert.equal(+await db.queryValue("select sum(balance) from accounts"), ACCOUNTS * 1000);
    assert(resolved.size > 20 && failures.has("throw") && failures.has("connection") === server);
  });
}

/** Bursts of statements outside any scope, some of which fail or are aborted. Each stands alone. */
async function writeNotes(db: Database, running: () => boolean): Promise<void> {
  const pick = random(0);
  const expected = new Map<number, boolean>();
  const lost = (error: DatabaseError) => error.kind === "connection";
  async function write(id: number): Promise<void> {
    const signal = pick(15) === 0 ? AbortSignal.timeout(pick(20)) : undefined;
    const text = pick(5) === 0 ? null : "note";
    try {
      await db.execute("insert into plinth_notes values ($1, $2)", [id, text], { signal });
      expected.set(id, true);
    } catch (error) {
      if (error === signal?.reason || lost(error)) return;
      assert.deepEqual([error.kind, text], ["not-null-violation", null]);
      expected.set(id, false);
    }
  }
  for (let id = 0; running();) {
    await Promise.all(range(20).map(() => write(++id)));
    await new Promise((resolve) => setTimeout(resolve));
  }
  const read = () =>
    db.query("select id from plinth_notes").catch((e) => lost(e) ? read() : Promise.reject(e));
  const stored = new Set((await read()).map(({ id }) => id));
  assert(expected.size > 0);
  for (const [id, isStored] of expected) assert.equal(stored.has(id), isStored);
}

async function killAtRandom(admin: Database, running: () => boolean): Promise<void> {
  while (running()) {
    if (admin.dialect === "mysql") {
      const victim = await admin.queryRow(`select id from information_schema.processlist
        where db = database() and id <> connection_id() and info rlike 'accounts|transfers|commit'
          and info not like '%processlist%' order by rand() limit 1`);
      if (victim) await killMysql(admin, victim.id);
    } else {
      await admin.execute(`select pg_terminate_backend(pid) from (
      select pid from pg_stat_activity where application_name = current_setting('application_name')
        and query not like '%pg_terminate_backend%' and query ~* 'accounts|transfers|commit|plinth_'
      order by random() limit 1) victim`);
    }
    await new Promise((resolve) => setTimeout(resolve, 60));
  }
}

/** The connection may have ended already. */
async function killMysql(admin: Database, id: number): Promise<void> {
  await admin.execute(`kill ${id}`).catch((error) => assert.equal(error.code, "ER_NO_SUCH_THREAD"));
}
