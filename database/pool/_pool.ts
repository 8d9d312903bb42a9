import { MAX_DELAY } from "../../internal/check.ts";
import type { Session } from "../connector.ts";
import type { PoolStats } from "../database.ts";
import { DatabaseError, PoolTimeoutError } from "../errors.ts";
import { WaitQueue } from "./_wait_queue.ts";

export interface PoolOptions {
  maxConnections: number;
  maxIdleConnections: number;
  idleTimeout: number;
  acquireTimeout: number;
}

/** An open connection and its place in the pool. */
export interface Slot {
  readonly id: number;
  readonly session: Session;
  /** The `rows()` loops outside any scope that have a cursor here. */
  cursors: number;
  /** Those of them that wait to read on. */
  readonly readers: WaitQueue<Slot>;
  /** Its cursors have made room for other work already, so lending it again costs nothing. */
  lent: boolean;
  idleSince: number;
  discarded: boolean;
}

/** How long a caller waits for a busy connection before it borrows a parked one. */
const PATIENCE = 250;
/** The least wait while a connection is being opened. A short limit is meant for a full pool. */
const TIME_TO_CONNECT = 2000;

/**
 * Hands out connections, first come, first served.
 *
 * Between two reads, the connection of a `rows()` loop is parked. The loop's body may need a
 * connection itself, so a full pool lends parked ones. That makes the database set the unread rows
 * aside, so it is the last resort.
 */
export class Pool {
  readonly #connect: () => Promise<Session>;
  readonly #options: PoolOptions;
  readonly #waiters = new WaitQueue<Slot>(() => this.#serve());
  /** The most recently used is last and goes out first, so that the others can expire. */
  readonly #idle: Slot[] = [];
  readonly #parked = new Set<Slot>();
  #open = 0;
  #opening = 0;
  #discarding = 0;
  #lastId = 0;
  #waitTimer: ReturnType<typeof setTimeout> | undefined;
  #waitTimerDue = Infinity;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #closed: PromiseWithResolvers<void> | undefined;

  constructor(connect: () => Promise<Session>, options: PoolOptions) {
    this.#connect = connect;
    this.#options = options;
  }

