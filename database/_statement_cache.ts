const MAX_ENTRIES = 1000;
/** The most SQL text to keep, in characters. */
const MAX_TEXT = 4_000_000;

/** Keeps what is known about recent statements. The oldest go first, so a hit costs one lookup. */
export class StatementCache<T> {
  readonly #entries = new Map<string, T>();
  readonly #dispose: ((value: T) => void) | undefined;
  #text = 0;

  constructor(dispose?: (value: T) => void) {
    this.#dispose = dispose;
  }

  get(sql: string): T | undefined {
    return this.#entries.get(sql);
  }

  add(sql: string, value: T): T {
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size < MAX_ENTRIES && this.#text + sql.length <= MAX_TEXT) break;
      this.#delete(oldest);
    }
    this.#entries.set(sql, value);
    this.#text += sql.length;
    return value;
  }

  clear(): void {
    for (const sql of this.#entries.keys()) this.#delete(sql);
  }

  #delete(sql: string): void {
    this.#dispose?.(this.#entries.get(sql)!);
    this.#entries.delete(sql);
    this.#text -= sql.length;
  }
}
