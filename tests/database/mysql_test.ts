// What MySQL does in its own way, in the server's default mode.
import assert from "node:assert/strict";
import {
  createInsertBatcher,
  type Database,
  type DatabaseOptions,
  sql,
} from "@plinth/kit/database";
import { findProgram, succeed } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { mysql, mysqlPlace, testOn } from "./_backends.ts";
import { runScript } from "./_run_script.ts";
import { add, comparable, range, stored, testsFor } from "./contract/_suite.ts";

const backend = { ...mysql, create: () => mysqlPlace() };
const test = testsFor(backend);
const ONE: DatabaseOptions = { maxConnections: 1 };

const idOf = (db: Database) => db.queryValue<number>("select connection_id()");
const counter = async (db: Database, name: string) =>
  Number((await db.queryRow(`show session status like '${name}'`)).Value);
const running = (admin: Database, id: number) =>
  admin.queryValue("select max(info) from information_schema.processlist where id = $1", [id]);
const untilSleeping = (admin: Database, id: number) =>
  until(async () => /sleep/.test(await running(admin, id)));

test("parameters go to the server as parameters, in any order", async (db) => {
  const text = "'\\\" ; $1 ? 😀";
  const query = `select $2 a, 'it\\'s $3' b, "?\\"" c, $1 \`$4\`, $2--1 d, # $5
    (select info from information_schema.processlist where id = connection_id()) sent -- $6`;
  const { sent, ...row } = await db.queryRow(query, [text, 5]);
  assert.deepEqual(row, { a: 5, b: "it's $3", c: '?"', $4: text, d: 6 });
  assert(sent.startsWith("select ? a,") && !sent.includes("😀"), sent);
  assert.deepEqual(await db.query("select ? a, ? b limit ?", [1, null, 1]), [{ a: 1, b: null }]);
  await assert.rejects(db.query("select $1, ?", [1, 2]), /throughout/);
  await db.execute("set sql_mode = 'NO_BACKSLASH_ESCAPES'");
  assert.equal(await db.queryValue("select concat('\\', $1)", ["a"]), "\\a");
}, ONE);

test("a session is in UTC, utf8mb4 and strict mode, and stays so", async (db) => {
  const settings = () => db.queryValue("select concat(@@time_zone, @@character_set_results)");
  assert.equal(await settings(), "+00:00utf8mb4");
  await db.execute("create table v (s varchar(2)) engine = MyISAM");
  await assert.rejects(db.execute("insert into v values ('a'), ('abc')"), /too long/);
  for (const change of ["set time_zone = '+02:00'", "set names latin1"]) {
    await assert.rejects(db.execute(change), { name: "TypeError", message: /UTC and utf8mb4/ });
    assert.equal(await settings(), "+00:00utf8mb4");
    await db.script(change);
    assert.equal(await settings(), "+00:00utf8mb4");
  }
  await db.execute("set names utf8mb4, @mine = 1");
  assert.equal(await db.queryValue("select @mine"), 1);
}, ONE);

