import { MOST_SPINS } from "./_local_clock.ts";

/** Timers are a millisecond or so off, so an alarm wakes this early and spins for the rest. */
const SPIN_TIME = 2;

/** Long timers are coalesced and throttled, so a distant alarm is approached in steps. */
const LONGEST_WAIT = 1000;

interface Alarm {
  time: number;
  /** Whether it is the tick of a loop, which must choose another if the clock jumps back. */
  repeats: boolean;
  resolve(): void;
  reject(reason: unknown): void;
}

/** Promises that resolve at given times of a clock, in the order of those times, on one timer. */
export class Alarms {
  readonly #now: () => number;
  /** Latest first, so that the next is popped. */
  #queue: Alarm[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(now: () => number) {
    this.#now = now;
  }

  add(time: number, signal: AbortSignal | undefined, repeats = false): Promise<void> {
    let alarm: Alarm;
    const rung = new Promise<void>((resolve, reject) => {
      alarm = { time, repeats, resolve, reject };
      this.#queue.splice(this.#firstAtOrBefore(time), 0, alarm);
      if (this.#queue.at(-1) === alarm) this.arm();
    });
    if (!signal) return rung;
    const cancel = () => {
      const index = this.#queue.indexOf(alarm, this.#firstAtOrBefore(time));
      if (index !== -1) this.#queue.splice(index, 1);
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

  /** Resolves the alarms that repeat, before their time. */
  releaseRepeating(): void {
    for (const alarm of this.#queue) if (alarm.repeats) alarm.resolve();
    this.#queue = this.#queue.filter(({ repeats }) => !repeats);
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
