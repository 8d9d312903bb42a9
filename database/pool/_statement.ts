// Turns the arguments of a call into a checked statement, or into checked options.

import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkOneOf,
  checkSignal,
  wrongKind,
} from "../../internal/check.ts";
import { optionsReader, unsupportedOption } from "../../internal/options.ts";
import type {
  Isolation,
  ListenOptions,
  Session,
  SessionRequest,
  SessionResult,
} from "../connector.ts";
import type { QueryOptions, StatementLog, TransactionOptions } from "../database.ts";
import { Fragment, type Spelling, toCamelCase } from "../sql.ts";
import { checkParameters } from "../values/_parameters.ts";

/** One use of a session: what to run, and how the log describes it. */
export interface Statement<T = unknown> extends SessionRequest {
  readonly method: StatementLog["method"];
  /** A scope adds its transaction's signal to the caller's. */
  signal: AbortSignal | undefined;
  run(this: Statement<T>, session: Session): T | Promise<T>;
}

const NO_VALUES: readonly unknown[] = Object.freeze([]);

/** Checks the arguments of a query method. With the `sql` tag, the options may come second. */
export function readStatement(
  method: Statement["method"],
  want: Statement["want"],
  spelling: Spelling,
  text: unknown,
  values: unknown,
  options: unknown,
): Statement<SessionResult> {
  let sql: string;
  let params: readonly unknown[];
  if (typeof text === "string") {
    if (values !== undefined && !Array.isArray(values)) {
      throw wrongKind("params", "an array", values);
    }
    sql = text;
    // A copy, because the statement may run after the caller has reused its array.
    params = values?.slice() ?? NO_VALUES;
  } else if (text instanceof Fragment) {
    if (!Array.isArray(values)) options ??= values;
    else if (values.length > 0) {
      throw new TypeError(`params must be empty beside the sql tag, got ${values.length} values`);
    }
    ({ sql, params } = Fragment.render(text, spelling));
  } else {
    throw wrongKind("sql", "a string or made by the sql tag", text);
  }
  checkParameters(params);
  const run = spelling.camelCase && (want === "objects" || want === "first")
    ? queryInCamelCase
    : query;
  return { method, sql, params, want, signal: signalOf(options), run };
}

/** Checks the arguments of a method whose SQL takes no parameters, and which `run` carries out. */
export function readCommand<T>(
  method: "script" | "copyTo" | "copyFrom",
  spelling: Spelling,
  text: unknown,
  options: unknown,
  run: Statement<T>["run"],
): Statement<T> {
  const { sql, params, signal } = readStatement(
    method,
    "count",
    spelling,
    text,
    undefined,
    options,
  );
  if (params.length === 0) return command(method, sql, signal, run);
  const place = method === "script" ? "a script" : "a COPY";
  throw new TypeError(`sql must have no parameters in ${place}, got ${params.length}`);
}

/** A statement without parameters. By default it is run as a query. */
export function command<T = void>(
  method: Statement["method"],
  sql: string,
  signal: AbortSignal | undefined,
  run = query as unknown as Statement<T>["run"],
): Statement<T> {
  return { method, sql, params: NO_VALUES, want: "count", signal, run };
}

function query(this: SessionRequest, session: Session): SessionResult | Promise<SessionResult> {
  return session.query(this);
}

function queryInCamelCase(this: SessionRequest, session: Session): ReturnType<typeof query> {
  const rename = ({ rows, rowCount }: SessionResult) => ({ rows: inCamelCase(rows), rowCount });
  const result = session.query(this);
  return result instanceof Promise ? result.then(rename) : rename(result);
}

/** Renames the keys of rows whose connector does not apply `rowKey`. Other rows pass through. */
export function inCamelCase(rows: unknown[]): unknown[] {
  const isDone = (key: string) => !key.includes("_") || toCamelCase(key) === key;
  if (Object.keys(rows[0] ?? {}).every(isDone)) return rows;
  return rows.map((row) =>
    Object.fromEntries(Object.entries(row!).map(([key, value]) => [toCamelCase(key), value]))
  );
}

/** Other libraries take a time limit in milliseconds where this one takes a signal. */
const TIME_LIMITS = Object.fromEntries(
  ["timeout", "timeoutMs", "queryTimeout", "query_timeout", "statementTimeout", "statement_timeout"]
    .map((key) => [key, (limit: unknown, { signal }: QueryOptions): QueryOptions => {
      if (limit === 0 || limit === Infinity) return {};
      if (typeof limit === "number" && limit > 0 && signal === undefined) {
        return { signal: AbortSignal.timeout(Math.ceil(limit)) };
      }
      throw unsupportedOption(key, "use signal, with AbortSignal.timeout(milliseconds)");
    }]),
);

const readQueryOptions = optionsReader<QueryOptions>({
  known: ["signal"],
  translated: TIME_LIMITS,
  refused: {
    readOnly: "give it to withTransaction()",
    isolation: "give it to withTransaction()",
    isolationLevel: "give isolation to withTransaction()",
  },
});

/** Returns the signal that a call's options ask for. */
export function signalOf(options: unknown): AbortSignal | undefined {
  if (options === undefined) return undefined;
  return checkSignal(readQueryOptions(checkOptions(options)).signal);
}

const ISOLATIONS = [
  "serializable",
  "repeatable-read",
  "read-committed",
  "read-uncommitted",
] as const;

const nameTransactionOptions = optionsReader<TransactionOptions>({
  known: ["isolation", "readOnly", "retries", "signal"],
  synonyms: { isolationLevel: "isolation", isolation_level: "isolation", read_only: "readOnly" },
  translated: {
    ...TIME_LIMITS,
    accessMode: (mode) => /^read.?only$/i.test(String(mode)) ? { readOnly: true } : undefined,
  },
});

export function readTransactionOptions(options: TransactionOptions): TransactionOptions {
  const { isolation, readOnly, retries, signal } = nameTransactionOptions(checkOptions(options));
  return {
    isolation: isolation === undefined ? undefined : readIsolation(isolation),
    readOnly: readOnly === undefined ? undefined : checkBoolean("readOnly", readOnly),
    retries: retries === undefined ? 0 : checkInteger("retries", retries, 0),
    signal: checkSignal(signal),
  };
}

/** Takes SQL's "REPEATABLE READ" and Prisma's "RepeatableRead" too. */
function readIsolation(level: unknown): Isolation {
  const letters = typeof level === "string" && level.toLowerCase().replace(/[ _-]/, "");
  return ISOLATIONS.find((known) => known.replace("-", "") === letters) ??
    checkOneOf("isolation", level, ISOLATIONS);
}

const nameListenOptions = optionsReader<ListenOptions>({
  known: ["signal", "onReconnect"],
  refused: { timeout: "use signal" },
});

export function readListenOptions(options: ListenOptions): ListenOptions {
  const { signal, onReconnect } = nameListenOptions(checkOptions(options));
  if (onReconnect !== undefined) checkFunction("onReconnect", onReconnect);
  return { signal: checkSignal(signal), onReconnect };
}

/** Parameters, or a bare signal, in the place of a call's options are a mistake. */
function checkOptions<T>(options: T): T & object {
  if (
    typeof options === "object" && options !== null && !Array.isArray(options) &&
    !(options instanceof AbortSignal)
  ) return options;
  throw wrongKind("options", "an object such as { signal }", options);
}