test("each type is read as the manual says", async (db) => {
  const cases = [
    ["tinyint(1)", "2", 2],
    ["tinyint", "1", 1],
    ["bigint", "-9007199254740993", -9007199254740993n],
    ["decimal(5,2)", "1.5", "1.50"],
    ["float", "0.1", 0.1],
    ["json", `'{"a": [1]}'`, { a: [1] }],
    ["timestamp", "'2024-02-29 07:08:09'", Temporal.Instant.from("2024-02-29T07:08:09Z")],
    [
      "datetime(1)",
      "'2024-02-29 07:08:09.1'",
      Temporal.PlainDateTime.from("2024-02-29T07:08:09.1"),
    ],
    ["date", "'0000-00-00'", "0000-00-00"],
    ["date", "'2024-02-00'", "2024-02-00"],
    ["datetime", "0", "0000-00-00 00:00:00"],
    ["timestamp", "0", "0000-00-00 00:00:00"],
    ["time", "'-25:00:00'", "-25:00:00"],
    ["year", "2024", 2024],
    ["set('a','b')", "'a,b'", "a,b"],
    ["varbinary(2)", "x'00ff'", Uint8Array.of(0, 255)],
    ["bit(3)", "5", Uint8Array.of(5)],
    ["varchar(2) character set latin1", "'é'", "é"],
  ];
  for (const [type, literal, value] of cases) {
    await db.script(`create or replace table v (v ${type}); insert into v values (${literal})`);
    assert.deepEqual(comparable(await db.queryValue("select v from v")), comparable(value), type);
    await db.execute("update v set v = $1", [value]);
    assert.deepEqual(comparable(await db.queryValue("select v from v")), comparable(value), type);
    if (type === "json" || type === "bit(3)") continue;
    assert.equal(await db.queryValue("select count(*) from v where v = $1", [value]), 1, type);
  }
  for (const value of [NaN, Infinity, Temporal.PlainDate.from("+010000-01-01")]) {
    await assert.rejects(db.query("select $1", [value]), RangeError);
  }
});

test("a value matches only the rows that equal it", async (db) => {
  await db.script(`create table v (token text, big bigint, exact decimal(30), doc json);
    insert into v values ('secret', 9007199254740993, 100000000000000000001, '["a"]')`);
  const count = (where: string, value: unknown) =>
    db.queryValue(`select count(*) from v where ${where}`, [value]);
  for (const value of [0, false, 0n]) {
    for (const where of ["token = $1", "$1 = v.token", "token in ($1, $1)"]) {
      assert.equal(await count(where, value), 0, where);
    }
  }
  for (const [column, near] of [["big", 9007199254740992n], ["exact", 10n ** 20n]]) {
    for (const form of [BigInt, String]) {
      assert.equal(await count(`${column} in ($1, 0)`, form(near)), 0);
      assert.equal(await count(`${column} in ($1, 0)`, form(near + 1n)), 1);
    }
  }
  await assert.rejects(count("token not in ($1)", ["secret"]), /sql\.list/);
  assert.equal(await count("doc in ($1)", ["a"]), 1);
});

test("a parameter finds its column in MySQL's own statements", async (db) => {
  await db.execute("create table `A b` (id integer primary key, `J` json, s text)");
  await db.execute("set sql_mode = concat(@@sql_mode, ',ANSI_QUOTES')");
  class Key {
    toJSON = () => "2";
  }
  for (
    const text of [
      "insert `A b` value (1, $1, $2)",
      'insert into "A b" ("id", "j", "s") values (1, $1, $2)',
      "insert ignore into `A b` set s = $2, id = 1, j = $1",
      "replace low_priority into `A b` (s, `j`, id) values ($2, $1, 1)",
      "insert into `A b` (id) values (1), (1) on duplicate key update j = $1, s = $2",
    ]
  ) {
    await db.execute(text, ["1", new Key()]);
    assert.deepEqual(
      await db.query("delete from `A b` returning j, s"),
      [{ j: "1", s: "2" }],
      text,
    );
  }
}, ONE);

test("a column that another program changes gets the whole value", async (db, { url }) => {
  const alter = (type: string) =>
    runScript(`await openDatabase("${url}").execute("alter table v modify v ${type}")`, ["-N"]);
  const changes = [
    ["int", 1, "00420", "00420"],
    ["json", "a", "b", "b"],
    ["date", new Date(0), new Date(1000), "1970-01-01 00:00:01"],
  ];
  for (const [type, early, late, expected] of changes) {
    await db.execute(`create or replace table v (v ${type})`);
    // The statement stays in use while the other program starts.
    const altering = alter("text");
    let altered = false;
    altering.then(() => altered = true);
    await until(() => db.execute("insert into v values ($1)", [early]).then(() => altered));
    assert.equal((await altering).stderr, "");
    await db.execute("delete from v");
    await db.execute("insert into v values ($1)", [late]);
    assert.equal(await db.queryValue("select v from v"), expected);
  }
  // A change that makes the server itself reshape a value is noticed within a second.
  await db.execute("delete from v");
  await alter("json");
  await until(async () =>
    await db.queryValue("insert into v values ($1) returning hex(v)", ["1"]) === "223122"
  );
}, ONE);

