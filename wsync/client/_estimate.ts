/** How fast two clocks may run apart: two quartz crystals, each off by 50 parts in a million. */
const DRIFT = 100e-6;

/** A backward correction of up to this many milliseconds is slewed; a larger one is stepped. */
const LARGEST_SLEW = 1000;

/** While it slews, the clock runs at this much less than full speed. */
const SLEW_RATE = 0.5;

/** A request and its answer. `sent` and `received` are monotonic; `server` is epoch time. */
export interface Exchange {
  sent: number;
  server: number;
  received: number;
}

/**
 * What is known of the skew: server time minus local monotonic time.
 *
 * The server read its clock between `sent` and `received`, so each exchange bounds the skew however
 * unequal the two directions were. Intersecting the bounds pairs the quickest trip out with the
 * quickest trip back. Bounds are never carried from one sync to the next: after a small step of
 * the server's clock, the old and the new could overlap in a range that misses the truth.
 */
export class Estimate {
  /** The best guess. */
  skew = 0;
  #low = -Infinity;
  #high = Infinity;
  /** How far the shown time was ahead of the best guess at `#updatedAt`. */
  #lead = 0;
  #updatedAt = 0;
  #latestShown = -Infinity;

  /** Takes the bounds of one sync, whose monotonic readings are off by up to `resolution`. */
  update(exchanges: readonly Exchange[], resolution: number, now: number): void {
    let low = -Infinity;
    let high = Infinity;
    for (const { sent, server, received } of exchanges) {
      // Servers round down, to the millisecond or to the microsecond.
      const rounding = Number.isInteger(server) ? 1 : 0.001;
      const slack = resolution + DRIFT * (now - sent);
      const atLeast = server - received - slack;
      const atMost = server + rounding - sent + slack;
      const stepped = atLeast > high || atMost < low;
      low = stepped ? atLeast : Math.max(low, atLeast);
      high = stepped ? atMost : Math.min(high, atMost);
    }

    // A sync through a congested network should not spoil a much closer guess that it agrees with.
    const congested = high - low > 4 * this.#reach(now) && low <= this.skew && this.skew <= high;
    const skew = congested ? this.skew : (low + high) / 2;

    const lead = this.skew + this.#leadAt(now) - skew;
    const follows = this.#low === -Infinity || lead > LARGEST_SLEW;
    if (follows) this.#latestShown = -Infinity;
    this.#lead = follows ? 0 : Math.max(lead, 0);
    this.#updatedAt = now;
    this.skew = skew;
    this.#low = low;
    this.#high = high;
  }

  /** The server time to show at the monotonic time `now`. */
  time(now: number): number {
    // Rounding alone could otherwise take back a fraction of a microsecond.
    return this.#latestShown = Math.max(this.#latestShown, this.skew + (now + this.#leadAt(now)));
  }

  /** The most that `skew` and `time(now)` can be wrong, if the monotonic clock missed `missed`. */
  error(now: number, missed: number): number {
    return this.#reach(now + missed) + missed + this.#leadAt(now);
  }

  #reach(now: number): number {
    const drift = DRIFT * (now - this.#updatedAt);
    return Math.max(this.skew - this.#low, this.#high - this.skew) + drift;
  }

  #leadAt(now: number): number {
    return Math.max(0, this.#lead - SLEW_RATE * (now - this.#updatedAt));
  }
}
