// What every connector must do.
import type { Backend } from "../_backends.ts";
import { batcherTests } from "./batcher.ts";
import { faultTests } from "./faults.ts";
import { queryTests } from "./queries.ts";
import { rowsTests } from "./rows.ts";
import { transactionTests } from "./transactions.ts";
import { valueTests } from "./values.ts";

export function contract(backend: Backend): void {
  queryTests(backend);
  valueTests(backend);
  transactionTests(backend);
  rowsTests(backend);
  batcherTests(backend);
  faultTests(backend);
}
