// A `rows()` loop outside any scope has its cursor on one connection, and its body may need a
// connection too. If every connection held a cursor, those bodies would wait for ever. So between
// two reads a loop parks its connection, and a full pool may borrow it.
//
// The first time a loop's connection is lent out, the database must save the loop's unread rows.
// That is costly, so a loan is the last resort.

import { withDeadline } from "../../internal/wait.ts";
import { PoolTimeoutError } from "../errors.ts";
import { type Lender, type Pool, WaitQueue } from "./_pool.ts";
import type { Slot } from "./_slot.ts";

/** How long a caller waits for a busy connection before it borrows a parked one. */
const BORROW_AFTER_MS = 250;

/** The loops that have their cursors on one connection. */
interface Loops {
  count: number;
  /** Those that wait for the connection to come back. */
  readonly readers: WaitQueue<void>;
  /** Their unread rows have been saved, so further loans are cheap. */
  wasLent: boolean;
}

export class Lending implements Lender {
  readonly #pool: Pool;
  readonly #loops = new Map<Slot, Loops>();
  readonly #parked = new Set<Slot>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  private constructor(pool: Pool) {
    this.#pool = pool;
  }

  static of(pool: Pool): Lending {
    return (pool.lender ??= new Lending(pool)) as Lending;
  }

  /** From now on, releasing the connection parks it. */
  addLoop(slot: Slot): void {
    const loops = this.#loops.get(slot) ?? { count: 0, readers: new WaitQueue(), wasLent: false };
    loops.count++;
    this.#loops.set(slot, loops);
  }

  removeLoop(slot: Slot): void {
    const loops = this.#loops.get(slot);
    if (loops && --loops.count === 0) this.#loops.delete(slot);
  }

  /** Gives a loop its connection back. Returns a promise only if it has to wait for a borrower. */
  reclaim(slot: Slot, signal: AbortSignal | undefined, timeout: number): Promise<void> | undefined {
    const loops = this.#loops.get(slot);
    if (this.#parked.delete(slot) || !loops) return;
    const timedOut = () => new PoolTimeoutError(timeout, this.#pool.stats);
    let handedBack = false;
    const wait = (signal: AbortSignal) => loops.readers.wait(signal).then(() => handedBack = true);
    return withDeadline({ signal, timeout, timedOut }, wait).then(() => {}, (error) => {
      // The connection can come in the same instant as the abort, and must not be left with nobody.
      if (!handedBack) throw error;
    });
  }

  keep(slot: Slot): boolean {
    const readers = this.#loops.get(slot)?.readers;
    if (!readers) return false;
    this.#parked.add(slot);
    // A caller that has waited longer than the loops gets the first chance.
    if (this.#pool.waitingSince < readers.since) this.#pool.serve();
    if (readers.length > 0 && this.#parked.delete(slot)) readers.resolveFirst();
    return true;
  }

  lend(): Slot | undefined {
    if (this.#parked.size === 0) return;
    const wait = this.#pool.waitingSince + BORROW_AFTER_MS - performance.now();
    const mustLend = wait <= 0 || this.#parked.size === this.#pool.limits.maxConnections;
    for (const slot of this.#parked) {
      if (slot.closed) return void this.#pool.discard(slot);
      const loops = this.#loops.get(slot)!;
      if (!mustLend && !loops.wasLent) continue;
      this.#parked.delete(slot);
      loops.wasLent = true;
      return slot;
    }
    this.#askAgainIn(wait);
  }

  lose(slot: Slot): void {
    const readers = this.#loops.get(slot)?.readers;
    this.#loops.delete(slot);
    this.#parked.delete(slot);
    while (readers?.length) readers.resolveFirst();
  }

  #askAgainIn(delay: number): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#pool.serve();
    }, Math.ceil(delay));
  }
}
