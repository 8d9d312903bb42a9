import { MAX_DELAY } from "../../internal/check.ts";
import type { PoolStats } from "../database.ts";
import { DatabaseError, PoolTimeoutError } from "../errors.ts";
import type { Pipelines } from "./_pipelines.ts";
import type { Slot } from "./_slot.ts";
import type { Statement } from "./_statement.ts";

export interface PoolLimits {
  readonly maxConnections: number;
  readonly maxIdleConnections: number;
  readonly idleTimeout: number;
  readonly acquireTimeout: number;
  readonly maxLifetime: number;
}

/** Looks after the connections that hold the cursors of `rows()` loops. */
export interface Lender {
  /** Takes charge of a released connection, if it holds a cursor. */
  keep(slot: Slot): boolean;
  /** A connection that the first caller in the queue of a full pool may borrow. */
  lend(): Slot | undefined;
  /** Learns that a connection is gone. */
  lose(slot: Slot): void;
}

/** The least wait while a connection is being opened. A short limit is meant for a full pool. */
const TIME_TO_CONNECT_MS = 2000;
/** A lifetime is cut short by up to this share, so that a pool's connections do not end together. */
const LIFETIME_JITTER = 0.1;

/**
 * Hands out connections, first come, first served.
 *
 * What needs no waiting returns without a promise, here and in the scopes. On SQLite the promises
 * would cost more than a query does.
 */
export class Pool {
  readonly limits: PoolLimits;
  /** Present with `pipeline: true`. */
  pipelines: Pipelines | undefined;
  /** Present from the first `rows()` loop outside a scope. */
  lender: Lender | undefined;
  readonly #connect: (unwanted: AbortSignal) => Promise<Slot>;
  readonly #waiters = new WaitQueue<Slot, Statement>(() => this.serve());
  /** The most recently used is last and goes out first, so that the others can expire. */
  readonly #idle: Slot[] = [];
  /** For each connection that is being opened, the way to say that nobody waits for it. */
  readonly #opening = new Set<AbortController>();
  #open = 0;
  #closing = 0;
  #lastScopeId = 0;
  #waitTimer: ReturnType<typeof setTimeout> | undefined;
  #waitTimerDue = Infinity;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #closed: PromiseWithResolvers<void> | undefined;

  constructor(connect: (unwanted: AbortSignal) => Promise<Slot>, limits: PoolLimits) {
    this.#connect = connect;
    this.limits = limits;
  }

