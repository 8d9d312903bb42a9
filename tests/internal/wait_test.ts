import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { abortable, sleep, withDeadline } from "../../internal/wait.ts";

const never = () => new Promise(() => {});
const timedOut = () => new Error("too slow");
const WAITS = [
  (signal) => sleep(1e9, signal),
  (signal) => abortable(never(), signal),
  (signal) => withDeadline({ signal, timeout: 1e9, timedOut }, never),
];

Deno.test("a wait rejects with the reason of a signal, aborted before or during it", async () => {
  for (const wait of WAITS) {
    await assert.rejects(wait(AbortSignal.abort(new Error("before"))), /before/);
    const controller = new AbortController();
    const waiting = wait(controller.signal);
    controller.abort(new Error("during"));
    await assert.rejects(waiting, /during/);
  }
});

Deno.test("a wait that ends by itself leaves no listener on the signal", async () => {
  const { signal } = new AbortController();
  await sleep(1, signal);
  assert.equal(await withDeadline({ signal, timeout: 1e9, timedOut }, () => Promise.resolve(1)), 1);
  assert.deepEqual(getEventListeners(signal, "abort"), []);
});

Deno.test("a deadline aborts the work's signal and does not wait for the work", async () => {
  let given;
  const work = (signal) => (given = signal, never());
  await assert.rejects(withDeadline({ timeout: 1, timedOut }, work), /too slow/);
  assert.match(given.reason.message, /too slow/);
});