test("the builders, camelCase and afterCommit work", async (db) => {
  await db.execute("create table `order` (user_id integer, `key` text)");
  const table = sql.identifier("order");
  const seen = [];
  await db.withTransaction(async () => {
    await db.execute(sql`insert into ${table} ${sql.values([{ userId: 1, key: "a" }])}`);
    const where = sql.join([sql`user_id = ${1}`, sql`true`], sql` and `);
    await db.execute(sql`update ${table} set ${sql.set({ userId: 2 })} where ${where}`);
    await db.afterCommit(async () => seen.push(...await db.query(sql`select * from ${table}`)));
  });
  assert.deepEqual(seen, [{ userId: 2, key: "a" }]);
  assert.deepEqual(await Array.fromAsync(db.rows(sql`select * from ${table}`)), seen);
  await assert.rejects(db.listen("news"), /PostgreSQL|mysql/i);
}, { camelCase: true });

test("after DDL, nothing more of its transaction runs", async (db) => {
  const enders = ["create table u (n int)", "create table u (n int)", "analyze table t"];
  for (const [n, ender] of enders.entries()) {
    await assert.rejects(
      db.withTransaction(async () => {
        await add(db, n);
        await db.execute(ender).catch((error) => assert.match(error.message, /already exists/));
        await assert.rejects(add(db, 10), /ended early/);
      }),
      /ended early/,
    );
  }
  const script = "drop table u; insert into t values (11)";
  await assert.rejects(
    db.withTransaction(() => db.script(script)),
    /rest of the script was not run/,
  );
  await assert.rejects(
    db.withTransaction(() => add(db, 12).then(() => db.execute("start transaction"))),
    /which MySQL would commit/,
  );
  assert.deepEqual(await stored(db), [0, 1, 2]);
});

test("a deadlock ends its transaction even if it is caught, and is retried", async (db) => {
  await db.script(
    "create table c (id integer primary key, n integer); insert into c values (1, 0), (2, 0)",
  );
  const bump = (id: number) => db.execute("update c set n = n + 1 where id = $1", [id]);
  const arrived = range(2).map(() => Promise.withResolvers<void>());
  const kinds = [];
  await Promise.all(
    range(2).map((id) =>
      db.withTransaction(async () => {
        await bump(id);
        arrived[id - 1].resolve();
        await Promise.all(arrived.map(({ promise }) => promise));
        await db.withTransaction(() => bump(3 - id)).catch((error) => kinds.push(error.kind));
        await add(db, id);
      }, { retries: 10 })
    ),
  );
  assert.deepEqual(new Set(kinds), new Set(["deadlock"]));
  assert.deepEqual(await db.query("select n from c"), [{ n: 2 }, { n: 2 }]);
  assert.deepEqual(await stored(db), [1, 2]);
});

