import assert from "node:assert/strict";
import { createInsertBatcher, sql } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { add, stored, testsFor } from "./_suite.ts";

export function sharedBatcherTests(backend: Backend): void {
  const test = testsFor(backend);
  const numbers = (options) => createInsertBatcher("t", [["n", "integer"]], options);

  for (const maxConnections of backend.pooled ? [1, 2] : [1]) {
    test(
      `a batcher serves a transaction and an outside caller, on ${maxConnections}`,
      async (db) => {
        const batcher = numbers({ batchSize: 1, onConflict: { doNothing: ["n"] } });
        let outside;
        await db.withTransaction(async () => {
          await add(db, 1);
          // This waits for the transaction: for its connection, its file or its row.
          outside = db.detached(() => Promise.all([batcher.push(db, 1), batcher.push(db, 2)]));
          await batcher.push(db, 3);
        });
        await outside;
        assert.deepEqual([batcher.pending, await stored(db)], [0, [1, 2, 3]]);
      },
      { maxConnections },
    );
  }

  test("a rollback takes no rows that an outside flush has claimed", async (db) => {
    const batcher = numbers({ batchSize: 1 });
    let outside;
    await assert.rejects(
      db.withTransaction(async () => {
        outside = db.detached(() => batcher.push(db, 1));
        await batcher.push(db, 2);
        throw new Error("undo");
      }),
      /undo/,
    );
    await outside;
    assert.deepEqual(await stored(db), [1]);
  }, { maxConnections: 1 });

  test("a batcher serves a savepoint while its parent's flush waits", async (db) => {
    const batcher = numbers({ batchSize: 1 });
    await db.withTransaction(() => {
      const entered = Promise.withResolvers<void>();
      const parents = entered.promise.then(() => batcher.push(db, 1));
      return Promise.all([
        parents,
        db.withTransaction(async () => {
          entered.resolve();
          await stored(db);
          await batcher.push(db, 2);
        }),
      ]);
    });
    assert.deepEqual(await stored(db), [1, 2]);
  });

  test("a signal ends a flush that waits for an earlier one, which keeps its place", async (db) => {
    const batcher = numbers({ batchSize: 10 });
    const held = await db.acquire();
    await batcher.push(db, 1);
    const first = batcher.flush(db);
    await batcher.push(db, 2);
    await assert.rejects(batcher.flush(db, { signal: AbortSignal.timeout(5) }), {
      name: "TimeoutError",
    });
    const last = batcher.flush(db);
    await held.release();
    await last;
    assert.deepEqual([batcher.pending, await stored(db)], [0, [1, 2]]);
    await first;
  }, { maxConnections: 1 });

  test("doNothing: [] skips a row on any conflict, and on nothing else", async (db) => {
    await db.execute("create table u (a integer unique, b integer not null unique)");
    const batcher = createInsertBatcher("u", [["a", "integer"], ["b", "integer"]], {
      onConflict: { doNothing: [] },
    });
    for (const row of [[1, 1], [1, 2], [2, 1], [3, 3]]) await batcher.push(db, ...row);
    await batcher.flush(db);
    assert.deepEqual(await db.query("select a from u order by a"), [{ a: 1 }, { a: 3 }]);
    await batcher.push(db, 4, null);
    await assert.rejects(batcher.flush(db), { kind: "not-null-violation" });
  });

  if (backend.dialect !== "postgresql" && backend.dialect !== "sqlite") return;

  test("onConflict.where picks a partial index", async (db) => {
    await db.script(`create table u (k integer, gone integer, v integer);
      create unique index live on u (k) where gone = 0`);
    const columns = [["k", "integer"], ["gone", "integer"], ["v", "integer"]];
    const cases = [
      [{ doUpdate: ["k"], where: sql`${sql.identifier("gone")} = 0` }, [2, 3, 4]],
      [{ doNothing: ["k"], where: "gone = 0 -- live" }, [1, 2, 4]],
    ];
    for (const [onConflict, expected] of cases) {
      await db.execute("delete from u");
      const batcher = createInsertBatcher("u", columns, { onConflict });
      for (const [v, gone] of [0, 1, 0, 1].entries()) await batcher.push(db, 1, gone, v + 1);
      await batcher.flush(db);
      assert.deepEqual((await db.query("select v from u order by v")).map(({ v }) => v), expected);
    }
  });
}
