interface Waiter<T, Wish> {
  readonly wish: Wish | undefined;
  readonly since: number;
  readonly resolve: (value: T) => void;
  readonly reject: (error: unknown) => void;
  forgetSignal: (() => void) | undefined;
  previous: Waiter<T, Wish> | undefined;
  next: Waiter<T, Wish> | undefined;
}

/** Callers that wait their turn. It is a linked list, so that any of them can leave at no cost. */
export class WaitQueue<T, Wish = never> {
  length = 0;
  #first: Waiter<T, Wish> | undefined;
  #last: Waiter<T, Wish> | undefined;
  readonly #onAbort: (() => void) | undefined;

  constructor(onAbort?: () => void) {
    this.#onAbort = onAbort;
  }

  /** When the first caller began to wait; `Infinity` when nobody waits. */
  get since(): number {
    return this.#first?.since ?? Infinity;
  }

  /** What the first caller said that it is waiting for. */
  get wish(): Wish | undefined {
    return this.#first?.wish;
  }

  wait(signal: AbortSignal | undefined, wish?: Wish): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const waiter: Waiter<T, Wish> = {
        wish,
        since: performance.now(),
        resolve,
        reject,
        forgetSignal: undefined,
        previous: this.#last,
        next: undefined,
      };
      if (this.#last) this.#last.next = waiter;
      else this.#first = waiter;
      this.#last = waiter;
      this.length++;
      if (!signal) return;
      const abort = () => {
        this.#remove(waiter).reject(signal.reason);
        this.#onAbort?.();
      };
      signal.addEventListener("abort", abort);
      waiter.forgetSignal = () => signal.removeEventListener("abort", abort);
    });
  }

  resolveFirst(value: T): void {
    if (this.#first) this.#remove(this.#first).resolve(value);
  }

  rejectFirst(error: unknown): void {
    if (this.#first) this.#remove(this.#first).reject(error);
  }

  #remove(waiter: Waiter<T, Wish>): Waiter<T, Wish> {
    if (waiter.previous) waiter.previous.next = waiter.next;
    else this.#first = waiter.next;
    if (waiter.next) waiter.next.previous = waiter.previous;
    else this.#last = waiter.previous;
    this.length--;
    waiter.forgetSignal?.();
    return waiter;
  }
}
