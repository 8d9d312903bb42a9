// Plinth uses members of postgres.js that it does not publish. After a change of its version, a
// failure here names the member that database/postgres/_driver.ts must follow.
import assert from "node:assert/strict";
import postgres from "postgres";
import { Catalog } from "../../database/postgres/_catalog.ts";
import { Call, driverTypes } from "../../database/postgres/_driver.ts";
import { postgresUrl } from "./_backends.ts";

function member(name: string, check: (connection, prepare, sql) => Promise<void>): void {
  Deno.test(`postgres.js still has ${name}`, async () => {
    const options = postgres(await postgresUrl(), { max: 1, fetch_types: false }).options;
    const types = { ...driverTypes(new Catalog(), false), parsers: {}, serializers: {} };
    const sql = postgres({ ...options, shared_types: types, onnotice: false });
    try {
      const first = sql.unsafe("select 1");
      await first.watch(() => {}, assert.fail);
      const { connection } = first;
      assert(connection, "a query that has run names its connection");
      const prepare = (name: string, text: string, values = [], oids = values.map(() => 0)) =>
        new Call(connection, text, {
          statement: { name, text, version: 0 },
          built: { values, oids },
        });
      await check(connection, prepare, sql);
    } finally {
      await sql.end({ timeout: 0 });
    }
  });
}

function send(connection, call: Call): Promise<Call> {
  connection.send(call);
  return call.outcome.then(() => call);
}

member("connection.send(), which uses a call's wire, forEachFn and isRaw", async (c, prepare) => {
  const call = await send(c, prepare("", "select $1::int as n", [7]));
  assert.deepEqual(call.rows, [{ n: 7 }]);
  const { count, command, columns } = await call.outcome;
  assert.deepEqual([count, command, columns[0].name, columns[0].type], [1, "SELECT", "n", 23]);
  const arrays = Object.assign(prepare("", "select 1, 2"), { isRaw: "values" });
  assert.deepEqual((await send(c, arrays)).rows, [[1, 2]]);
});

member("shared_types, for values in text and in binary", async (c, prepare) => {
  const date = Temporal.PlainDate.from("2024-02-29");
  const text = "select $1::date::text a, '[1]'::json b, 2::int8 c, 0.5::float8 d";
  for (const _ of ["as text", "in binary"]) {
    const { rows } = await send(c, prepare("s", text, [date]));
    assert.deepEqual(rows, [{ a: "2024-02-29", b: [1], c: 2, d: 0.5 }]);
  }
  assert.deepEqual(c.prepared.get("s").binary.formats, [0, 0, 0, 1]);
});

member("connection.sent and .pending, with bound, params and columns", async (c, prepare) => {
  const [first, second] = [prepare("", "select $1::int", [1]), prepare("", "select 2")];
  const both = Promise.all([send(c, first), send(c, second)]);
  const [exchange] = c.sent;
  assert(exchange.query === first && c.pending[0].query === second);
  assert.equal(exchange.bound, false);
  await both;
  assert.deepEqual([exchange.bound, exchange.params, exchange.columns[0].type], [true, [23], 23]);
});

member("the rule that typed values go out without waiting", async (c, prepare) => {
  const calls = [prepare("", "select $1::int", [1], [705]), prepare("", "select 2")];
  const both = Promise.all(calls.map((call) => send(c, call)));
  const [exchange] = c.sent;
  assert.equal(c.pending.length, 0);
  await both;
  assert.deepEqual(exchange.params, [23]);
});

member("connection.prepared, where a stale statement is replaced", async (c, prepare, sql) => {
  await send(c, prepare("s", "select $1::int as n", [1]));
  const { state, oids, columns } = c.prepared.get("s");
  assert.deepEqual([state, oids, columns[0].name], ["ready", [23], "n"]);
  c.prepared.get("s").state = "stale";
  await send(c, prepare("s", ""));
  const kept = await sql.unsafe("select statement from pg_prepared_statements").values();
  assert(!kept.flat().includes("select $1::int as n"));
});

member("a call's cancelled flag, which stops a silent retry", async (c, prepare, sql) => {
  await send(c, prepare("s", "select 1"));
  await sql.unsafe("deallocate all");
  await assert.rejects(send(c, prepare("s", "select 1")), { code: "26000" });
});

member("connection.batch() and .status, and the index of a failure", async (c, prepare) => {
  const batch = (...texts: string[]) => {
    const parts = texts.map((text) => prepare("", text));
    const whole = Object.assign(new Call(c, ""), { parts });
    whole.catch(() => {});
    c.batch(whole, parts);
    return parts.at(-1).outcome;
  };
  await assert.rejects(batch("select 1 / 0", "begin"), { code: "22012", index: 0 });
  assert.equal(c.status, "I");
  assert.equal((await batch("begin", "select 1")).command, "SELECT");
  assert.equal(c.status, "T");
});

member("connection.simple(), which resolves a call with each COPY's stream", async (c) => {
  const text =
    "create temp table t (n int); copy t from stdin; copy t from stdin; copy t to stdout";
  const call = new Call(c, text);
  let read: Promise<Uint8Array[]>;
  call.onStream = (stream) => stream.writable ? stream.end("1\n") : read = Array.fromAsync(stream);
  c.simple(call, text);
  await call.outcome;
  assert.equal((await read).join(""), "1\n1\n");
});

member("connection.cancel()", async (c, prepare) => {
  const call = prepare("", "select pg_sleep(60)");
  const cancelled = assert.rejects(send(c, call), { code: "57014" });
  // A request that overtakes its statement is ignored.
  while (!call.settled) await call.cancel();
  await cancelled;
});

member("connection.parameters, .ref(), .destroy() and .closed", async (c, prepare) => {
  await send(c, prepare("", "set time zone 'Asia/Tokyo'"));
  assert.equal(c.parameters.TimeZone, "Asia/Tokyo");
  c.ref();
  const lost = assert.rejects(send(c, prepare("", "select 1")), { code: "CONNECTION_DESTROYED" });
  c.destroy();
  await lost;
  assert(c.closed);
});
