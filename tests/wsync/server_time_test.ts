import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { preciseTime, wholeTime } from "../../wsync/_server_time.ts";

const microseconds = () => Number(Temporal.Now.instant().epochNanoseconds / 1000n);

Deno.test("the server's time is within 5 microseconds of the system's", () => {
  for (let count = 0; count < 50_000; count++) {
    const [before, text, after] = [microseconds(), preciseTime(), microseconds()];
    const time = Number(text.replace(/\.(?=\d{3}$)/, ""));
    if (!(before - 5 <= time && time <= after + 5)) assert.fail(`${before}, ${text}, ${after}`);
  }
});

Deno.test("the server's time follows a step of the system's clock", async () => {
  const [{ instant }, { now }] = [Temporal.Now, Date];
  assert.ok(Number(preciseTime()) > 1e12 && Number(wholeTime()) > 1e12);
  try {
    Temporal.Now.instant = () => new Temporal.Instant(86_400_000_007_999n);
    Date.now = () => 86_400_000;
    await delay(3);
    assert.deepEqual([preciseTime(), wholeTime()], ["86400000.007", "86400000"]);
  } finally {
    Temporal.Now.instant = instant;
    Date.now = now;
    await delay(3);
  }
});
