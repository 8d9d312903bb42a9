import { checkSignal, wrongKind } from "../../internal/check.ts";
import { kindOf } from "../../internal/show.ts";
import type { Rules } from "../_rules.ts";
import type { Session, SessionRequest, SessionResult } from "../connector.ts";
import type { StatementLog } from "../database.ts";
import { Fragment } from "../sql.ts";
import { checkParameters } from "../values/_parameters.ts";

/** One use of a session, and how the log describes it. */
export interface Job<T> {
  readonly sql: string;
  readonly method: StatementLog["method"];
  /** Whether values go with it, which the database's error messages may quote. */
  readonly hasValues: boolean;
  signal: AbortSignal | undefined;
  run(session: Session, signal: AbortSignal | undefined): T | Promise<T>;
}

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
    rules: Rules,
    sql: unknown,
    params: unknown,
    options: unknown,
  ) {
    this.method = method;
    this.want = want;
    if (typeof sql === "string") {
      if (params !== undefined && !Array.isArray(params)) {
        throw new TypeError(`params must be an array, got ${kindOf(params)}`);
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
      this.sql = Fragment.render(sql, rules, values);
      this.params = values;
    } else {
      throw new TypeError(`sql must be a string or made by the sql tag, got ${kindOf(sql)}`);
    }
    checkParameters(this.params);
    this.signal = signalOf(options);
  }

  get hasValues(): boolean {
    return this.params.length > 0;
  }

  run(session: Session): SessionResult | Promise<SessionResult> {
    return session.query(this);
  }
}

/** Returns the `signal` of an options argument. */
export function signalOf(options: unknown): AbortSignal | undefined {
  if (options === undefined) return undefined;
  if (
    typeof options !== "object" || options === null || Array.isArray(options) ||
    options instanceof AbortSignal
  ) throw wrongKind("options", "an object such as { signal }", options);
  return checkSignal((options as { signal?: unknown }).signal);
}
