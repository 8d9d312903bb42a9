import assert from "node:assert/strict";
import { type Database, sql } from "@plinth/kit/database";
import { until } from "../support/until.ts";
import { postgres, postgresUnprepared } from "./_backends.ts";
import { range, stored, testsFor } from "./contract/_suite.ts";

const test = testsFor(postgres);
const ONE = { maxConnections: 1 };
const COPY_IN = "copy t from stdin";
/** Far more than any buffer holds, and made as it is read. */
const ENDLESS = "copy (select repeat('x', 999), generate_series(1, 1e9::int)) to stdout";

const bytes = (text: string) => new TextEncoder().encode(text);
const streamOf = (...texts: string[]) => ReadableStream.from(texts.map(bytes));
const pid = (db: Database) => db.queryValue("select pg_backend_pid()");
const progress = (db: Database, of: unknown) =>
  db.queryRow("select * from pg_stat_progress_copy where pid = $1", [of]);

/** Gives its text and then nothing more, and notes when it is cancelled. */
function stalling(text: string) {
  const source = Object.assign(
    new ReadableStream({
      start: (controller) => controller.enqueue(bytes(text)),
      cancel: () => void (source.cancelled = true),
    }),
    { cancelled: false },
  );
  return source;
}

for (const backend of [postgres, postgresUnprepared]) {
  testsFor(backend)("a table is copied out and in again, in each format", async (db) => {
    await db.script(`create table a as
        select n, repeat(E'é😀\\t"\\n', n % 50) s, sha256(n::text::bytea) b
        from generate_series(1, 5000) n;
      insert into a values (0, repeat('x', 700000), null);
      create table b (like a)`);
    for (const format of ["text", "csv", "binary"]) {
      const out = db.copyTo(
        sql`copy ${sql.identifier("a")} to stdout (format ${sql.identifier(format)})`,
      );
      const { rowCount } = await db.copyFrom(`copy b from stdin (format ${format})`, out);
      assert.equal(rowCount, 5001);
      assert.deepEqual(await db.query("table a except all table b"), []);
      await db.execute("truncate b");
    }
  });
}

test("chunks of any size are taken, and plain bytes are given", async (db) => {
  const lines = range(60_000).map((n) => `${n}\n`);
  const source = streamOf("", ...lines.slice(0, 5000), lines.slice(5000).join(""), "6", "0001");
  assert.equal((await db.copyFrom(COPY_IN, source)).rowCount, 60_001);
  assert.equal((await db.copyFrom(COPY_IN, streamOf())).rowCount, 0);
  const chunks = await Array.fromAsync(db.copyTo("copy (select * from t order by n) to stdout"));
  assert(chunks.every((c) => c.constructor === Uint8Array && c.buffer.byteLength === c.length));
  assert.equal(await new Blob(chunks).text(), `${lines.join("")}60001\n`);
}, ONE);

test("a source that fails stores nothing, and its own error is thrown", async (db) => {
  const before = await pid(db);
  const failure = new Error("disk");
  async function* failing() {
    yield bytes(range(20_000).join("\n"));
    throw failure;
  }
  await assert.rejects(db.copyFrom(COPY_IN, ReadableStream.from(failing())), (e) => e === failure);
  assert.deepEqual([await stored(db), await pid(db)], [[], before]);
}, ONE);

test("a refused row ends a COPY whose source has stalled", async (db) => {
  const before = await pid(db);
  const source = stalling("1\nx\n");
  await assert.rejects(db.copyFrom(COPY_IN, source), { code: "22P02" });
  await until(() => source.cancelled);
  await assert.rejects(db.copyFrom(COPY_IN, streamOf("1\n1\n")), { kind: "unique-violation" });
  await assert.rejects(db.copyFrom("copy absent from stdin", streamOf()), { code: "42P01" });
  assert.deepEqual([await stored(db), await pid(db)], [[], before]);
}, ONE);

