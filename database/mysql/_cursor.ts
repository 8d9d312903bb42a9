import { abortable } from "../../internal/wait.ts";
import type { SessionCursor } from "../connector.ts";
import { RowSpill } from "../values/_row_spill.ts";
import { type Link, within } from "./_link.ts";

type Row = unknown[];

/** How many rows are set aside, and later read back, together. */
const ROWS_PER_CHUNK = 64;
/** Reading the last rows and dropping them is often quicker than stopping the statement. */
const DRAIN_ROWS = 5000;
const DRAIN_FOR_MS = 20;

/**
 * Reads a statement's rows as the server sends them, and stops reading the socket in between. The
 * connection can do nothing else until the last row has come, so before anything else runs, the
 * unread rows are set aside in a temporary file.
 */
export class MysqlCursor implements SessionCursor {
  /** Whether the server has sent its last row or its error. */
  ended = false;
  /** Converts a row. The session sets this when the columns are known. */
  toObject: (raw: Row) => unknown = (raw) => raw;
  readonly #link: Link;
  readonly #signal: AbortSignal | undefined;
  readonly #end: Promise<void>;
  /** The unread rows, in order: those taken back from the spill, the spill, and the newest. */
  #taken: Row[] = [];
  #spill: RowSpill<Row> | undefined;
  #arrived: Row[] = [];
  /** How many more rows may arrive before the link pauses. */
  #demand = 1;
  #settingAside = false;
  #dropping = false;
  #wake: (() => void) | undefined;
  #failure: { error: unknown } | undefined;

  /** `start` sends the statement, and resolves after its last row. */
  constructor(
    link: Link,
    signal: AbortSignal | undefined,
    start: (onRow: (row: Row) => void) => Promise<void>,
  ) {
    this.#link = link;
    this.#signal = signal;
    this.#end = start((row) => this.#receive(row))
      .catch((error) => void (this.#failure ??= { error }))
      .then(() => {
        this.ended = true;
        this.#wake?.();
      });
  }

  get failure(): unknown {
    return this.#failure?.error;
  }

  async read(count: number): Promise<unknown[]> {
    const taken = this.#taken;
    for (let rows; taken.length < count && (rows = this.#spill?.take());) taken.push(...rows);
    const missing = Math.max(count - taken.length, 0);
    if (!this.ended && this.#arrived.length < missing) {
      await abortable(this.#await(missing - this.#arrived.length), this.#signal);
    }
    if (this.#failure) throw this.#failure.error;
    return taken.splice(0, count).concat(this.#arrived.splice(0, missing)).map(this.toObject);
  }

  /** Frees the connection. An error waits for the next read, and an abort loses no row. */
  async setAside(signal: AbortSignal | undefined): Promise<void> {
    this.#settingAside = true;
    try {
      if (!this.ended) await abortable(this.#await(Infinity), signal);
    } finally {
      this.#settingAside = false;
      this.#demand = 0;
    }
  }

  async close(): Promise<void> {
    this.#spill?.close();
    this.#spill = undefined;
    this.#dropping = true;
    if (!this.ended) await within(DRAIN_FOR_MS, this.#await(DRAIN_ROWS));
    this.#demand = Infinity;
    if (!this.ended) await this.#link.interrupt(this.#end);
  }

  /** Lets `count` more rows arrive. */
  #await(count: number): Promise<void> {
    this.#demand = count;
    const enough = new Promise<void>((resolve) => this.#wake = resolve);
    this.#link.resume();
    return enough;
  }

  #receive(row: Row): void {
    if (!this.#dropping) this.#arrived.push(row);
    if (this.#settingAside && this.#arrived.length >= ROWS_PER_CHUNK) this.#spillArrived();
    if (--this.#demand > 0) return;
    this.#link.pause();
    this.#wake?.();
  }

  #spillArrived(): void {
    try {
      (this.#spill ??= new RowSpill()).add(this.#arrived.splice(0));
    } catch (error) {
      // The disk is full, say. Thrown here, that would end the connection.
      this.#failure = { error };
      this.#dropping = true;
    }
  }
}
