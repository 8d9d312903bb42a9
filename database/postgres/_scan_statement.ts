import { StatementCache } from "../_statement_cache.ts";
import { isAloneInList, isOneOf, type Token, tokenize } from "../_tokenize.ts";
import { postgresRules } from "./_rules.ts";

/** What can be told about a statement without asking the server. */
export interface StatementFacts {
  /** `undefined` for utility statements, where `$1` may belong to a function being defined. */
  readonly parameterCount: number | undefined;
  /** The indexes of the parameters that have no cast, whose types the server chooses. */
  readonly inferred: readonly number[];
  /** The indexes of the parameters that stand alone in an `IN (…)`. */
  readonly aloneInList: readonly number[];
  readonly tokenCount: number;
  /** Whether `PREPARE … AS` takes it. */
  readonly preparable: boolean;
  /** Whether `DECLARE … CURSOR FOR` takes it. */
  readonly isQuery: boolean;
  readonly writes: boolean;
  readonly locksRows: boolean;
  readonly copy: CopyDirection | undefined;
  readonly mayChangeSchema: boolean;
  readonly mayChangeNames: boolean;
}

/** Of a COPY from or to the client. */
export type CopyDirection = "from" | "to";

const cache = new StatementCache<StatementFacts>();

export function scanStatement(sql: string): StatementFacts {
  return cache.get(sql) ?? cache.add(sql, scan(sql));
}

function scan(sql: string): StatementFacts {
  checkText(sql);
  const tokens = [...tokenize(sql, postgresRules.syntax)];
  const [first] = tokens;
  const inferred = new Set<number>();
  const aloneInList = new Set<number>();
  let parameterCount = 0;
  let locksRows = false;
  let writes = false;
  for (const [i, token] of tokens.entries()) {
    if (token.type === "parameter") {
      const position = Number(token.text.slice(1));
      parameterCount = Math.max(parameterCount, position);
      if (!hasCast(tokens, i)) inferred.add(position - 1);
      if (isAloneInList(tokens, i)) aloneInList.add(position - 1);
    } else if (isOneOf(token, "update", "share") && isOneOf(tokens[i - 1], "for", "key")) {
      locksRows = true;
    } else if (isOneOf(token, "into", "update", "delete")) writes = true;
    // The bodies of functions and rules have semicolons of their own.
    else if (isOneOf(tokens[i - 1], ";") && !isOneOf(token, ";") && !isOneOf(first, "create")) {
      throw new TypeError("sql must be one statement; use script() for several");
    }
  }
  const reads = isOneOf(first, "select", "values", "table", "with", "(");
  const preparable = reads || isOneOf(first, "insert", "update", "delete", "merge");
  return {
    parameterCount: preparable ? parameterCount : undefined,
    inferred: [...inferred],
    aloneInList: [...aloneInList],
    tokenCount: tokens.length,
    preparable,
    isQuery: reads && !writes,
    writes,
    locksRows,
    copy: copyDirection(tokens),
    mayChangeSchema: !preparable && mayChangeSchema(sql),
    mayChangeNames: preparable ? CHANGES_NAMES_IN_QUERY.test(sql) : mayChangeNames(sql),
  };
}

function hasCast(tokens: Token[], index: number): boolean {
  return (isOneOf(tokens[index + 1], ":") && isOneOf(tokens[index + 2], ":")) ||
    (isOneOf(tokens[index - 2], "cast") && isOneOf(tokens[index + 1], "as"));
}

/** The server takes STDIN and STDOUT for the same word, and goes by FROM or TO. */
export function copyDirection(tokens: readonly Token[]): CopyDirection | undefined {
  if (!isOneOf(tokens[0], "copy")) return undefined;
  let depth = 0;
  for (const [i, token] of tokens.entries()) {
    depth += isOneOf(token, "(") ? 1 : isOneOf(token, ")") ? -1 : 0;
    if (depth === 0 && isOneOf(token, "from", "to")) {
      return isOneOf(tokens[i + 1], "stdin", "stdout") ? token.text as CopyDirection : undefined;
    }
  }
}

export function copyRefused(): TypeError {
  return new TypeError("sql must not COPY from STDIN or to STDOUT; use copyFrom() or copyTo()");
}

/** Errs towards yes, which costs no more than preparing statements again. */
export function mayChangeSchema(sql: string): boolean {
  return /\b(alter|drop(?<!commit drop)|replace\s+view|discard|deallocate)\b/i.test(sql);
}

const CHANGES_NAMES_IN_QUERY = /\bset_config\s*\(\s*(\$|'(search_path|role)')|\binto\s+temp/i;
const CHANGES_NAMES = /\b(search_path|schema|role|authorization|reset|create|do|call)\b/i;

/**
 * Whether a table's name may mean another table afterwards, on this connection. The role counts
 * because of `"$user"` in a search path. It errs towards yes.
 */
export function mayChangeNames(sql: string): boolean {
  return CHANGES_NAMES.test(sql) || CHANGES_NAMES_IN_QUERY.test(sql);
}

/** The protocol ends a statement's text at a NUL. */
export function checkText(sql: string): void {
  if (sql.includes("\0")) throw new TypeError("sql must not contain a NUL character");
}