test(
  "an abort stops the statement on the server, and the connection lives on",
  async (db, place) => {
    const [admin, id] = [place.open(), await idOf(db)];
    const slow = "select sleep(60)";
    await db.script(
      "create table slow (n int); create trigger z before insert on slow for each row do sleep(60)",
    );
    const batcher = createInsertBatcher("slow", [["n", "int"]]);
    await batcher.push(db, 1);
    const calls = [
      (signal) => db.query(slow, [], { signal }),
      (signal) => db.script(slow, { signal }),
      (signal) => db.rows(slow, [], { signal }).next(),
      (signal) => db.withTransaction(() => add(db, 1).then(() => db.query(slow)), { signal }),
      (signal) => db.execute("insert into t select 1 + sleep(60)", [], { signal }),
      (signal) => batcher.flush(db, { signal }),
    ];
    for (const call of calls) {
      const controller = new AbortController();
      const failure = assert.rejects(
        call(controller.signal),
        (e) => e === controller.signal.reason,
      );
      await untilSleeping(admin, id);
      controller.abort();
      await failure;
      assert.equal(await idOf(db), id);
    }
    // At any other moment, the abort must neither miss its statement nor hit the next.
    for (const delay of range(10)) {
      await assert.rejects(
        db.query(`${slow}, ${delay}`, [], { signal: AbortSignal.timeout(delay - 1) }),
      );
      await db.query("select 1", [], { signal: AbortSignal.timeout(delay % 2) }).catch(() => {});
      assert.equal(await db.queryValue("select sleep(0.02)"), 0);
    }
    assert.deepEqual([await stored(db), await db.query("select * from slow")], [[], []]);
  },
  ONE,
);

test("a killed connection fails its scope, and the next call gets another", async (db, place) => {
  const admin = place.open();
  const kill = async () => await admin.execute(`kill ${await idOf(db)}`);
  for (const n of range(8)) {
    await kill();
    await until(() => db.query("select 1").catch(({ kind }) => assert.equal(kind, "connection")));
    await add(db, n);
  }
  const lost = { kind: "connection" };
  await assert.rejects(
    db.withTransaction(async () => {
      await add(db, 20);
      await kill();
      await assert.rejects(add(db, 21), lost);
    }),
    lost,
  );
  const id = await idOf(db);
  await assert.rejects(async () => {
    for await (const { seq } of db.rows("select seq from seq_1_to_2000000000")) {
      if (seq === 1) await admin.execute(`kill ${id}`);
    }
  }, lost);
  assert.deepEqual(await stored(db), range(8));
}, ONE);

test("a deadlock of a loop's statement stops what its body runs next", async (db, place) => {
  await db.script(`insert into t select seq from seq_1_to_300; create table log (n integer)`);
  await using rival = await place.open().acquire();
  // The server ends the transaction that has written less.
  await rival.script(`begin; insert into log select seq from seq_1_to_2000;
    select n from t where n = 300 for update`);
  let closing: Promise<unknown>;
  const work = db.withTransaction(async () => {
    for await (const _ of db.rows("select n, repeat('x', 2000) from t order by n for update")) {
      closing ??= rival.query("select n from t where n = 1 for update");
      await db.execute("insert into log values (0)");
    }
  });
  await assert.rejects(work, { kind: "deadlock" });
  await closing;
  await rival.execute("rollback");
  assert.deepEqual(await db.query("select * from log"), []);
});

test("locks and autocommit do not reach the next caller", async (db, place) => {
  await db.execute("set autocommit = 0");
  await add(db, 1);
  await db.execute("lock tables t write");
  assert.deepEqual(await stored(place.open()), [1]);
}, ONE);

test("a statement follows USE", async (db, place) => {
  await using other = await mysqlPlace();
  await other.open().script("create table t (n integer); insert into t values (7)");
  await db.withConnection(async () => {
    assert.deepEqual(await stored(db), []);
    await db.execute(`use ${new URL(other.url).pathname.slice(1)}`);
    assert.deepEqual(await stored(db), [7]);
    await db.execute(`use ${new URL(place.url).pathname.slice(1)}`);
  });
});

