import { isOneOf, type Token, tokenize } from "../_tokenize.ts";
import { sqliteRules } from "./_rules.ts";

/** One statement, ready for SQLite. */
export interface ParsedStatement {
  /** With `?1` for `$1`, which SQLite would take for a name, and without the semicolon. */
  readonly text: string;
  /** The text that it came from, which the tokens point into. */
  readonly source: string;
  readonly tokens: readonly Token[];
  /** For the index of each parameter's token, the index of its value. */
  readonly parameters: ReadonlyMap<number, number>;
  readonly parameterCount: number;
  /** "control" ends a transaction or concerns a savepoint; "other" is PRAGMA, VACUUM and such. */
  readonly effect: "read" | "write" | "schema" | "begin" | "control" | "other";
}

/** Parses text that must hold one statement, because SQLite would silently drop a second. */
export function parseStatement(sql: string): ParsedStatement {
  const [statement, second] = parseScript(sql);
  if (second) throw new TypeError("sql must be one statement; use script() for several");
  return statement ?? parseStatement("SELECT NULL WHERE 0");
}

export function* parseScript(sql: string): Generator<ParsedStatement> {
  if (sql.includes("\0")) throw new TypeError("sql must not contain a NUL character");
  let tokens: Token[] = [];
  for (const token of tokenize(sql, sqliteRules.syntax)) {
    if (!isOneOf(token, ";") || insideTrigger(tokens)) tokens.push(token);
    else if (tokens.length > 0) {
      yield parse(sql, tokens);
      tokens = [];
    }
  }
  if (tokens.length > 0) yield parse(sql, tokens);
}

/** A trigger's body has semicolons of its own, and ends with `; END`. */
function insideTrigger(tokens: Token[]): boolean {
  const trigger = isOneOf(tokens[0], "create") &&
    isOneOf(tokens[isOneOf(tokens[1], "temp", "temporary") ? 2 : 1], "trigger");
  return trigger && !(isOneOf(tokens.at(-1), "end") && isOneOf(tokens.at(-2), ";"));
}

function parse(sql: string, tokens: Token[]): ParsedStatement {
  const parameters = new Map<number, number>();
  let text = "";
  let copied = tokens[0]!.start;
  let parameterCount = 0;
  let numbered: boolean | undefined;
  for (const [index, token] of tokens.entries()) {
    if (token.type !== "parameter") continue;
    const hasNumber = token.text !== "?";
    if (!/^(\?|[?$][1-9]\d*)$/.test(token.text) || hasNumber !== (numbered ??= hasNumber)) {
      throw new TypeError(`sql must use either $1, $2, … or ? throughout, got ${token.text}`);
    }
    const number = hasNumber ? Number(token.text.slice(1)) : parameterCount + 1;
    // SQLite looks up each numbered parameter in a list, so a plain "?" is used where it is equal.
    text += sql.slice(copied, token.start) + (number === parameterCount + 1 ? "?" : `?${number}`);
    copied = token.end;
    parameterCount = Math.max(parameterCount, number);
    parameters.set(index, number - 1);
  }
  if (new Set(parameters.values()).size < parameterCount) {
    throw new TypeError(`sql must use every parameter from $1 to $${parameterCount}`);
  }
  text += sql.slice(copied, tokens.at(-1)!.end);
  return { text, source: sql, tokens, parameters, parameterCount, effect: effectOf(tokens) };
}

function effectOf(tokens: Token[]): ParsedStatement["effect"] {
  const [first] = tokens;
  if (isOneOf(first, "select", "values")) return "read";
  if (isOneOf(first, "insert", "update", "delete", "replace")) return "write";
  if (isOneOf(first, "with")) {
    return tokens.some((token) => isOneOf(token, "into", "update", "delete")) ? "write" : "read";
  }
  if (isOneOf(first, "create", "alter", "drop")) return "schema";
  if (isOneOf(first, "begin")) return "begin";
  return isOneOf(first, "commit", "end", "rollback", "savepoint", "release") ? "control" : "other";
}
