import { DatabaseSync } from "node:sqlite";
import { setImmediate } from "node:timers/promises";
import type { SessionCursor } from "../connector.ts";
import { translateError } from "./_errors.ts";
import { prepareRaw, type Stored } from "./_handle.ts";

/** How many rows are set aside between two turns of the event loop. */
const CHUNK = 2000;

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
    const rows = [];
    try {
      for (; rows.length < count && !this.#next.done; this.#next = this.#source.next()) {
        rows.push(this.#toObject(this.#next.value));
      }
    } catch (error) {
      this.#unlock();
      throw translateError(error);
    }
    if (this.#next.done) this.#unlock();
    return rows;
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
    const names = this.#next.value.map((_, i) => `c${i}`);
    const scratch = new DatabaseSync(":memory:");
    try {
      scratch.exec(`PRAGMA temp_store = FILE; CREATE TEMP TABLE spill (${names}); BEGIN`);
      const insert = scratch.prepare(`INSERT INTO spill VALUES (${names.map(() => "?")})`);
      for (let count = 1; !this.#next.done; count++) {
        insert.run(...this.#next.value);
        this.#next = this.#source.next();
        if (count % CHUNK !== 0) continue;
        await setImmediate();
        this.#signal?.throwIfAborted();
        // The cursor was closed meanwhile.
        if (!this.#onUnlocked) return scratch.close();
      }
    } catch (error) {
      scratch.close();
      throw error;
    }
    this.#source = readBack(scratch);
    this.#next = this.#source.next();
  }

  #unlock(): void {
    this.#onUnlocked?.();
    this.#onUnlocked = undefined;
  }
}

function* readBack(scratch: DatabaseSync): Generator<Stored[], void> {
  try {
    const page = prepareRaw(scratch, "SELECT * FROM spill WHERE rowid > ? ORDER BY rowid LIMIT 32");
    for (let at = 0, rows; (rows = page.all(at)).length > 0; at += rows.length) {
      yield* rows as unknown as Stored[][];
    }
  } finally {
    scratch.close();
  }
}
