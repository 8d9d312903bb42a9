/** Ends a spin on a clock that stands still, as fake timers and some sandboxes do. */
export const MOST_SPINS = 1_000_000;

/** The wall clock's tick is located to this many milliseconds, if a few tries allow. */
const CLOSE_ENOUGH = 0.02;

/**
 * How this machine's wall clock (`Date.now()`) stands to its monotonic one (`performance.now()`).
 * The wall clock counts whole milliseconds, so the relation is found by watching it tick.
 */
export class LocalClock {
  /** The most that a monotonic reading is off. Browsers coarsen it, to as much as 17 ms. */
  readonly resolution: number = measureResolution();
  /** Wall time minus monotonic time. */
  origin = 0;
  /** The most that `origin` is off. */
  error = 0;
  /**
   * How far the wall clock has leapt forward, in all. It does that when it is set, and also when the
   * machine sleeps, during which the monotonic clock stands still. The two cannot be told apart.
   */
  leaps = 0;

  constructor() {
    this.calibrate();
  }

  /** Measures `origin` anew, which takes about a millisecond. */
  calibrate(): void {
    let low = -Infinity;
    let high = Infinity;
    for (let attempt = 0; attempt < 3; attempt++) {
      const [tickLow, tickHigh] = watchTick();
      if (tickLow > high + this.resolution || tickHigh < low - this.resolution) {
        [low, high] = [tickLow, tickHigh];
      } else {
        [low, high] = [Math.max(low, tickLow), Math.min(high, tickHigh)];
      }
      if (high - low <= CLOSE_ENOUGH + this.resolution) break;
    }
    this.origin = (low + high) / 2;
    this.error = Math.abs(high - low) / 2 + this.resolution;
  }

  /** Notices a wall clock that has moved against the monotonic one. */
  check(): void {
    const before = performance.now();
    const wall = Date.now();
    const after = performance.now();
    const { origin, error } = this;
    if (wall - after <= origin + error && wall + 1 - before >= origin - error) return;
    this.calibrate();
    const leap = this.origin - origin;
    // Less than this is no leap: some systems slew the wall clock and not the monotonic one.
    if (leap > 2 + error + this.error) this.leaps += leap + error + this.error;
  }
}

/** Bounds wall time minus monotonic time by the readings on each side of a wall clock tick. */
function watchTick(): [low: number, high: number] {
  const start = performance.now();
  let earlier = start;
  const first = Date.now();
  for (let spins = 0;; spins++) {
    const before = performance.now();
    const wall = Date.now();
    const after = performance.now();
    if (wall === first + 1) return [wall - after, wall - earlier];
    if (wall !== first || after - start > 2 || spins === MOST_SPINS) {
      return [wall - after, wall + 1 - before];
    }
    earlier = before;
  }
}

function measureResolution(): number {
  let smallest = Infinity;
  let previous = performance.now();
  for (let spins = 0, steps = 0; spins < MOST_SPINS && steps < 3; spins++) {
    const reading = performance.now();
    if (reading === previous) continue;
    smallest = Math.min(smallest, reading - previous);
    previous = reading;
    steps++;
  }
  // A double holds epoch milliseconds to a quarter of a microsecond.
  return smallest === Infinity ? 1 : Math.max(smallest, 0.001);
}
