// The imported timer keeps running in tests that replace the global one.
import { setTimeout as delay } from "node:timers/promises";

/** Waits for a condition, and fails if it takes far longer than it should. */
export async function until(condition: () => unknown): Promise<void> {
  const deadline = performance.now() + 20_000;
  while (!await condition()) {
    if (performance.now() > deadline) throw new Error(`Timed out waiting for ${condition}`);
    await delay(2);
  }
}
