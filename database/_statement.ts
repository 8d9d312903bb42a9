import { checkSignal, typeName } from "./_check.ts";
import { Fragment } from "./_fragment.ts";
import type { Job } from "./_job.ts";
import { checkParameters } from "./_value_fault.ts";
import type { Dialect, Session, SessionRequest, SessionResult } from "./connector.ts";
import type { StatementLog } from "./database.ts";

const NONE: readonly unknown[] = Object.freeze([]);

/** The checked arguments of a query method. */
export class Statement implements SessionRequest, Job<SessionResult> {
  readonly method: StatementLog["method"];
  readonly want: SessionRequest["want"];
  readonly sql: string;
  readonly params: readonly unknown[];
  signal: AbortSignal | undefined;

  constructor(
    method: StatementLog["method"],
    want: SessionRequest["want"],
    dialect: Dialect,
    sql: unknown,
    params: unknown,
    options: unknown,
  ) {
    this.method = method;
    this.want = want;
    if (typeof sql === "string") {
      if (params !== undefined && !Array.isArray(params)) {
        throw new TypeError(`params must be an array, got ${typeName(params)}`);
      }
      this.sql = sql;
      // A copy, because the statement may run after the caller has reused its array.
      this.params = params?.slice() ?? NONE;
    } else if (sql instanceof Fragment) {
      if (!Array.isArray(params)) options ??= params;
      else if (params.length > 0) {
        throw new TypeError(`params must be empty beside the sql tag, got ${params.length} values`);
      }
      const values: unknown[] = [];
      this.sql = Fragment.render(sql, dialect, values);
      this.params = values;
    } else {
      throw new TypeError(`sql must be a string or made by the sql tag, got ${typeName(sql)}`);
    }
    checkParameters(this.params);
    this.signal = checkSignal(options);
  }

  get hasValues(): boolean {
    return this.params.length > 0;
  }

  run(session: Session): SessionResult | Promise<SessionResult> {
    return session.query(this);
  }
}
