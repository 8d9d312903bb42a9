import { setImmediate } from "node:timers/promises";
import type { SessionCursor } from "../connector.ts";
import { RowSpill } from "../values/_row_spill.ts";
import { translateError } from "./_errors.ts";
import type { Stored } from "./_handle.ts";

/** How many rows are set aside between two turns of the event loop. */
const ROWS_PER_TURN = 2048;
/** How many are stored, and later read back, together. */
const ROWS_PER_CHUNK = 32;

/**
 * Steps through a statement. While it does, it holds a read lock and would see its connection's own
 * writes, so before either can matter the unread rows are set aside in a temporary file.
 */
export class SqliteCursor implements SessionCursor {
  readonly #toObject: (raw: Stored[]) => unknown;
  readonly #signal: AbortSignal | undefined;
  #source: Generator<Stored[], void>;
  /** The row after the last one read. Stepping ahead finds the end, and frees the lock, early. */
  #next: IteratorResult<Stored[], void>;
  #onUnlocked: (() => void) | undefined;
  #settingAside: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;
  #reads = 0;

  /** Takes the first step, which throws if the file is locked. */
  constructor(
    source: Generator<Stored[], void>,
    toObject: (raw: Stored[]) => unknown,
    signal: AbortSignal | undefined,
    onUnlocked: () => void,
  ) {
    this.#source = source;
    this.#next = source.next();
    this.#toObject = toObject;
    this.#signal = signal;
    this.#onUnlocked = onUnlocked;
  }

  async read(count: number): Promise<unknown[]> {
    // Without this, a long loop would starve timers and sockets.
    if (this.#reads++ > 0) await setImmediate();
    await this.#settingAside;
    if (this.#failure) throw this.#failure.error;
    try {
      const rows = this.#take(count).map((raw) => this.#toObject(raw));
      if (this.#next.done) this.#unlock();
      return rows;
    } catch (error) {
      this.#unlock();
      throw translateError(error);
    }
  }

  /** Never fails: an error waits for the next read. */
  setAside(): Promise<void> {
    return this.#settingAside ??= this.#spill().catch((error) => {
      this.#failure = { error: translateError(error) };
      this.#source.return();
    }).finally(() => this.#unlock());
  }

  close(): void {
    this.#next = { done: true, value: undefined };
    this.#source.return();
    this.#unlock();
  }

  async #spill(): Promise<void> {
    if (this.#next.done) return;
    const spill = new RowSpill<Stored[]>();
    try {
      for (let count = ROWS_PER_CHUNK; !this.#next.done; count += ROWS_PER_CHUNK) {
        spill.add(this.#take(ROWS_PER_CHUNK));
        if (count % ROWS_PER_TURN !== 0) continue;
        await setImmediate();
        this.#signal?.throwIfAborted();
        // The cursor was closed meanwhile.
        if (!this.#onUnlocked) return spill.close();
      }
    } catch (error) {
      spill.close();
      throw error;
    }
    this.#source = readBack(spill);
    this.#next = this.#source.next();
  }

  #take(count: number): Stored[][] {
    const rows = [];
    for (; rows.length < count && !this.#next.done; this.#next = this.#source.next()) {
      rows.push(this.#next.value);
    }
    return rows;
  }

  #unlock(): void {
    this.#onUnlocked?.();
    this.#onUnlocked = undefined;
  }
}

function* readBack(spill: RowSpill<Stored[]>): Generator<Stored[], void> {
  try {
    for (let rows; (rows = spill.take());) yield* rows;
  } finally {
    spill.close();
  }
}