test("a script may hold routines, with or without DELIMITER", async (db) => {
  await db.script(`\ufeffcreate table log (n integer, s text); # a ; comment
    create trigger one before insert on t for each row
      if new.n < 0 then set new.n = 0; elseif new.n > 9 then set new.n = 9; end if;
    create procedure fill(upto int) begin
      declare i int default 0;
      again: while i < upto do
        set i = i + 1;
        if i = 2 then iterate again; end if;
        case i when 1 then insert into log values (i, 'a;'); else begin
          insert into log values (i, case when if(i, 1, 0) then repeat('end;', 1) end);
        end; end case;
      end while;
      select * from log;
    end;
DELIMITER $$
    create function twice(\`begin\` int) returns int deterministic begin return 2 * \`begin\`; end$$
delimiter ;
    /*!50000 insert into t values (twice(50)) */; begin not atomic do 1; do 2; end; -- done`);
  assert.deepEqual(await db.query("call fill($1)", [3]), [{ n: 1, s: "a;" }, { n: 3, s: "end;" }]);
  assert.deepEqual(await stored(db), [9]);
});

const dumper = {
  ...backend,
  missing: findProgram("mariadb-dump") ? backend.missing : "mariadb-dump",
};
testsFor(dumper)("a dump loads whole, and leaves nothing of its preamble", async (db, { url }) => {
  await db.script(
    `create table a (n integer references t (n), s text, b blob, at timestamp(6) null);
    insert into t values (1); insert into a values (1, 'é😀\\n\\0'' $1 ?;', x'00ff', now(6));
    create view seen as select s from a;
    create trigger copy after insert on t for each row begin insert into a (n) values (new.n); end;
    create procedure nothing() begin do 1; end`,
  );
  const dump = (url: string) => {
    const { hostname, port, username, password, pathname } = new URL(url);
    const login = [`-h${hostname}`, `-P${port || 3306}`, `-u${username}`, pathname.slice(1)];
    const flags = ["--no-defaults", "--hex-blob", "--routines", "--skip-comments"];
    return succeed("mariadb-dump", [...flags, ...login], { env: { MYSQL_PWD: password } });
  };
  const text = await dump(url);
  await using target = await mysqlPlace();
  const copy = target.open(ONE);
  const settings = "select @@foreign_key_checks, @@unique_checks, @@sql_mode, @@time_zone";
  const before = await copy.queryRow(settings);
  await assert.rejects(copy.script(text.replace("UNLOCK TABLES", "oops")), /oops/);
  assert.deepEqual(await copy.queryRow(settings), before);
  await copy.script(text);
  assert.deepEqual(await copy.queryRow(settings), before);
  assert.equal(await dump(target.url), text);
});

test("onConflict hides no other error, and touches no row with another key", async (db) => {
  await db.script(`create table v (id int primary key, email varchar(9) not null unique, n int)`);
  const columns = [["id", "int"], ["email", "text"], ["n", "int"]];
  const flush = async (onConflict: unknown, ...rows: unknown[][]) => {
    await db.script("delete from v; insert into v values (1, 'a', 0), (2, 'b', 0)");
    const batcher = createInsertBatcher("v", columns, { onConflict });
    for (const row of rows) await batcher.push(db, ...row);
    await batcher.flush(db);
    return (await db.query("select * from v order by id")).map((row) =>
      Object.values(row).join("")
    );
  };
  for (const onConflict of [{ doNothing: ["id"] }, { doUpdate: ["id"] }, { doNothing: [] }]) {
    await assert.rejects(flush(onConflict, [3, null, 1]), { kind: "not-null-violation" });
    await assert.rejects(flush(onConflict, [3, "far too long", 1]), /too long/);
    const collision = flush(onConflict, [3, "c", 1], [4, "a", 1]);
    if (onConflict.doNothing?.length === 0) {
      assert.deepEqual(await collision, ["1a0", "2b0", "3c1"]);
    } else await assert.rejects(collision, { kind: "unique-violation", constraint: "email" });
  }
  // The server meets the collision in the primary key first.
  const both = [[3, "c", 1], [1, "b", 1]];
  assert.deepEqual(await flush({ doNothing: ["email"] }, ...both), ["1a0", "2b0", "3c1"]);
  await assert.rejects(flush({ doUpdate: ["email"] }, ...both), { constraint: "PRIMARY" });
  await assert.rejects(flush({ doUpdate: ["n"] }, [3, "c", 0]), /no primary key or unique index/);
  await assert.rejects(flush({ doNothing: ["id"], where: sql`n > 0` }, [3, "c", 0]), /partial/);
});

