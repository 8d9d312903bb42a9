import { DatabaseError } from "../errors.ts";
import type { SqliteCursor } from "./_cursor.ts";
import { isBusy } from "./_errors.ts";

const MAX_POLL_DELAY = 25;

const files = new Map<string, SharedFile>();

/**
 * What this process's connections to one file know of each other. SQLite's own wait for a lock
 * would block the event loop, and with it the very task that holds the lock.
 */
export class SharedFile {
  /** The cursors that hold a read lock. */
  readonly cursors: Set<SqliteCursor> = new Set();
  readonly #path: string;
  readonly #waiters = new Set<{ wake?: () => void }>();
  #users = 0;

  private constructor(path: string) {
    this.#path = path;
  }

  /** An empty path is a private database. */
  static join(path: string): SharedFile {
    const file = files.get(path) ?? new SharedFile(path);
    if (path) files.set(path, file);
    file.#users++;
    return file;
  }

  leave(): void {
    if (--this.#users === 0) files.delete(this.#path);
    this.unlocked();
  }

  /** Wakes whoever has waited longest. Locks of other processes are polled for. */
  unlocked(): void {
    if (this.#waiters.size > 0) this.#waiters.values().next().value?.wake?.();
  }

  /** Repeats `attempt`, which has just found the file locked, until it no longer does. */
  async retry<T>(
    attempt: () => T,
    { timeout, signal, readersBlock }: {
      timeout: number;
      signal: AbortSignal | undefined;
      readersBlock: boolean;
    },
  ): Promise<T> {
    const deadline = performance.now() + timeout;
    const waiter: { wake?: () => void } = {};
    const wake = () => waiter.wake?.();
    this.#waiters.add(waiter);
    signal?.addEventListener("abort", wake);
    try {
      for (let delay = 1;; delay = Math.min(delay * 2, MAX_POLL_DELAY)) {
        // The loop that holds a read lock may be waiting for this very write.
        if (readersBlock) await Promise.all([...this.cursors].map((cursor) => cursor.setAside()));
        const { promise, resolve } = Promise.withResolvers<void>();
        const timer = setTimeout(waiter.wake = resolve, delay);
        await promise;
        clearTimeout(timer);
        signal?.throwIfAborted();
        try {
          return attempt();
        } catch (cause) {
          if (!isBusy(cause)) throw cause;
          if (performance.now() < deadline) continue;
          throw new DatabaseError(
            `The SQLite database stayed locked by another connection for ${timeout} ms`,
            { code: cause.code, cause },
          );
        }
      }
    } finally {
      this.#waiters.delete(waiter);
      signal?.removeEventListener("abort", wake);
    }
  }
}
