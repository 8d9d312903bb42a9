import type { Syntax } from "../_rules.ts";
import { isOneOf, type Token, tokenize } from "../_tokenize.ts";
import { mysqlRules } from "./_rules.ts";

/** "control" ends a transaction or concerns a savepoint; "other" may change the schema. */
export type Effect =
  | "read"
  | "write"
  | "begin"
  | "control"
  | "set"
  | "use"
  | "lock"
  | "call"
  | "other";

/** One statement, ready for the server. */
export interface ParsedStatement {
  /** With `?` for each parameter, and without the semicolon. */
  readonly text: string;
  /** The text that it came from, which the tokens point into. */
  readonly source: string;
  readonly tokens: readonly Token[];
  /** For each `?` in turn, the index of its token and of its value. */
  readonly parameters: readonly { readonly at: number; readonly index: number }[];
  readonly parameterCount: number;
  readonly effect: Effect;
}

const { escapedString, ...commonSyntax } = mysqlRules.syntax;
const WITHOUT_ESCAPES: Syntax = { ...commonSyntax, plainString: escapedString! };

const EFFECTS = new Map(
  Object.entries({
    read: "select values table show explain describe desc",
    write: "insert update delete replace",
    control: "commit rollback savepoint release",
    set: "set",
    use: "use",
    lock: "lock",
    call: "call do kill unlock",
  }).flatMap(([effect, words]) => words.split(" ").map((word) => [word, effect as Effect])),
);

/** `escapes` is whether a backslash escapes in strings, which `sql_mode` decides. */
export function parseStatement(sql: string, escapes: boolean): ParsedStatement | undefined {
  const [statement, second] = splitScript(sql, () => escapes);
  if (second) throw new TypeError("sql must be one statement; use script() for several");
  if (!statement) return undefined;
  const { source, tokens, effect } = statement;
  const parameters = [];
  let text = "";
  let copied = 0;
  let parameterCount = 0;
  let numbered: boolean | undefined;
  for (const [at, token] of tokens.entries()) {
    if (token.type !== "parameter") continue;
    const hasNumber = token.text !== "?";
    if (token.text.startsWith("$0") || hasNumber !== (numbered ??= hasNumber)) {
      throw new TypeError(`sql must use either $1, $2, … or ? throughout, got ${token.text}`);
    }
    const number = hasNumber ? Number(token.text.slice(1)) : parameterCount + 1;
    parameterCount = Math.max(parameterCount, number);
    parameters.push({ at, index: number - 1 });
    text += `${source.slice(copied, token.start)}?`;
    copied = token.end;
  }
  return { text: text + source.slice(copied), source, tokens, parameters, parameterCount, effect };
}

/**
 * Splits a script as the `mysql` program does, with its `DELIMITER` lines. Unlike that program, it
 * also knows where the body of a routine or trigger ends.
 */
export function* splitScript(
  sql: string,
  escapes: () => boolean,
): Generator<Pick<ParsedStatement, "source" | "tokens" | "effect">> {
  if (sql.includes("\0")) throw new TypeError("sql must not contain a NUL character");
  let delimiter = ";";
  for (let rest = sql.replace(/^\ufeff/, ""); rest !== "";) {
    const syntax = escapes() ? mysqlRules.syntax : WITHOUT_ESCAPES;
    const [first] = tokenize(rest, syntax);
    const command = first && /^delimiter[ \t]+(\S+)/i.exec(rest.slice(first.start));
    if (command) {
      delimiter = command[1]!;
      rest = rest.slice(first.start + command[0].length);
      continue;
    }
    const { tokens, end } = readStatement(rest, syntax, delimiter);
    if (tokens.length > 0) yield { source: rest.slice(0, end), tokens, effect: effectOf(tokens) };
    rest = rest.slice(end + delimiter.length);
  }
}

function readStatement(
  sql: string,
  syntax: Syntax,
  delimiter: string,
): { tokens: Token[]; end: number } {
  const tokens: Token[] = [];
  const body = new Body();
  let end = -1;
  for (const token of tokenize(sql, syntax)) {
    if (end < token.start) end = sql.indexOf(delimiter, token.start) >>> 0;
    // A delimiter such as $$ may be the tail of a word.
    const reached = end < token.end && token.type !== "literal" && token.type !== "name";
    if (reached && (delimiter !== ";" || !body.isOpen(tokens))) {
      if (end > token.start) tokens.push(token);
      return { tokens, end };
    }
    tokens.push(token);
  }
  return { tokens, end: sql.length };
}

/** Follows the blocks of a compound statement, inside which a semicolon ends only a part. */
class Body {
  #read = 0;
  #depth = 0;
  /** The IF statements that are open outside every block. */
  #conditions = 0;

  isOpen(tokens: readonly Token[]): boolean {
    if (this.#read === 0 && !isCompound(tokens)) return false;
    for (; this.#read < tokens.length; this.#read++) {
      const [before, token, after] = [-1, 0, 1].map((step) => tokens[this.#read + step]);
      if (token!.type !== "word" || isOneOf(before, ".", "@", "end")) continue;
      if (isOneOf(token, "begin", "case", "loop", "while")) this.#depth++;
      else if (isOneOf(token, "end") && !isOneOf(after, "if", "repeat", "for")) this.#depth--;
      else if (this.#depth > 0) continue;
      else if (isOneOf(token, "then")) this.#conditions++;
      else if (isOneOf(token, "elseif") || (isOneOf(token, "end") && isOneOf(after, "if"))) {
        this.#conditions--;
      }
    }
    return this.#depth > 0 || this.#conditions > 0;
  }
}

function isCompound(tokens: readonly Token[]): boolean {
  if (isOneOf(tokens[0], "begin")) return isOneOf(tokens[1], "not");
  if (!isOneOf(tokens[0], "create", "alter")) return isOneOf(tokens[0], "if", "case");
  const routines = ["procedure", "function", "trigger", "event"];
  const others = ["table", "view", "index", "database", "schema", "user"];
  return isOneOf(tokens.find((token) => isOneOf(token, ...routines, ...others)), ...routines);
}

function effectOf(tokens: readonly Token[]): Effect {
  const start = tokens.findIndex(({ type }) => type === "word");
  const [first, second] = [tokens[start], tokens[start + 1]];
  if (isOneOf(first, "begin")) return isOneOf(second, "not") ? "other" : "begin";
  if (isOneOf(first, "start")) return isOneOf(second, "transaction") ? "begin" : "other";
  if (!isOneOf(first, "with")) return EFFECTS.get(first?.text ?? "") ?? "other";
  const writes = tokens.some((token, at) =>
    isOneOf(token, "update", "delete") && !isOneOf(tokens[at - 1], "for")
  );
  return writes ? "write" : "read";
}
