// What every connector must do.
import type { Backend } from "../_backends.ts";
import { batcherTests } from "./batcher.ts";
import { builderTests } from "./builders.ts";
import { faultTests } from "./faults.ts";
import { hookTests } from "./hooks.ts";
import { queryTests } from "./queries.ts";
import { rowsTests } from "./rows.ts";
import { sharedBatcherTests } from "./shared_batcher.ts";
import { transactionTests } from "./transactions.ts";
import { valueTests } from "./values.ts";

export function contract(backend: Backend): void {
  queryTests(backend);
  valueTests(backend);
  transactionTests(backend);
  rowsTests(backend);
  batcherTests(backend);
  sharedBatcherTests(backend);
  builderTests(backend);
  hookTests(backend);
  faultTests(backend);
}
