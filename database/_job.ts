import type { Session } from "./connector.ts";
import type { StatementLog } from "./database.ts";

/** One use of a session, and how the log describes it. */
export interface Job<T> {
  readonly sql: string;
  readonly method: StatementLog["method"];
  /** Whether values go with it, which the database's error messages may quote. */
  readonly hasValues: boolean;
  signal: AbortSignal | undefined;
  run(session: Session, signal: AbortSignal | undefined): T | Promise<T>;
}
