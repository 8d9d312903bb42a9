// From timed requests to the server's time. Two words recur:
//
// - The skew is server time minus local monotonic time.
// - The drift is how fast the skew grows, in milliseconds per millisecond.
//
// The server reads its clock between a request and its answer, so each exchange confines the skew to
// a range, however unequal the two directions were. The best guess is the straight line that passes
// most centrally through the ranges of the recent syncs. The error bound relies on less: only on the
// last sync, because an unseen step of the server's clock would make the earlier ones wrong.

/** How far the true drift may be from none, or from the estimate: two crystals, each 50 ppm off. */
const DRIFT_TOLERANCE = 100e-6;

/** Twice what `ntpd` slews at. A steeper change between two syncs is more likely a step. */
const STEEPEST_LIKELY_DRIFT = 1000e-6;

/** A crystal's speed follows its temperature, so old syncs say little about the present drift. */
const OLDEST_SYNC = 15 * 60_000;
const MOST_SYNCS = 64;

/** Milliseconds by which even an idle loopback's quickest trips differ from sync to sync. */
const LEAST_NOISE = 0.05;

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

interface Range {
  low: number;
  high: number;
}

/** Where one sync found the skew at the monotonic `time`. */
interface Sync extends Range {
  time: number;
  /** About how much narrower the range would be if its quickest trips had met no delay at all. */
  noise: number;
}

/** The server's time as a function of the local monotonic time, and the most that it is wrong. */
export class Estimate {
  readonly #history = new History();
  #updatedAt = -Infinity;
  /** The best guess at `#updatedAt`, and the most that it was off then. */
  #skew = 0;
  #error = 0;
  /** How far the shown time was ahead of the best guess at `#updatedAt`. */
  #lead = 0;
  #latestShown = -Infinity;

  get drift(): number {
    return this.#history.drift;
  }

  /**
   * Takes in one sync, whose monotonic readings are off by up to `resolution`. Returns whether the
   * shown time has jumped back.
   */
  update(exchanges: readonly Exchange[], resolution: number, now: number): boolean {
    const history = this.#history;
    const isFirst = this.#updatedAt === -Infinity;
    const shown = isFirst ? -Infinity : this.skewAt(now) + this.#leadAt(now);

    history.add(summarize(exchanges, resolution, history.drift));
    const { low, high } = intersect(exchanges.map((exchange) => {
      const slack = resolution + history.driftError * (now - exchange.sent);
      return widen(rangeAt(now, exchange, history.drift), slack);
    }));
    this.#skew = clamp(history.skewAt(now), { low, high });
    this.#error = Math.max(this.#skew - low, high - this.#skew);
    this.#updatedAt = now;

    const lead = shown - this.#skew;
    const jumpsBack = lead > LARGEST_SLEW;
    if (jumpsBack) this.#latestShown = -Infinity;
    this.#lead = jumpsBack ? 0 : Math.max(lead, 0);
    return jumpsBack;
  }

  /** Says that the monotonic clock may have stood still, which moves the skew as a step does. */
  forgetSyncs(): void {
    this.#history.restart();
  }

  skewAt(now: number): number {
    return this.#skew + this.drift * (now - this.#updatedAt);
  }

