import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { answer } from "../../wsync/server/_protocol.ts";
import { Outbox } from "../../wsync/server/_outbox.ts";
import { frame, parseFrames, TEXT } from "./_frames.ts";
import { RawClient } from "./_raw_client.ts";
import { start } from "./_support.ts";

const outbox = new Outbox();

function answerInFrame(message: string): string {
  outbox.answer(new TextEncoder().encode(message), 0, message.length);
  return parseFrames(outbox.take()).frames[0].payload.toString();
}

const microseconds = () => Number(Temporal.Now.instant().epochNanoseconds / 1000n);

for (const [path, ask] of Object.entries({ "plain": answer, "fast": answerInFrame })) {
  Deno.test(`the time on the ${path} path is within 5 microseconds of the system's`, async () => {
    for (let count = 0; count < 30_000; count++) {
      if (count % 7 === 0) ask("1");
      await undefined;
      const [before, text, after] = [microseconds(), ask("1.5"), microseconds()];
      const time = Number(/,(\d+\.\d{3})\]$/.exec(text)![1].replace(".", ""));
      if (!(before - 5 <= time && time <= after + 5)) assert.fail(`${before}, ${text}, ${after}`);
    }
  });

  Deno.test(`the time on the ${path} path follows a step of the system's clock`, async () => {
    const [{ instant }, { now }] = [Temporal.Now, Date];
    assert.ok(JSON.parse(ask("1.5"))[1] > 1e12);
    try {
      Temporal.Now.instant = () => new Temporal.Instant(86_400_000_007_999n);
      Date.now = () => 86_400_000;
      await delay(3);
      assert.deepEqual([ask("1.5"), ask("1")], ["[1.5,86400000.007]", "[1,86400000]"]);
    } finally {
      Temporal.Now.instant = instant;
      Date.now = now;
      await delay(3);
    }
  });
}

Deno.test("each of many clients gets a time between its own request and answer", async () => {
  await using server = await start();
  await Promise.all(Array.from({ length: 20 }, async (_, n) => {
    using client = await RawClient.open(server.port);
    for (let count = 0; count < 100; count++) {
      if ((count + n) % 16 === 0) await delay(1);
      const before = microseconds();
      await client.send(frame(TEXT, "1.5"));
      const time = Math.round(JSON.parse(`${(await client.frame()).payload}`)[1] * 1000);
      assert.ok(before - 5 <= time && time <= microseconds() + 5, `${time - before} µs`);
    }
  }));
});