test("a signal ends a COPY that waits for its source, or for a lock", async (db, place) => {
  const [before, other] = [await pid(db), place.open()];
  const stop = new AbortController();
  const stalled = assert.rejects(db.copyFrom(COPY_IN, stalling("1\n"), stop), {
    name: "AbortError",
  });
  await until(async () => (await progress(other, before))?.bytes_processed === 2);
  stop.abort();
  await stalled;
  await other.withTransaction(async () => {
    await other.execute("lock t");
    const timed = () => ({ signal: AbortSignal.timeout(200) });
    await assert.rejects(db.copyFrom(COPY_IN, streamOf("1\n"), timed()), { name: "TimeoutError" });
    await assert.rejects(Array.fromAsync(db.copyTo("copy t to stdout", timed())), {
      name: "TimeoutError",
    });
  });
  assert.deepEqual([await stored(db), await pid(db)], [[], before]);
}, ONE);

test(
  "a slow reader holds the server back, and cancelling frees the connection",
  async (db, place) => {
    const [before, other] = [await pid(db), place.open()];
    const reader = db.copyTo(ENDLESS).getReader();
    await reader.read();
    let sent: number;
    await until(async () => {
      await other.query("select pg_sleep(0.2)");
      return sent === (sent = (await progress(other, before)).bytes_processed);
    });
    assert(sent < 50e6, `${sent} bytes were sent to a reader that had stopped`);
    await reader.cancel();
    assert.equal(await pid(db), before);
  },
  ONE,
);

test("a slow server holds the source back", async (db, place) => {
  await db.script(`create table slow (s text check (pg_advisory_xact_lock_shared(7) is not null))`);
  await using holder = await place.open().acquire();
  await holder.script("begin; select pg_advisory_xact_lock(7)");
  const chunk = bytes(`${"x".repeat(65_535)}\n`);
  let pulled = 0;
  const source = new ReadableStream({ pull: (c) => (pulled += chunk.length, c.enqueue(chunk)) });
  const stop = new AbortController();
  const copy = assert.rejects(db.copyFrom("copy slow from stdin", source, stop), {
    name: "AbortError",
  });
  await until(async () => {
    const earlier = pulled;
    await holder.query("select pg_sleep(0.2)");
    return pulled > 1e6 && pulled === earlier;
  });
  assert(pulled < 50e6, `${pulled} bytes were read for a server that had stopped`);
  stop.abort();
  await copy;
});

test("a failure or a lost connection in the middle reaches the reader", async (db, place) => {
  const failing = "copy (select 1 / (50000 - generate_series(1, 50000))) to stdout";
  await assert.rejects(Array.fromAsync(db.copyTo(failing)), { code: "22012" });
  const other = place.open();
  const kill = (target) => other.query("select pg_terminate_backend($1)", [target]);

  let target = await pid(db);
  const out = db.copyTo(ENDLESS).values();
  await out.next();
  await kill(target);
  await assert.rejects(Array.fromAsync(out), { kind: "connection" });

  target = await pid(db);
  const lost = assert.rejects(db.copyFrom(COPY_IN, stalling("1\n")), { kind: "connection" });
  await until(() => progress(other, target));
  await kill(target);
  await lost;
  assert.deepEqual(await stored(db), []);
}, ONE);

test("COPY joins the ambient transaction", async (db) => {
  const undone = db.withTransaction(async () => {
    await db.copyFrom(COPY_IN, streamOf("1\n2\n"));
    assert.equal(await new Response(db.copyTo("copy t to stdout")).text(), "1\n2\n");
    throw new Error("undo");
  });
  await assert.rejects(undone, /undo/);
  assert.deepEqual(await stored(db), []);
});

test("any other statement is refused before it runs", async (db) => {
  for (const text of ["delete from t", "copy t from stdin", "copy t to '/nowhere'"]) {
    await assert.rejects(Array.fromAsync(db.copyTo(text)), /must be a COPY … TO STDOUT/);
  }
  await assert.rejects(db.copyFrom("copy t to stdout", streamOf()), /must be a COPY … FROM STDIN/);
  await assert.rejects(db.copyFrom(`${COPY_IN}; drop table t`, streamOf()), /one statement/);
  assert.deepEqual(await stored(db), []);
});