  /** The server time to show at the monotonic time `now`. */
  time(now: number): number {
    // Rounding alone could otherwise take back a fraction of a microsecond.
    const time = this.skewAt(now) + (now + this.#leadAt(now));
    return this.#latestShown = Math.max(this.#latestShown, time);
  }

  /** The inverse of `time`. */
  monotonicTime(time: number): number {
    const ahead = time - this.#skew - this.#updatedAt;
    const speed = 1 + this.drift;
    const whileSlewing = (ahead - this.#lead) / (speed - SLEW_RATE);
    return this.#updatedAt +
      clamp(whileSlewing, { low: (ahead - this.#lead) / speed, high: ahead / speed });
  }

  /** The most that `skewAt` and `time` can be wrong, if the monotonic clock has missed `missed`. */
  error(now: number, missed: number): number {
    const drifted = this.#history.driftError * (now - this.#updatedAt + missed);
    return this.#error + drifted + missed + this.#leadAt(now);
  }

  #leadAt(now: number): number {
    return Math.max(0, this.#lead - SLEW_RATE * (now - this.#updatedAt));
  }
}

/** The recent syncs that lie on one straight line, and that line. */
class History {
  drift = 0;
  /** The most that `drift` is taken to be off. */
  driftError = DRIFT_TOLERANCE;
  /** Oldest first. */
  #syncs: Sync[] = [];
  /** Those that the line was fitted to: all, or the last alone while a step is suspected. */
  #fitted: Sync[] = [];
  /** The drifts that were thought likely before the first of these syncs. */
  #expected: Range = around(0, DRIFT_TOLERANCE);

  add(sync: Sync): void {
    const isRecent = ({ time }: Sync, index: number, all: Sync[]) =>
      sync.time - time < OLDEST_SYNC || index >= all.length - 3;
    this.#syncs = [...this.#syncs.filter(isRecent), sync].slice(-MOST_SYNCS);
    // No line fits after a step or a change of drift.
    if (width(plausibleDrifts(this.#syncs)) < 0) {
      // Any two syncs lie on a line. Only if more did is the drift that they showed worth keeping.
      if (this.#syncs.length > 3) this.restart();
      this.#syncs = [...this.#syncs.slice(-2, -1), sync];
    }
    const isStep = this.#isSteep(this.#syncs) && !this.#isSteepThroughout();
    if (isStep) this.#syncs = this.#syncs.slice(-2);
    this.#fitted = isStep ? [sync] : this.#syncs;
    this.#fit(this.#fitted);
  }

  /** Forgets the syncs, and keeps the drift until new ones rule it out. */
  restart(): void {
    if (this.#fitted.length > 2) {
      const { low, high } = likelyDrifts(this.#fitted);
      this.#expected = around(this.drift, Math.min((high - low) / 2, DRIFT_TOLERANCE));
    }
    this.#syncs = [];
    this.#fitted = [];
  }

  skewAt(time: number): number {
    const carried = this.#fitted.map((sync) => shift(sync, this.drift * (time - sync.time)));
    return middle({
      low: Math.max(...carried.map(({ low }) => low)),
      high: Math.min(...carried.map(({ high }) => high)),
    });
  }

  #fit(syncs: Sync[]): void {
    // Syncs that are close together allow absurd drifts. So of the drifts that they make likely,
    // only those count that are nearest to what was expected.
    const likely = likelyDrifts(syncs);
    const expected = middle(this.#expected);
    const nearest = clamp(expected, likely);
    const near = nearest === expected ? this.#expected : around(nearest, DRIFT_TOLERANCE);
    const guess = middle(intersect([likely, near]));
    // And an unexpected drift is believed only when noise cannot explain it.
    const isProven = !overlap(plausibleDrifts(syncs), this.#expected);
    const drift = this.drift = isProven ? guess : clamp(guess, this.#expected);

    // The bound covers a drift near the estimate and also one near zero, in case what looked like
    // drift was a step or a passing slew. Once the syncs rule zero out, it covers all that they allow.
    const { low, high } = driftsThrough(syncs, 0);
    const unsettled = low > 0 || high < 0 ? Math.max(drift - low, high - drift) : 0;
    this.driftError = Math.max(Math.abs(drift) + DRIFT_TOLERANCE, unsettled);
  }

  #isSteep(syncs: Sync[]): boolean {
    const expected = middle(this.#expected);
    return Math.abs(clamp(expected, likelyDrifts(syncs)) - expected) > STEEPEST_LIKELY_DRIFT;
  }

  /** One step cannot make both halves of the history steep. */
  #isSteepThroughout(): boolean {
    const half = this.#syncs.length >> 1;
    return this.#isSteep(this.#syncs.slice(0, half + 1)) && this.#isSteep(this.#syncs.slice(half));
  }
}

/** Where one exchange puts the skew at the monotonic `time`, if the drift is exactly `drift`. */
function rangeAt(time: number, { sent, server, received }: Exchange, drift: number): Range {
  // Servers round down, to the millisecond or to the microsecond.
  const rounding = Number.isInteger(server) ? 1 : 0.001;
  return {
    low: server - received + drift * (time - received),
    high: server + rounding - sent + drift * (time - sent),
  };
}

/** Intersecting the ranges of a sync pairs its quickest trip out with its quickest trip back. */
function summarize(exchanges: readonly Exchange[], resolution: number, drift: number): Sync {
  const time = (exchanges[0]!.sent + exchanges.at(-1)!.received) / 2;
  const ranges = exchanges.map((exchange) => widen(rangeAt(time, exchange, drift), resolution));
  const range = intersect(ranges);
  // The least of n random delays is about 1/n of a usual one.
  const noise = (median(ranges.map(width)) - width(range)) / ranges.length;
  return { ...range, time, noise };
}

/**
 * The drifts at which a band that is `thickness` thick passes through the range of every sync. If
 * there are none, `low` is above `high`.
 */
function driftsThrough(syncs: Sync[], thickness: number): Range {
  let low = -Infinity;
  let high = Infinity;
  for (const [index, later] of syncs.entries()) {
    for (const earlier of syncs.slice(0, index)) {
      // A coarse clock may give two syncs the same time.
      const elapsed = Math.max(later.time - earlier.time, 0.001);
      low = Math.max(low, (later.low - earlier.high + thickness) / elapsed);
      high = Math.min(high, (later.high - earlier.low - thickness) / elapsed);
    }
  }
  return { low, high };
}

/**
 * No trip is quicker than the network allows, so the true line keeps that distance from both ends of
 * every range. The likely drifts are thus those that leave room for nearly the thickest band.
 */
function likelyDrifts(syncs: Sync[]): Range {
  let fits = 0;
  let tooThick = narrowest(syncs);
  for (let halvings = 0; halvings < 20; halvings++) {
    const thickness = (fits + tooThick) / 2;
    if (width(driftsThrough(syncs, thickness)) >= 0) fits = thickness;
    else tooThick = thickness;
  }
  return driftsThrough(syncs, Math.max(fits - noiseOf(syncs) / syncs.length, 0));
}

/** The drifts that leave as much room for a band as the narrowest sync does, but for noise. */
function plausibleDrifts(syncs: Sync[]): Range {
  return driftsThrough(syncs, Math.max(narrowest(syncs) - 2 * noiseOf(syncs), 0));
}

/** The noise within the syncs, or between them if that is more, as it is with few samples. */
function noiseOf(syncs: Sync[]): number {
  const between = median(syncs.map(width)) - narrowest(syncs);
  return Math.max(median(syncs.map(({ noise }) => noise)), between, LEAST_NOISE);
}

function narrowest(syncs: Sync[]): number {
  return Math.min(...syncs.map(width));
}

/** A range that misses the earlier ones follows a step of the server's clock, and replaces them. */
function intersect(ranges: Range[]): Range {
  return ranges.reduce((earlier, next) =>
    overlap(earlier, next)
      ? { low: Math.max(earlier.low, next.low), high: Math.min(earlier.high, next.high) }
      : next
  );
}

function overlap(one: Range, other: Range): boolean {
  return one.low <= other.high && other.low <= one.high;
}

function around(centre: number, radius: number): Range {
  return { low: centre - radius, high: centre + radius };
}

function widen({ low, high }: Range, by: number): Range {
  return { low: low - by, high: high + by };
}

function shift({ low, high }: Range, by: number): Range {
  return { low: low + by, high: high + by };
}

function width({ low, high }: Range): number {
  return high - low;
}

function middle({ low, high }: Range): number {
  return (low + high) / 2;
}

function clamp(value: number, { low, high }: Range): number {
  return Math.min(Math.max(value, low), high);
}

function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1]!;
}
