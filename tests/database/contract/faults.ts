import assert from "node:assert/strict";
import {
  createInsertBatcher,
  type Database,
  type DatabaseError,
  openDatabase,
  type Session,
} from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { until } from "../../support/until.ts";
import { add, range, series, stored, testsFor } from "./_suite.ts";

export function faultTests(backend: Backend): void {
  const test = testsFor(backend);
  if (!backend.pooled) return;

  test(
    "when BEGIN or ROLLBACK fails, the first error is thrown and no slot leaks",
    async (_, place) => {
      let broken: keyof Session | undefined;
      const connect = async (options) => {
        const session = await place.connector(options);
        for (const method of ["begin", "rollback"]) {
          const real = session[method].bind(session);
          session[method] = (...args) =>
            broken === method ? Promise.reject(new Error(`${method} failed`)) : real(...args);
        }
        return session;
      };
      await using db = openDatabase(Object.assign(connect, place.connector), { maxConnections: 1 });
      broken = "begin";
      await assert.rejects(db.withTransaction(() => add(db, 1)), /begin failed/);
      broken = "rollback";
      await assert.rejects(
        db.withTransaction(async () => {
          await add(db, 2);
          throw new Error("first");
        }),
        /first/,
      );
      await db.script("begin; insert into t values (3)");
      broken = undefined;
      await db.withTransaction(() => add(db, 4));
      assert.deepEqual(await stored(db), [4]);
      assert.deepEqual(db.stats, { open: 1, idle: 1, busy: 0, waiting: 0 });
    },
  );

  if (backend.dialect !== "postgresql") return;

  const pidOf = (db: Database) => db.queryValue<number>("select pg_backend_pid()");
  const kill = (admin: Database, pid: number) =>
    admin.execute("select pg_terminate_backend($1)", [pid]);
  const sleeper = async (admin: Database) => {
    let row: { pid: number };
    await until(async () =>
      row = await admin.queryRow(`select pid from pg_stat_activity where wait_event = 'PgSleep'
        and application_name = current_setting('application_name')`)
    );
    return row.pid;
  };

  test("the next call works after the server kills an idle connection", async (db, place) => {
    const admin = place.open();
    const calls = [
      (n: number) => add(db, n),
      (n: number) => db.withTransaction(() => add(db, n)),
      (n: number) => db.script(`insert into t values (${n})`),
      (n: number) => Array.fromAsync(db.rows("select 1")).then(() => add(db, n)),
    ];
    for (const n of range(24)) {
      await kill(admin, await pidOf(db));
      await calls[n % calls.length](n);
    }
    assert.deepEqual(await stored(db), range(24));
  }, { maxConnections: 1 });

  test("nothing continues after the connection dies inside a transaction", async (db, place) => {
    const admin = place.open();
    await assert.rejects(
      db.withTransaction(async () => {
        await add(db, 1);
        await kill(admin, await pidOf(db));
        await assert.rejects(add(db, 2), { kind: "connection" });
        await assert.rejects(add(db, 3), { kind: "connection" });
        await assert.rejects(db.withTransaction(() => add(db, 4)), { kind: "connection" });
      }),
      { kind: "connection" },
    );
    assert.deepEqual(await stored(db), []);
  }, { maxConnections: 1 });

  test(
    "a statement that was running when its connection died is not run again",
    async (db, place) => {
      const admin = place.open();
      await db.execute("create sequence runs");
      const slow = () => db.query("select nextval('runs'), pg_sleep(60)");
      for (const call of [slow, () => db.withTransaction(slow)]) {
        const failure = assert.rejects(call(), { kind: "connection" });
        await kill(admin, await sleeper(admin));
        await failure;
      }
      assert.equal(await db.queryValue("select last_value from runs"), 2);
    },
    { maxConnections: 1 },
  );

  test("a rows() loop rejects when its connection dies", async (db, place) => {
    const pid = await pidOf(db);
    await assert.rejects(async () => {
      for await (const { n } of db.rows(series(5000))) if (n === 1) await kill(place.open(), pid);
    }, { kind: "connection" });
    await add(db, 1);
  }, { maxConnections: 1 });

  test("retries overcomes real serialization failures and deadlocks", async (db) => {
    await db.script("create table c (id integer, n integer); insert into c values (1, 0), (2, 0)");
    const kinds = new Set<string>();
    const race = async (steps: (id: number) => string[], options: object) => {
      const arrived = range(2).map(() => Promise.withResolvers<void>());
      await Promise.all(
        range(2).map((id) =>
          db.withTransaction(async () => {
            const [first, second] = steps(id);
            await db.execute(first);
            arrived[id - 1].resolve();
            await Promise.all(arrived.map(({ promise }) => promise));
            await db.execute(second).catch((error: DatabaseError) => {
              kinds.add(error.kind);
              throw new Error("wrapped", { cause: error });
            });
          }, { retries: 10, ...options })
        ),
      );
    };
    const bump = (id: number) => `update c set n = n + 1 where id = ${id}`;
    await race(() => ["select * from c", bump(1)], { isolation: "repeatable-read" });
    await race((id) => [bump(id), bump(3 - id)], {});
    assert.deepEqual([...kinds], ["serialization-failure", "deadlock"]);
    assert.deepEqual(await db.query("select n from c order by id"), [{ n: 4 }, { n: 2 }]);
  });

  if (!backend.cancels) return;

  test(
    "an aborted signal cancels the statement and leaves the connection usable",
    async (db, place) => {
      const admin = place.open();
      const pid = await pidOf(db);
      const slow = "select pg_sleep(60)";
      const calls = [
        (signal: AbortSignal) => db.query(slow, [], { signal }),
        (signal: AbortSignal) => db.script(slow, { signal }),
        (signal: AbortSignal) => db.rows(slow, [], { signal }).next(),
        (signal: AbortSignal) => db.withTransaction(() => db.query(slow), { signal }),
        (signal: AbortSignal) => db.withTransaction(() => db.rows(slow).next(), { signal }),
      ];
      for (const call of calls) {
        const controller = new AbortController();
        const failure = assert.rejects(
          call(controller.signal),
          (e) => e === controller.signal.reason,
        );
        await sleeper(admin);
        controller.abort();
        await failure;
        assert.equal(await pidOf(db), pid);
      }
    },
    { maxConnections: 1 },
  );

  test(
    "a flush that is aborted or killed midway stores nothing and keeps its rows",
    async (db, place) => {
      const admin = place.open();
      await db.script(`
      create function stall() returns trigger language plpgsql
        as $$ begin perform pg_sleep(60); return new; end $$;
      create trigger stall before insert on t for each row when (new.n = 100) execute function stall()`);
      const batcher = createInsertBatcher("t", [["n", "integer"]], { batchSize: 1e6 });
      for (const n of range(50_000)) await batcher.push(db, n);

      const controller = new AbortController();
      const aborted = assert.rejects(batcher.flush(db, controller), { name: "AbortError" });
      await sleeper(admin);
      controller.abort();
      await aborted;
      // An abort at any other moment must not leave the flush running either.
      for (const delay of range(12)) {
        const signal = AbortSignal.timeout(delay);
        await assert.rejects(batcher.flush(db, { signal }), { name: "TimeoutError" });
      }
      const killed = assert.rejects(batcher.flush(db), { kind: "connection" });
      await kill(admin, await sleeper(admin));
      await killed;
      assert.deepEqual([batcher.pending, await stored(db)], [50_000, []]);
    },
    { maxConnections: 1 },
  );
}
