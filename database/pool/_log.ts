import type { StatementLog } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Slot } from "./_pool.ts";
import type { Job } from "./_statement.ts";

type Described = Pick<Job<unknown>, "sql" | "method" | "hasValues">;

/** Times statements and reports them. */
export class Log {
  readonly #write: (entry: StatementLog) => void;

  constructor(write: true | ((entry: StatementLog) => void)) {
    this.#write = write === true ? print : write;
  }

  async run<T>(job: Job<T>, slot: Slot, scopeId: number): Promise<T> {
    const start = performance.now();
    let failure: unknown;
    try {
      return await job.run(slot.session, job.signal);
    } catch (error) {
      throw failure = error;
    } finally {
      this.record(job, slot.id, scopeId, performance.now() - start, failure);
    }
  }

  record(
    { sql, method, hasValues }: Described,
    connectionId: number,
    scopeId: number,
    durationMs: number,
    failure: unknown,
  ): void {
    const error = failure instanceof DatabaseError ? withoutValues(failure, hasValues) : failure;
    try {
      this.#write({ sql, method, connectionId, scopeId, durationMs, error });
    } catch (error) {
      // The statement has run, so a fault in the logger must not make it look as if it had failed.
      console.error("logStatements threw:", error);
    }
  }
}

function withoutValues(error: DatabaseError, hasValues: boolean): DatabaseError {
  const { kind, code, constraint } = error;
  const message = hasValues ? `The statement failed with ${code ?? kind}` : error.message;
  return new DatabaseError(message, { kind, code, constraint });
}

function print({ sql, method, connectionId, scopeId, durationMs, error }: StatementLog): void {
  const reason = error instanceof DatabaseError
    ? error.code ?? error.kind
    : error instanceof Error
    ? error.name
    : "aborted";
  console.error(
    "%s",
    `[connection ${connectionId}, scope ${scopeId}] ${method} ${durationMs.toFixed(1)} ms` +
      `${error === undefined ? "" : ` failed (${reason})`}: ${sql.replace(/\s+/g, " ").trim()}`,
  );
}
