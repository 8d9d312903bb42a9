import assert from "node:assert/strict";
import { openDatabase } from "@plinth/kit/database";
import { abortable } from "../../internal/wait.ts";

import { postgresUrl } from "./_backends.ts";
import { startRelay } from "./_relay.ts";
import { range } from "./contract/_suite.ts";

Deno.test("a connection idle for 5 s is checked, and replaced after 5 s of silence", async () => {
  const url = new URL(await postgresUrl({ sslmode: "disable" }));
  let answers = 0;
  using relay = await startRelay(Number(url.port), { reply: (bytes) => (answers++, bytes) });
  url.port = `${relay.port}`;
  await using db = openDatabase(url.href, { maxConnections: 1, pipeline: true });
  const pid = () => db.queryValue("select pg_backend_pid()");
  const first = await pid();

  let now = performance.now();
  const roundTripsAfter = async (idle: number) => {
    [now, answers] = [now + idle, 0];
    assert.equal(await pid(), first);
    return answers;
  };
  performance.now = () => now;
  try {
    await pid();
    assert.deepEqual([await roundTripsAfter(4999), await roundTripsAfter(5001)], [1, 2]);

    relay.silence();
    now += 5001;
    const waiting = Promise.all(range(5).map(pid));
    const pids = new Set(await abortable(waiting, AbortSignal.timeout(15_000)));
    assert(pids.size === 1 && !pids.has(first));
  } finally {
    delete performance.now;
    // Closing the pool would wait for a statement that hangs.
    relay.cut();
  }
});