  get stats(): PoolStats {
    const [open, idle] = [this.#open, this.#idle.length];
    return { open, idle, busy: open - idle, waiting: this.#waiters.length };
  }

  /** Returns an idle connection without a promise, which is most of a SQLite query's overhead. */
  acquire(signal: AbortSignal | undefined): Slot | Promise<Slot> {
    if (this.#closed) throw new DatabaseError("The database is closed", { kind: "connection" });
    signal?.throwIfAborted();
    const slot = this.#waiters.length === 0 && this.#takeIdle();
    if (slot) return slot;
    const turn = this.#waiters.wait(signal);
    this.#serve();
    return turn;
  }

  /** Takes back the connection that holds a loop's cursor, unless it is lent out. */
  unpark(slot: Slot): boolean {
    return this.#parked.delete(slot) || slot.discarded;
  }

  /** Like `unpark()`, but waits for the borrower. */
  async reclaim(slot: Slot, signal: AbortSignal | undefined): Promise<void> {
    if (this.unpark(slot)) return;
    const { acquireTimeout } = this.#options;
    const late = new AbortController();
    const giveUp = () => late.abort(new PoolTimeoutError(acquireTimeout, this.stats));
    const timer = setTimeout(giveUp, Math.min(acquireTimeout, MAX_DELAY));
    try {
      await slot.readers.wait(signal ? AbortSignal.any([signal, late.signal]) : late.signal);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Never fails: a connection that cannot be cleaned is closed. */
  release(slot: Slot): void | Promise<void> {
    if (slot.discarded) return;
    try {
      if (slot.session.closed) return this.#discard(slot);
      const cleaning = slot.session.reset();
      if (cleaning) return cleaning.then(() => this.#put(slot), () => this.#discard(slot));
    } catch {
      return this.#discard(slot);
    }
    this.#put(slot);
  }

  close(): Promise<void> {
    if (!this.#closed) {
      this.#closed = Promise.withResolvers();
      clearTimeout(this.#idleTimer);
      this.#serve();
    }
    return this.#closed.promise;
  }

  #takeIdle(): Slot | undefined {
    for (let slot; (slot = this.#idle.pop());) {
      if (!slot.session.closed) return slot;
      this.#discard(slot);
    }
  }

  #takeParked(): Slot | undefined {
    for (const slot of this.#parked) {
      if (!slot.session.closed && !this.#mayLend(slot, this.#parked.size)) continue;
      this.#parked.delete(slot);
      slot.lent = true;
      if (!slot.session.closed) return slot;
      this.#discard(slot);
    }
  }

  #mayLend(slot: Slot, parked: number): boolean {
    return this.#open === this.#options.maxConnections &&
      (slot.lent || parked === this.#open || performance.now() - this.#waiters.since >= PATIENCE);
  }

  #put(slot: Slot): void {
    if (slot.readers.length > 0) {
      const first = this.#waiters.since < slot.readers.since && this.#mayLend(slot, 1);
      (first ? this.#waiters : slot.readers).resolveFirst(slot);
    } else if (slot.cursors > 0) {
      this.#parked.add(slot);
    } else {
      slot.lent = false;
      this.#idle.push(slot);
      if (this.#open + this.#opening > this.#options.maxIdleConnections) this.#expireLater(slot);
    }
    if (this.#waiters.length > 0 || this.#waitTimer !== undefined || this.#closed) this.#serve();
  }

  /** Acts on any change: serves waiters, opens connections, keeps the timer and ends a closing. */
  #serve(): void {
    const waiters = this.#waiters;
    while (waiters.length > 0) {
      const slot = this.#takeIdle() ?? this.#takeParked();
      if (!slot) break;
      waiters.resolveFirst(slot);
    }
    while (
      this.#opening < waiters.length &&
      this.#open + this.#opening + this.#discarding < this.#options.maxConnections
    ) this.#grow();
    this.#setWaitTimer();

    if (!this.#closed || waiters.length > 0) return;
    for (const slot of this.#idle.splice(0)) this.#discard(slot);
    if (this.#open + this.#opening + this.#discarding === 0) this.#closed.resolve();
  }

  async #grow(): Promise<void> {
    this.#opening++;
    let session: Session;
    try {
      session = await this.#connect();
    } catch (error) {
      // Callers that the other attempts will serve have no use for this failure.
      if (this.#waiters.length > --this.#opening) this.#waiters.rejectFirst(error);
      return this.#serve();
    }
    this.#opening--;
    this.#open++;
    this.#put({
      id: ++this.#lastId,
      session,
      cursors: 0,
      readers: new WaitQueue(),
      lent: false,
      idleSince: 0,
      discarded: false,
    });
  }

  /** A closing connection still counts against the limit, as it does on the server. */
  async #discard(slot: Slot): Promise<void> {
    slot.discarded = true;
    this.#open--;
    this.#discarding++;
    while (slot.readers.length > 0) slot.readers.resolveFirst(slot);
    // Nobody is left to hear of a failure, and the connection is gone either way.
    await Promise.try(() => slot.session.close()).catch(() => {});
    this.#discarding--;
    this.#serve();
  }

  get #longestWait(): number {
    return Math.max(this.#options.acquireTimeout, this.#opening > 0 ? TIME_TO_CONNECT : 0);
  }

  /** All callers wait equally long, so one timer for the first of them serves the whole queue. */
  #setWaitTimer(): void {
    const { since } = this.#waiters;
    let due = since + this.#longestWait;
    if (this.#parked.size > 0 && since + PATIENCE > performance.now()) {
      due = Math.min(due, since + PATIENCE);
    }
    if (due !== Infinity && due >= this.#waitTimerDue) return;
    clearTimeout(this.#waitTimer);
    this.#waitTimer = undefined;
    this.#waitTimerDue = due;
    if (due === Infinity) return;
    this.#waitTimer = setTimeout(() => {
      this.#waitTimerDue = Infinity;
      while (performance.now() - this.#waiters.since >= this.#longestWait) {
        this.#waiters.rejectFirst(new PoolTimeoutError(this.#longestWait, this.stats));
      }
      this.#serve();
    }, Math.ceil(due - performance.now()));
  }

  #expireLater(slot: Slot): void {
    if (this.#waiters.length > 0 || this.#closed) return;
    slot.idleSince = performance.now();
    const surplus = this.#idle.length > this.#options.maxIdleConnections;
    if (surplus && this.#idleTimer === undefined) this.#setIdleTimer(0);
  }

  #setIdleTimer(delay: number): void {
    this.#idleTimer = setTimeout(() => {
      this.#idleTimer = undefined;
      const { maxIdleConnections, idleTimeout } = this.#options;
      while (this.#idle.length > maxIdleConnections) {
        const left = this.#idle[0]!.idleSince + idleTimeout - performance.now();
        if (left > 0) return this.#setIdleTimer(Math.min(Math.ceil(left), MAX_DELAY));
        this.#discard(this.#idle.shift()!);
      }
    }, delay);
    Deno.unrefTimer(this.#idleTimer);
  }
}