  get stats(): PoolStats {
    const [open, idle] = [this.#open, this.#idle.length];
    return { open, idle, busy: open - idle, waiting: this.#waiters.length };
  }

  /** When the first caller in the queue began to wait; `Infinity` when nobody waits. */
  get waitingSince(): number {
    return this.#waiters.since;
  }

  /** The number by which the log knows the statements of one caller. */
  newScopeId(): number {
    return ++this.#lastScopeId;
  }

  assertOpen(): void {
    if (this.#closed) throw new DatabaseError("The database is closed", { kind: "connection" });
  }

  /** Runs a statement that is in no scope: acquire, run, release. */
  run<T>(statement: Statement<T>): T | Promise<T> {
    const slot = this.acquire(statement.signal, statement);
    if (slot instanceof Promise) return slot.then((slot) => this.#runAndRelease(slot, statement));
    return this.#runAndRelease(slot, statement);
  }

  /** A caller that names the `only` statement it will run may be given a connection to share. */
  acquire(signal: AbortSignal | undefined, only?: Statement): Slot | Promise<Slot> {
    this.assertOpen();
    signal?.throwIfAborted();
    const slot = this.#waiters.length === 0 && this.#take(only);
    if (slot) return slot;
    const turn = this.#waiters.wait(signal, only);
    this.serve();
    return turn;
  }

  /** Never fails: a connection that cannot be cleaned, in the signal's time, is closed. */
  release(slot: Slot, signal: AbortSignal | undefined): void | Promise<void> {
    if (slot.sharers > 0 && this.pipelines!.leave(slot)) {
      return this.#waiters.length > 0 ? this.serve() : undefined;
    }
    try {
      if (slot.closed) return this.discard(slot);
      const cleaning = slot.bound(slot.session.reset(), signal);
      if (cleaning) return cleaning.then(() => this.#put(slot), () => this.discard(slot));
    } catch {
      return this.discard(slot);
    }
    this.#put(slot);
  }

  /** Closes a connection. Until that is done it counts against the limit, as on the server. */
  discard(slot: Slot): void {
    if (slot.discarded) return;
    slot.discarded = true;
    clearTimeout(slot.lifetimeTimer);
    this.#open--;
    this.#closing++;
    this.lender?.lose(slot);
    // Nobody is left to hear of a failure, and the connection is gone either way.
    Promise.try(() => slot.session.close()).catch(() => {}).then(() => {
      this.#closing--;
      this.serve();
    });
  }

  /** Acts on any change: serves waiters, opens connections, keeps the timer and ends a closing. */
  serve(): void {
    const waiters = this.#waiters;
    while (waiters.length > 0) {
      const slot = this.#take(waiters.wish) ?? (this.#isFull ? this.lender?.lend() : undefined);
      if (!slot) break;
      waiters.resolveFirst(slot);
    }
    while (this.#opening.size < waiters.length && this.#size < this.limits.maxConnections) {
      this.#grow();
    }
    this.#setWaitTimer();
    if (waiters.length > 0) return;

    for (const attempt of this.#opening) attempt.abort();
    if (!this.#closed) return;
    for (const slot of this.#idle.splice(0)) this.discard(slot);
    if (this.#size === 0) this.#closed.resolve();
  }

  close(): Promise<void> {
    if (!this.#closed) {
      this.#closed = Promise.withResolvers();
      clearTimeout(this.#idleTimer);
      this.serve();
    }
    return this.#closed.promise;
  }

  get #size(): number {
    return this.#open + this.#opening.size + this.#closing;
  }

  get #isFull(): boolean {
    return this.#open === this.limits.maxConnections;
  }

  #runAndRelease<T>(slot: Slot, statement: Statement<T>): T | Promise<T> {
    const { signal } = statement;
    let result;
    try {
      signal?.throwIfAborted();
      result = slot.run(statement, this.newScopeId());
    } catch (error) {
      return this.#releaseAndThrow(slot, signal, error);
    }
    if (!(result instanceof Promise)) return this.#releaseAndReturn(slot, signal, result);
    return result.then(
      (value) => this.#releaseAndReturn(slot, signal, value),
      (error) => this.#releaseAndThrow(slot, signal, error),
    );
  }

  #releaseAndReturn<T>(slot: Slot, signal: AbortSignal | undefined, value: T): T | Promise<T> {
    const released = this.release(slot, signal);
    return released ? released.then(() => value) : value;
  }

  async #releaseAndThrow(slot: Slot, signal: AbortSignal | undefined, error: unknown) {
    await this.release(slot, signal);
    return await Promise.reject<never>(error);
  }

  /** An idle connection, or else a pipeline of a full pool. */
  #take(only: Statement | undefined): Slot | undefined {
    for (let slot; (slot = this.#idle.pop());) {
      if (slot.closed) this.discard(slot);
      else {
        if (only) this.pipelines?.start(slot, only);
        return slot;
      }
    }
    return only && this.#isFull ? this.pipelines?.join(only, this.#waiters.length) : undefined;
  }

  /** A new connection serves once even if it is retired, or replacing it might never end. */
  #put(slot: Slot, isNew = false): void {
    if (!this.lender?.keep(slot)) {
      if (slot.retired && !isNew) return this.discard(slot);
      this.#idle.push(slot);
      if (this.#size > this.limits.maxIdleConnections) this.#closeLaterIfSurplus(slot);
    }
    if (this.#waiters.length > 0 || this.#closed) this.serve();
  }

  async #grow(): Promise<void> {
    const attempt = new AbortController();
    this.#opening.add(attempt);
    let slot: Slot;
    try {
      slot = await this.#connect(attempt.signal);
    } catch (error) {
      this.#opening.delete(attempt);
      // The failure is of no use to callers that came after the attempt was called off, nor to
      // those that the other attempts will serve.
      if (!attempt.signal.aborted && this.#waiters.length > this.#opening.size) {
        this.#waiters.rejectFirst(error);
      }
      return this.serve();
    }
    this.#opening.delete(attempt);
    this.#open++;
    this.#limitLifetime(slot);
    this.#put(slot, true);
  }

  get #longestWait(): number {
    return Math.max(this.limits.acquireTimeout, this.#opening.size > 0 ? TIME_TO_CONNECT_MS : 0);
  }

  /** All callers wait equally long, so one timer for the first of them serves the whole queue. */
  #setWaitTimer(): void {
    const due = this.#waiters.since + this.#longestWait;
    if (due !== Infinity && due >= this.#waitTimerDue) return;
    clearTimeout(this.#waitTimer);
    this.#waitTimerDue = due;
    if (due === Infinity) return;
    this.#waitTimer = setTimeout(() => {
      this.#waitTimerDue = Infinity;
      while (performance.now() - this.#waiters.since >= this.#longestWait) {
        this.#waiters.rejectFirst(new PoolTimeoutError(this.#longestWait, this.stats));
      }
      this.serve();
    }, Math.max(Math.ceil(due - performance.now()), 0));
  }

  #limitLifetime(slot: Slot): void {
    const { maxLifetime } = this.limits;
    if (maxLifetime === Infinity) return;
    slot.lifetimeTimer = setTimeout(() => {
      slot.expired = true;
      const index = this.#idle.indexOf(slot);
      if (index >= 0) this.discard(this.#idle.splice(index, 1)[0]!);
    }, maxLifetime * (1 - Math.random() * LIFETIME_JITTER));
    Deno.unrefTimer(slot.lifetimeTimer);
  }

  #closeLaterIfSurplus(slot: Slot): void {
    if (this.#waiters.length > 0 || this.#closed) return;
    slot.idleSince = performance.now();
    const surplus = this.#idle.length > this.limits.maxIdleConnections;
    if (surplus && this.#idleTimer === undefined) this.#setIdleTimer(0);
  }

  #setIdleTimer(delay: number): void {
    this.#idleTimer = setTimeout(() => {
      this.#idleTimer = undefined;
      const { maxIdleConnections, idleTimeout } = this.limits;
      while (this.#idle.length > maxIdleConnections) {
        const left = this.#idle[0]!.idleSince + idleTimeout - performance.now();
        if (left > 0) return this.#setIdleTimer(Math.min(Math.ceil(left), MAX_DELAY));
        this.discard(this.#idle.shift()!);
      }
    }, delay);
    Deno.unrefTimer(this.#idleTimer);
  }
}

interface Waiter<T, Wish> {
  readonly wish: Wish | undefined;
  readonly since: number;
  readonly resolve: (value: T) => void;
  readonly reject: (error: unknown) => void;
  forgetSignal: (() => void) | undefined;
  previous: Waiter<T, Wish> | undefined;
  next: Waiter<T, Wish> | undefined;
}

/** Callers that wait their turn. It is a linked list, so that any of them can leave at no cost. */
export class WaitQueue<T, Wish = never> {
  length = 0;
  #first: Waiter<T, Wish> | undefined;
  #last: Waiter<T, Wish> | undefined;
  readonly #onAbort: (() => void) | undefined;

  constructor(onAbort?: () => void) {
    this.#onAbort = onAbort;
  }

  /** When the first caller began to wait; `Infinity` when nobody waits. */
  get since(): number {
    return this.#first?.since ?? Infinity;
  }

  /** What the first caller said that it is waiting for. */
  get wish(): Wish | undefined {
    return this.#first?.wish;
  }

  wait(signal: AbortSignal | undefined, wish?: Wish): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const waiter: Waiter<T, Wish> = {
        wish,
        since: performance.now(),
        resolve,
        reject,
        forgetSignal: undefined,
        previous: this.#last,
        next: undefined,
      };
      if (this.#last) this.#last.next = waiter;
      else this.#first = waiter;
      this.#last = waiter;
      this.length++;
      if (!signal) return;
      const abort = () => {
        this.#remove(waiter).reject(signal.reason);
        this.#onAbort?.();
      };
      signal.addEventListener("abort", abort);
      waiter.forgetSignal = () => signal.removeEventListener("abort", abort);
    });
  }

  resolveFirst(value: T): void {
    if (this.#first) this.#remove(this.#first).resolve(value);
  }

  rejectFirst(error: unknown): void {
    if (this.#first) this.#remove(this.#first).reject(error);
  }

  #remove(waiter: Waiter<T, Wish>): Waiter<T, Wish> {
    if (waiter.previous) waiter.previous.next = waiter.next;
    else this.#first = waiter.next;
    if (waiter.next) waiter.next.previous = waiter.previous;
    else this.#last = waiter.previous;
    this.length--;
    waiter.forgetSignal?.();
    return waiter;
  }
}
