import type { AsyncLocalStorage } from "node:async_hooks";
import type { Scope } from "./_scope.ts";

/** The scope that the running task is in. Each database has its own, so two never mix. */
export class Ambient {
  #storage: AsyncLocalStorage<Scope | undefined> | undefined;

  /** `node:async_hooks` is slow to load, and no scope exists before the first connection. */
  async load(): Promise<void> {
    const { AsyncLocalStorage } = await import("node:async_hooks");
    this.#storage ??= new AsyncLocalStorage();
  }

  get scope(): Scope | undefined {
    return this.#storage?.getStore();
  }

  run<T, A extends unknown[]>(scope: Scope | undefined, fn: (...args: A) => T, ...args: A): T {
    return this.#storage ? this.#storage.run(scope, fn, ...args) : fn(...args);
  }
}
