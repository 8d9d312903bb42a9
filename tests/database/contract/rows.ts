import assert from "node:assert/strict";
import type { Database } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { until } from "../../support/until.ts";
import { add, range, series as seriesIn, stored, testsFor } from "./_suite.ts";

export function rowsTests(backend: Backend): void {
  const test = testsFor(backend);
  const pg = backend.dialect === "postgresql";
  const series = (count: number) => seriesIn(count, backend.dialect);
  const ALL = "select n from t order by n";
  const fill = (db: Database, count: number) =>
    db.execute(`insert into t select n from (${series(count)}) s`);
  const numbers = (rows: AsyncIterable<{ n: number }>) => Array.fromAsync(rows, ({ n }) => n);
  const scopes = (db: Database) => ({
    "no scope": (fn: () => Promise<void>) => fn(),
    "withConnection": (fn: () => Promise<void>) => db.withConnection(fn),
    "withTransaction": (fn: () => Promise<void>) => db.withTransaction(fn),
  });

  test("rows() yields every row in order", async (db) => {
    await fill(db, 3000);
    for (const count of [0, 1, 31, 32, 33, 160, 3000]) {
      const rows = db.rows("select n from t where n <= $1 order by -n; -- end", [count]);
      assert.deepEqual(await numbers(rows), range(count).reverse());
    }
    assert.deepEqual(await numbers(db.rows("delete from t where n < 3 returning n")), [1, 2]);
  });

  test("rows() yields wide rows whole", async (db) => {
    const wide = "x".repeat(300_000);
    const rows = db.rows(`select n, '' || $1 as wide from (${series(45)}) s`, [wide]);
    assert.deepEqual(await Array.fromAsync(rows), range(45).map((n) => ({ n, wide })));
  });

  test("rows() reads lazily, and leaving the loop frees the cursor", async (db) => {
    for (const scope of Object.values(scopes(db))) {
      await scope(async () => {
        for await (const { n } of db.rows(series(2e9))) if (n === 100) break;
        await assert.rejects(async () => {
          for await (const _ of db.rows(series(2e9))) throw new Error("leave");
        }, /leave/);
        if (pg) {
          assert.equal(await db.queryValue("select count(*) from pg_cursors where name <> ''"), 0);
        }
      });
      assert.equal(db.stats.busy, 0);
    }
  }, { maxConnections: 1 });

  for (const maxConnections of backend.pooled ? [1, 4] : [1]) {
    test(`statements work inside a rows() loop, with ${maxConnections} connections`, async (db) => {
      for (const [name, scope] of Object.entries(scopes(db))) {
        await db.execute("delete from t");
        await fill(db, 200);
        const seen: number[] = [];
        await scope(async () => {
          for await (const { n } of db.rows(ALL)) {
            seen.push(n);
            if (n % 40 !== 1) continue;
            assert.deepEqual(await db.queryRow(ALL), { n: 1 });
            await add(db, n + 1000);
            await db.withTransaction(() => add(db, n + 2000));
            const inner = await numbers(db.rows(ALL));
            assert.equal(inner.at(-1), n + 2000, name);
          }
        });
        assert.deepEqual(seen, range(200), name);
        assert.equal((await stored(db)).length, 210, name);
      }
    }, { maxConnections });
  }

  test("rows that were set aside keep their values", async (db) => {
    await db.execute(
      `create table v (n integer, big bigint, f double precision, s text, b ${
        pg ? "bytea" : "blob"
      })`,
    );
    const [big, s, b] = [2n ** 62n, '["bytes", "é"]', Uint8Array.of(0, 255)];
    const f = backend.dialect === "mysql" ? 0.1 : -Infinity;
    await db.execute(`insert into v (n) select n from (${series(300)}) s`);
    await db.execute("update v set big = $1, f = $2, s = $3, b = $4", [big, f, s, b]);
    const seen = [];
    for await (const row of db.rows("select * from v order by n")) {
      if (seen.push(row) === 1) await add(db, 1);
    }
    assert.deepEqual(seen, range(300).map((n) => ({ n, big, f, s, b })));
  }, { maxConnections: 1 });

  test("a write inside a loop that is then abandoned stays stored", async (db) => {
    await assert.rejects(
      db.withConnection(async () => {
        for await (const { n } of db.rows(series(500))) {
          await add(db, n);
          throw new Error("leave");
        }
      }),
      /leave/,
    );
    assert.deepEqual(await stored(db), [1]);
  });

  test("more loops than connections, each with a query inside, all finish", async (db) => {
    const sums = await Promise.all(
      range(5).map(async () => {
        let sum = 0;
        for await (const { n } of db.rows(series(200))) {
          sum += n % 50 ? n : await db.queryValue("select $1 + 0", [n]);
        }
        return sum;
      }),
    );
    assert.deepEqual(sums, Array(5).fill(20100));
  }, { maxConnections: 2 });

  test("an error in a late row reaches the loop and nobody else", async (db) => {
    const overflow = "abs(-9223372036854775807 - case when n = 400 then 1 else 0 end)";
    await db.execute(`create table u as select n from (${series(500)}) s`);
    const query = `select n, ${overflow} as x from u`;
    const failure = { name: "DatabaseError", message: /out of range|overflow/ };
    await assert.rejects(numbers(db.rows(query)), failure);
    await assert.rejects(async () => {
      for await (const { n } of db.rows(query)) if (n === 1) await add(db, n);
    }, failure);
    await assert.rejects(numbers(db.rows("select * from missing")), /missing/);
    assert.deepEqual(await stored(db), [1]);
  }, { maxConnections: 1 });

  test("rows cannot be read on after their scope has ended", async (db) => {
    for (const scope of [db.withConnection, db.withTransaction]) {
      const rows = await scope.call(db, async () => {
        const rows = db.rows(series(500));
        await rows.next();
        return rows;
      });
      assert.equal(db.stats.busy, 0);
      await assert.rejects(numbers(rows), /released/);
    }
    await add(db, 1);
  });

  test("a loop can be read on from a nested transaction that fails", async (db) => {
    await db.withTransaction(async () => {
      const rows = db.rows(series(300));
      await rows.next();
      await assert.rejects(
        db.withTransaction(async () => {
          for (let i = 0; i < 99; i++) await rows.next();
          await add(db, 1);
          throw new Error("undo");
        }),
        /undo/,
      );
      assert.deepEqual(await numbers(rows), range(300).slice(100));
    });
  });

  test("an aborted signal ends a loop", async (db) => {
    const controller = new AbortController();
    await assert.rejects(async () => {
      for await (const _ of db.rows(series(2e9), [], controller)) {
        setTimeout(() => controller.abort(new Error("stop")));
      }
    }, /stop/);
  });

  test("a loop can be left while its body holds the only connection", async (db) => {
    let conn;
    for await (const _ of db.rows(series(500))) {
      conn = await db.acquire();
      break;
    }
    await conn.release();
    await until(() => db.stats.busy === 0);
  }, { maxConnections: 1 });

  if (backend.dialect === "sqlite") {
    return test("a loop over computed rows is not set aside for a write", async (db) => {
      for await (const { n } of db.rows(series(2e9))) {
        if (n > 100) break;
        if (n % 40 === 0) await db.withTransaction(() => add(db, n));
      }
      assert.deepEqual(await stored(db), [40, 80]);
    }, { maxConnections: 1 });
  }

  test("rows() takes a statement that locks rows", async (db) => {
    await fill(db, 100);
    for (const scope of Object.values(scopes(db))) {
      await scope(async () => {
        let count = 0;
        for await (const _ of db.rows(`${ALL} for update`)) {
          count += await db.queryValue("select 1");
        }
        assert.equal(count, 100);
      });
    }
  }, { maxConnections: 1 });
}
