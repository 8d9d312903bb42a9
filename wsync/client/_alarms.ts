import { MOST_SPINS } from "./_local_clock.ts";

/** Timers are a millisecond or so off, so an alarm wakes this early and spins for the rest. */
const SPIN_TIME = 2;

/** Long timers are coalesced and throttled, so a distant alarm is approached in steps. */
const LONGEST_WAIT = 1000;

interface Alarm {
  time: number;
  resolve(): void;
  reject(reason: unknown): void;
}

/** Promises that resolve at given times of a clock, in the order of those times, on one timer. */
export class Alarms {
  readonly #now: () => number;
  /** Latest first, so that the next is popped. */
  readonly #queue: Alarm[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(now: () => number) {
    this.#now = now;
  }

  add(time: number, signal: AbortSignal | undefined): Promise<void> {
    const queue = this.#queue;
    let alarm: Alarm;
    const rung = new Promise<void>((resolve, reject) => {
      alarm = { time, resolve, reject };
      queue.splice(this.#firstAtOrBefore(time), 0, alarm);
      if (queue.at(-1) === alarm) this.arm();
    });
    if (!signal) return rung;
    const cancel = () => {
      const index = queue.indexOf(alarm, this.#firstAtOrBefore(time));
      if (index !== -1) queue.splice(index, 1);
      alarm.reject(signal.reason);
      this.arm();
    };
    signal.addEventListener("abort", cancel);
    return rung.finally(() => signal.removeEventListener("abort", cancel));
  }

  /** Sets the timer anew. Call it when the clock has been corrected. */
  arm(): void {
    clearTimeout(this.#timer);
    const next = this.#queue.at(-1);
    if (!next) return;
    const wait = Math.ceil(next.time - this.#now() - SPIN_TIME);
    this.#timer = setTimeout(
      () => this.#ring(next.time),
      Math.max(0, Math.min(wait, LONGEST_WAIT)),
    );
  }

  rejectAll(reason: unknown): void {
    for (const alarm of this.#queue.splice(0)) alarm.reject(reason);
    this.arm();
  }

  #ring(time: number): void {
    let now = this.#now();
    if (time - now <= SPIN_TIME) {
      for (let spins = 0; now < time && spins < MOST_SPINS; spins++) now = this.#now();
    }
    for (const alarm of this.#queue.splice(this.#firstAtOrBefore(now)).reverse()) alarm.resolve();
    this.arm();
  }

  #firstAtOrBefore(time: number): number {
    let low = 0;
    let high = this.#queue.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#queue[middle]!.time > time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
