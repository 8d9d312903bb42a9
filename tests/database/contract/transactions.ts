import assert from "node:assert/strict";
import { type Connection, DatabaseError, openDatabase } from "@plinth/kit/database";
import type { Backend } from "../_backends.ts";
import { add, range, stored, testsFor, typesIn } from "./_suite.ts";

export function transactionTests(backend: Backend): void {
  const test = testsFor(backend);
  const pg = backend.dialect === "postgresql";
  const mysql = backend.dialect === "mysql";
  const boom = new Error("boom");
  const isBoom = (error: unknown) => error === boom;
  const failing = (fn: () => unknown) => async () => {
    await fn();
    throw boom;
  };

  test("returning commits, and throwing rolls back with the same error", async (db) => {
    assert.equal(await db.withTransaction(() => add(db, 1).then(() => "done")), "done");
    await assert.rejects(db.withTransaction(failing(() => add(db, 2))), isBoom);
    assert.equal(await db.withTransaction(() => 5), 5);
    await assert.rejects(db.withTransaction(failing(() => {})), isBoom);
    assert.deepEqual(await stored(db), [1]);
  });

  test("nested calls get the same Connection, and another database does not", async (db) => {
    await using other = openDatabase("sqlite3:///:memory:");
    await db.withConnection(async (outer) => {
      await db.withTransaction(async (inner) => {
        assert.equal(inner, outer);
        assert.equal(await db.withConnection((conn) => conn), outer);
        await other.withTransaction(async (conn) => {
          assert.notEqual(conn, outer);
          await using acquired = await db.acquire();
          assert.equal(acquired, outer);
        });
        await add(inner, 1);
      });
      assert.equal(db.stats.busy, 1);
    });
    assert.deepEqual(await stored(db), [1]);
  });

  test("a nested transaction is a savepoint", async (db) => {
    await db.withTransaction(async () => {
      await add(db, 1);
      await assert.rejects(
        db.withTransaction(failing(() => db.withTransaction(() => add(db, 2)))),
        isBoom,
      );
      await assert.rejects(db.withTransaction(() => add(db, 1)), { kind: "unique-violation" });
      await db.withTransaction(() => add(db, 3));
    });
    assert.deepEqual(await stored(db), [1, 3]);
  });

  test("a nested transaction cannot ask for another isolation level", async (db) => {
    await db.withTransaction(async () => {
      if (pg) assert.equal(await db.queryValue("show transaction_isolation"), "repeatable read");
      await db.withTransaction(() => add(db, 1), { isolation: "repeatable-read" });
      await assert.rejects(db.withTransaction(() => add(db, 2), { isolation: "serializable" }), {
        name: "TypeError",
        message: /outer one's, "repeatable-read", got "serializable"/,
      });
    }, { isolation: "repeatable-read" });
    await db.withTransaction(async () => {
      const levels = ["read-committed", "repeatable-read"];
      const [byDefault, other] = mysql ? levels.reverse() : levels;
      await db.withTransaction(() => add(db, 3), { isolation: byDefault });
      await assert.rejects(db.withTransaction(() => {}, { isolation: other }), TypeError);
    });
    assert.deepEqual(await stored(db), [1, 3]);
  });

  test("readOnly refuses writes for as long as it lasts", async (db) => {
    const readOnly = true;
    await assert.rejects(db.withTransaction(() => add(db, 1), { readOnly }), /read.?only/i);
    await db.withTransaction(async () => {
      await assert.rejects(db.withTransaction(() => add(db, 2), { readOnly }), /read.?only/i);
      await add(db, 3);
      assert.deepEqual(await db.withTransaction(() => stored(db), { readOnly }), [3]);
      await add(db, 4);
    });
    await db.withTransaction(async () => {
      await db.withTransaction(() => stored(db), { readOnly });
      await assert.rejects(db.withTransaction(() => add(db, 5)), /read.?only/i);
      await assert.rejects(db.withTransaction(() => {}, { readOnly: false }), TypeError);
    }, { readOnly });
    await add(db, 6);
    assert.deepEqual(await stored(db), [3, 4, 6]);
  }, { maxConnections: 1 });

  test("more transactions than connections, each calling the database, all finish", async (db) => {
    await Promise.all(
      range(60).map((n) =>
        db.withTransaction(async () => {
          await add(db, n);
          await db.withTransaction(() => db.query("select n from t where n = $1", [n]));
          assert(db.stats.open <= 3);
        })
      ),
    );
    assert.deepEqual(await stored(db), range(60));
  }, { maxConnections: 3 });

  test("parallel nested transactions take turns, and only the failed one vanishes", async (db) => {
    const events: string[] = [];
    await db.withTransaction(async (conn) => {
      const results = await Promise.allSettled([
        ...range(3).map((n) =>
          db.withTransaction(async () => {
            events.push(`start ${n}`);
            await add(conn, n);
            await add(db, n + 10);
            events.push(`end ${n}`);
            if (n === 1) throw boom;
          })
        ),
        add(conn, 20),
      ]);
      assert.deepEqual(results.map(({ status }) => status[0]), ["r", "f", "f", "f"]);
    });
    assert.deepEqual(events, range(3).flatMap((n) => [`start ${n}`, `end ${n}`]));
    assert.deepEqual(await stored(db), [2, 3, 12, 13, 20]);
  });

  test("a write that comes after the rollback rejects and is not stored", async (db) => {
    const gate = Promise.withResolvers<void>();
    const entered = Promise.withResolvers<void>();
    let late: Promise<unknown>[];
    await assert.rejects(
      db.withTransaction((conn) => {
        late = [
          gate.promise.then(() => add(db, 1)),
          gate.promise.then(() => add(conn, 2)),
          gate.promise.then(() => db.withTransaction(() => add(db, 3))),
          db.withTransaction(async () => {
            await add(db, 4);
            entered.resolve();
            await gate.promise;
          }),
          add(db, 5),
        ].map((call) => call.catch((error) => error));
        return failing(() => entered.promise)();
      }),
      isBoom,
    );
    gate.resolve();
    for (const error of await Promise.all(late)) {
      assert.match(error.message, /rolled back/);
      assert.equal(error.cause, boom);
    }
    assert.deepEqual(await stored(db), []);
  });

  test("a late write from a failed savepoint does not reach the outer transaction", async (db) => {
    await db.withTransaction(async () => {
      const gate = Promise.withResolvers<void>();
      let late: Promise<unknown>;
      const start = (n: number) => void (late = gate.promise.then(() => add(db, n)));
      await db.withTransaction(() => start(1));
      const kept = late;
      await assert.rejects(db.withTransaction(failing(() => start(2))), isBoom);
      gate.resolve();
      await Promise.all([kept, assert.rejects(late, /rolled back/)]);
    });
    assert.deepEqual(await stored(db), [1]);
  });

  test("after success a late db call takes a fresh connection, and a kept one rejects", async (db) => {
    for (const [n, scope] of [[1, db.withTransaction], [2, db.withConnection]] as const) {
      const gate = Promise.withResolvers<void>();
      let kept: Connection, late: Promise<unknown>, lateKept: Promise<unknown>;
      await scope.call(db, (conn) => {
        kept = conn;
        late = gate.promise.then(() => add(db, n));
        lateKept = gate.promise.then(() => add(conn, 9));
      });
      gate.resolve();
      await Promise.all([late, assert.rejects(lateKept, /released/)]);
      await assert.rejects(add(kept, 9), /released/);
      await assert.rejects(db.withTransaction(() => add(kept, 9)), /released/);
      await assert.rejects(kept.rows("select 1").next(), /released/);
    }
    assert.deepEqual(await stored(db), [1, 2]);
  });

  test("work that was started but not awaited is part of the commit", async (db) => {
    await db.withTransaction(() => {
      add(db, 1);
      db.withTransaction(() => add(db, 2).then(() => add(db, 3)));
    });
    assert.deepEqual(await stored(db), [1, 2, 3]);
  });

  test("a caught failure never looks like a commit", async (db) => {
    const careless = async () => {
      await add(db, 1);
      await add(db, 1).catch(() => {});
    };
    if (!pg) {
      await db.withTransaction(careless);
      await assert.rejects(
        db.withTransaction(async () => {
          await add(db, 2);
          await db.execute(mysql ? "rollback" : "insert or rollback into t values (1)").catch(
            () => {},
          );
          await assert.rejects(add(db, 3), /ended early/);
        }),
        /ended early/,
      );
      return assert.deepEqual(await stored(db), [1]);
    }
    await assert.rejects(db.withTransaction(careless), (error: DatabaseError) => {
      assert.match(error.message, /rolled back, because a statement in it failed/);
      return error.cause.code === "23505";
    });
    await db.withTransaction(async () => {
      await assert.rejects(db.withTransaction(careless), /rolled back/);
      await add(db, 2);
    });
    assert.deepEqual(await stored(db), [2]);
  });

  test("a refused value does not spoil its transaction", async (db) => {
    await db.execute(typesIn(backend.dialect, "create table v (j jsonb)"));
    const refused = () => assert.rejects(db.execute("insert into v values ($1)", [NaN]), TypeError);
    await db.withTransaction(() => refused().then(() => add(db, 1)).then(refused));
    await assert.rejects(
      db.withTransaction(failing(() => refused().then(() => add(db, 2)))),
      isBoom,
    );
    assert.deepEqual(await stored(db), [1]);
  });

  // MySQL checks every constraint at once.
  if (!mysql) {
    test("a failed commit rejects and stores nothing", async (db) => {
      await db.execute("create table c (n integer references t deferrable initially deferred)");
      await assert.rejects(
        db.withTransaction(async () => {
          await add(db, 1);
          await db.execute("insert into c values (2)");
        }),
        { kind: "foreign-key-violation" },
      );
      assert.deepEqual(await stored(db), []);
    });
  }

  test("a raw BEGIN that is left open does not reach the next borrower", async (db) => {
    await db.withConnection(async (conn) => {
      await conn.execute("begin");
      await conn.withTransaction(() => add(conn, 1));
    });
    await db.execute("begin");
    await db.script("begin; insert into t values (2)");
    await assert.rejects(db.script("begin; insert into t values (3), (3)"));
    await add(db, 4);
    await db.script("begin; rollback");
    assert.deepEqual(await stored(db), [4]);
  }, { maxConnections: 1 });

  test("a raw ROLLBACK inside a transaction stops it from going on", async (db) => {
    await assert.rejects(
      db.withTransaction(async () => {
        await add(db, 1);
        await db.execute("rollback");
        await add(db, 2);
      }),
      /ended early/,
    );
    assert.deepEqual(await stored(db), []);
  });

  test("when a savepoint cannot be rolled back, nothing is committed", async (db) => {
    await assert.rejects(
      db.withTransaction(async () => {
        const replace = () => db.script("rollback; begin; insert into t values (1)");
        await assert.rejects(db.withTransaction(failing(replace)), isBoom);
      }),
      /ended early/,
    );
    assert.deepEqual(await stored(db), []);
  });

  test("acquire() leases a connection until it is released", async (db) => {
    const conn = await db.acquire();
    await assert.rejects(
      conn.withTransaction(failing(async () => {
        await using inner = await db.acquire();
        await add(inner, 1);
        await add(db, 2);
      })),
      isBoom,
    );
    assert.equal(db.stats.busy, 1);
    add(conn, 3);
    await Promise.all([conn.release(), conn.release()]);
    await assert.rejects(add(conn, 4), /released/);
    assert.deepEqual(await stored(db), [3]);
  });

  test("detached() work outlives a rollback", async (db) => {
    let audit: Promise<unknown>;
    await assert.rejects(
      db.withTransaction(failing(async () => {
        await add(db, 1);
        if (backend.pooled) assert.deepEqual(await db.detached(() => stored(db)), []);
        audit = db.detached(() => add(db, 2));
      })),
      isBoom,
    );
    await audit;
    assert.deepEqual(await stored(db), [2]);
  });

  test("retries reruns only the outermost transaction, and only for transient errors", async (db) => {
    const runs = { outer: 0, inner: 0 };
    const deadlock = new DatabaseError("test", { kind: "deadlock" });
    const work = (error: Error, until: number) => async () => {
      await add(db, ++runs.outer);
      await db.withTransaction(() => {
        if (++runs.inner < until) throw error;
      }, { retries: 5 });
    };
    await db.withTransaction(work(deadlock, 3), { retries: 2 });
    assert.deepEqual(runs, { outer: 3, inner: 3 });
    await assert.rejects(db.withTransaction(work(deadlock, 99), { retries: 1 }), deadlock);
    await assert.rejects(db.withTransaction(work(boom, 99), { retries: 5 }), isBoom);
    assert.deepEqual([runs.outer, await stored(db)], [6, [3]]);
  });

  test("a transaction's signal prevents its commit", async (db) => {
    const controller = new AbortController();
    await assert.rejects(
      db.withTransaction(async () => {
        await add(db, 1);
        controller.abort(boom);
        await assert.rejects(add(db, 2), isBoom);
      }, { signal: controller.signal }),
      isBoom,
    );
    assert.deepEqual(await stored(db), []);
  });
}
