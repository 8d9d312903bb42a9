const MAX_ENTRIES = 1000;
/** By default a statement's size is the length of its text. */
const MAX_SIZE = 4_000_000;

/** Keeps what is known about recent statements. The oldest go first, so a hit costs one lookup. */
export class StatementCache<T> {
  readonly #entries = new Map<string, T>();
  readonly #sizes = new Map<string, number>();
  readonly #dispose: ((value: T) => void) | undefined;
  readonly #maxSize: number;
  #size = 0;

  constructor(dispose?: (value: T) => void, maxSize = MAX_SIZE) {
    this.#dispose = dispose;
    this.#maxSize = maxSize;
  }

  get(sql: string): T | undefined {
    return this.#entries.get(sql);
  }

  add(sql: string, value: T, size = sql.length): T {
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size < MAX_ENTRIES && this.#size + size <= this.#maxSize) break;
      this.#delete(oldest);
    }
    this.#entries.set(sql, value);
    this.#sizes.set(sql, size);
    this.#size += size;
    return value;
  }

  clear(): void {
    for (const sql of this.#entries.keys()) this.#delete(sql);
  }

  #delete(sql: string): void {
    this.#dispose?.(this.#entries.get(sql)!);
    this.#size -= this.#sizes.get(sql)!;
    this.#entries.delete(sql);
    this.#sizes.delete(sql);
  }
}
