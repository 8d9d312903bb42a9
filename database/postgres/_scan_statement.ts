import { StatementCache } from "../_statement_cache.ts";
import { isOneOf, tokenize } from "../_tokenize.ts";
import { postgresRules } from "./_rules.ts";

/** What can be told about a statement without asking the server. */
export interface StatementFacts {
  /** `undefined` for utility statements, where `$1` may belong to a function being defined. */
  readonly parameterCount: number | undefined;
  /** Whether `PREPARE … AS` takes it. */
  readonly preparable: boolean;
  /** Whether `DECLARE … CURSOR FOR` takes it. */
  readonly isQuery: boolean;
  readonly locksRows: boolean;
  readonly mayChangeSchema: boolean;
}

const cache = new StatementCache<StatementFacts>();

export function scanStatement(sql: string): StatementFacts {
  return cache.get(sql) ?? cache.add(sql, scan(sql));
}

function scan(sql: string): StatementFacts {
  checkText(sql);
  const tokens = [...tokenize(sql, postgresRules.syntax)];
  const [first] = tokens;
  let parameterCount = 0;
  let locksRows = false;
  let writes = false;
  for (const [i, token] of tokens.entries()) {
    if (token.type === "parameter") {
      parameterCount = Math.max(parameterCount, Number(token.text.slice(1)));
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
    preparable,
    isQuery: reads && !writes,
    locksRows,
    mayChangeSchema: !preparable && mayChangeSchema(sql),
  };
}

/** Errs towards yes, which costs no more than preparing statements again. */
export function mayChangeSchema(sql: string): boolean {
  return /\b(alter|drop(?<!commit drop)|replace\s+view|discard|deallocate)\b/i.test(sql);
}

/** The protocol ends a statement's text at a NUL. */
export function checkText(sql: string): void {
  if (sql.includes("\0")) throw new TypeError("sql must not contain a NUL character");
}