test("a batch stays within the limits on parameters and on a packet", async (db) => {
  const packet = await db.queryValue("select @@max_allowed_packet");
  await db.execute("create table v (n int, s longtext)");
  const batcher = createInsertBatcher("v", [["n", "int"], ["s", "text"]], { batchSize: 1e6 });
  const wide = "€".repeat(packet / 16);
  for (const n of range(40_000)) await batcher.push(db, n, n <= 8 ? wide : "");
  await batcher.flush(db);
  assert.deepEqual(await db.queryRow("select count(*) n, sum(char_length(s)) size from v"), {
    n: 40_000,
    size: String(8 * wide.length),
  });
  const id = await idOf(db);
  await assert.rejects(db.query("select $1", [new Uint8Array(packet)]), {
    name: "RangeError",
    message: /max_allowed_packet/,
  });
  assert.equal(await idOf(db), id);
}, ONE);

for (const [prepare, most] of [[true, 250], [false, 1]]) {
  test(`with prepare: ${prepare}, at most ${most} statements stay on the server`, async (db) => {
    for (const n of range(400)) await db.query(`select ${n} + $1`, [1]);
    await Array.fromAsync(db.rows("select 1"));
    await db.queryRow("show session status like 'Com_stmt_close'");
    const open = await counter(db, "Com_stmt_prepare") - await counter(db, "Com_stmt_close");
    assert(open <= most && open > most - 20, `${open} are open`);
  }, { ...ONE, prepare });
}

test("warnings reach onNotice, and LOAD DATA LOCAL is refused", async (_, place) => {
  const notices = [];
  const db = place.open({ onNotice: (notice) => notices.push(notice) });
  await db.execute("create table if not exists t (n integer)");
  assert.deepEqual(notices, [{
    severity: "NOTICE",
    code: "1050",
    message: "Table 't' already exists",
  }]);
  const load = `load data local infile '${import.meta.filename}' into table t`;
  await assert.rejects(db.script(load), /local infile|not allowed/i);
});

test("the server waits while a rows() loop does", async (db, place) => {
  await db.execute("create sequence progress nocache");
  const admin = place.open();
  const progress = () => admin.queryValue("select next_not_cached_value from progress");
  const query = "select nextval(progress), repeat('x', 100000) from seq_1_to_2000";
  for await (const _ of db.rows(query)) {
    let last: number;
    await until(async () => {
      last = await progress();
      await new Promise((resolve) => setTimeout(resolve, 300));
      return await progress() === last;
    });
    assert(last < 1000, `the server has made ${last} rows`);
    break;
  }
});

testOn(backend, "rows() holds little memory, and --allow-net is enough", async () => {
  await using place = await mysqlPlace();
  const script = `
    const db = openDatabase("${place.url}", { maxConnections: 1 });
    for (const busy of [false, true]) {
      let [count, most] = [0, 0];
      for await (const { seq } of db.rows("select seq, repeat('x', 2000) from seq_1_to_30000")) {
        if (seq !== ++count) throw new Error("out of order");
        if (busy && seq === 50) await db.query("select 1");
        if (seq % 10_000 !== 100) continue;
        await new Promise((resolve) => setTimeout(resolve, 200));
        gc();
        const { heapUsed, external } = Deno.memoryUsage();
        most = Math.max(most, heapUsed + external);
      }
      console.log(count, most < 35e6 || most);
    }`;
  // The pool is never closed, and the program ends all the same.
  const { stdout, stderr } = await runScript(script, ["-N", "--v8-flags=--expose-gc"]);
  assert.deepEqual([stdout, stderr], ["30000 true\n30000 true\n", ""]);
});
