// Everything that only an open connection needs. A database loads it when it first connects, which
// keeps it, and the slow `node:async_hooks`, out of the cost of importing the module.

export { AsyncLocalStorage } from "node:async_hooks";
export { Pipelines } from "./_pipelines.ts";
export { PoolLoop, ScopeLoop } from "./_rows.ts";
export { Scope } from "./_scope.ts";
export { Slot } from "./_slot.ts";
export { transact } from "./_transaction.ts";
