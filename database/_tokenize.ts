import type { Syntax } from "./_rules.ts";

export interface Token {
  /** A "name" is a quoted identifier; a "literal" is a string or a number. */
  readonly type: "word" | "name" | "literal" | "parameter" | "symbol";
  /** Words and names are in lower case, and names have no quotes. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const BLANK = /[ \t\n\r\f\v\ufeff]+/y;
const NUMBER = /\d[\w.]*/y;
const OPERATOR = /[<>!=]+|[^]/y;

/** Splits SQL far enough to tell code from strings and comments. It does not judge the syntax. */
export function* tokenize(sql: string, syntax: Syntax): Generator<Token> {
  for (let start = 0, end: number; start < sql.length; start = end) {
    const char = sql[start]!;
    const match = (pattern: RegExp | undefined) => {
      if (!pattern) return 0;
      pattern.lastIndex = start;
      return pattern.test(sql) ? pattern.lastIndex : 0;
    };
    if ((end = match(BLANK) || match(syntax.lineComment))) continue;
    if (char === "/" && (end = match(syntax.codeComment))) {
      yield { type: "symbol", text: "/*!", start, end };
    } else if (sql.startsWith("/*", start)) {
      end = syntax.nestedComments ? afterNestedComment(sql, start) : after(sql, "*/", start + 2);
    } else if (syntax.nameQuotes.includes(char)) {
      end = char === "[" ? after(sql, "]", start) : afterQuoted(sql, start, false);
      const text = sql.slice(start + 1, end - 1).replaceAll(char + char, char).toLowerCase();
      yield { type: "name", text, start, end };
    } else if ((end = match(syntax.plainString))) {
      end = afterQuoted(sql, end - 1, false);
      yield { type: "literal", text: "", start, end };
    } else if ((end = match(syntax.escapedString))) {
      end = afterQuoted(sql, end - 1, true);
      yield { type: "literal", text: "", start, end };
    } else if ((end = match(syntax.taggedString))) {
      end = after(sql, sql.slice(start, end), end);
      yield { type: "literal", text: "", start, end };
    } else if ((end = match(WORD))) {
      yield { type: "word", text: sql.slice(start, end).toLowerCase(), start, end };
    } else if ((end = match(NUMBER))) {
      yield { type: "literal", text: "", start, end };
    } else if ((end = match(syntax.parameter))) {
      yield { type: "parameter", text: sql.slice(start, end), start, end };
    } else {
      end = match(OPERATOR);
      yield { type: "symbol", text: sql.slice(start, end), start, end };
    }
  }
}

/** Whether a token is one of these keywords or symbols, and not a name that is spelled alike. */
export function isOneOf(token: Token | undefined, ...texts: string[]): boolean {
  return token !== undefined && token.type !== "name" && texts.includes(token.text);
}

/** Whether the token at `index` is all that stands in an `IN (…)`, within any parentheses. */
export function isAloneInList(tokens: readonly Token[], index: number): boolean {
  let depth = 1;
  while (isOneOf(tokens[index - depth], "(") && isOneOf(tokens[index + depth], ")")) depth++;
  return depth > 1 && isOneOf(tokens[index - depth], "in");
}

/** An array there is a single value that equals no row, so `NOT IN` would match every row. */
export function arrayInList(position: number): TypeError {
  return new TypeError(
    `Parameter $${position} must not be an array alone in IN (…), where it counts as one value; ` +
      "write IN ${sql.list(values)}",
  );
}

export function checkParameterCount(expected: number, given: number): void {
  if (expected === given) return;
  throw new TypeError(
    `params must hold ${expected} value${expected === 1 ? "" : "s"} for this statement, ` +
      `got ${given}`,
  );
}

function after(sql: string, closer: string, from: number): number {
  const index = sql.indexOf(closer, from);
  return index < 0 ? sql.length : index + closer.length;
}

function afterQuoted(sql: string, start: number, backslashes: boolean): number {
  const quote = sql[start];
  for (let i = start + 1; i < sql.length; i++) {
    if (backslashes && sql[i] === "\\") i++;
    else if (sql[i] === quote && sql[++i] !== quote) return i;
  }
  return sql.length;
}

function afterNestedComment(sql: string, start: number): number {
  for (let i = start, depth = 0; i < sql.length;) {
    const step = sql.startsWith("/*", i) ? 1 : sql.startsWith("*/", i) ? -1 : 0;
    i += step === 0 ? 1 : 2;
    if ((depth += step) === 0) return i;
  }
  return sql.length;
}
