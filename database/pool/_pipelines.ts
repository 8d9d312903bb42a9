import type { Slot } from "./_slot.ts";
import type { Statement } from "./_statement.ts";

/** The most statements in flight on one connection. Further callers wait in the pool's queue. */
const MAX_DEPTH = 100;

/** The busy connections on which more statements may be sent, for `pipeline: true`. */
export class Pipelines {
  readonly #poolSize: number;
  readonly #slots = new Set<Slot>();
  #latest: Slot | undefined;
  /** The statements in flight on all of them. */
  #total = 0;

  constructor(poolSize: number) {
    this.#poolSize = poolSize;
  }

  /** Opens an idle connection to sharing, if its first statement allows that. */
  start(slot: Slot, statement: Statement): void {
    if (!accepts(slot, statement)) return;
    this.#slots.add(slot);
    this.#enter(slot);
  }

  /**
   * Finds a connection that the statement can share, while `waiting` callers are in the queue.
   *
   * Statements that follow each other on one connection go out in one write, which is the whole
   * gain, so the latest connection is filled first, up to twice its fair share. A queue gets only
   * the fair share, or the first connection to come free would take all of it.
   */
  join(statement: Statement, waiting: number): Slot | undefined {
    const share = Math.ceil((this.#total + Math.max(waiting, 1)) / this.#poolSize);
    const limit = waiting > 0 ? share : 2 * share;
    let best = this.#latest;
    if (!best || best.sharers >= limit || !accepts(best, statement)) {
      best = undefined;
      for (const slot of this.#slots) {
        if (slot.sharers < (best?.sharers ?? limit) && accepts(slot, statement)) best = slot;
      }
    }
    if (best) this.#enter(best);
    return best;
  }

  /** Notes that a statement has finished. Returns whether others are still in flight. */
  leave(slot: Slot): boolean {
    this.#total--;
    if (--slot.sharers > 0) return true;
    this.#slots.delete(slot);
    if (this.#latest === slot) this.#latest = undefined;
    return false;
  }

  #enter(slot: Slot): void {
    slot.sharers++;
    this.#total++;
    this.#latest = slot;
  }
}

/** A statement with a signal shares nothing: a cancel request hits whichever one is running. */
function accepts(slot: Slot, statement: Statement): boolean {
  const { signal, method } = statement;
  if (signal || method === "script" || method === "copyTo" || method === "copyFrom") return false;
  return slot.sharers < MAX_DEPTH && !slot.closed && !slot.retired &&
    slot.session.canPipeline?.(statement) === true;
}
