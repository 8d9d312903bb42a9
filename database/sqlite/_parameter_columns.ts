import { isOneOf, type Token } from "../_tokenize.ts";
import type { ParsedStatement } from "./_parse_statement.ts";

/** A table's columns that an INSERT can fill, in order, with names in lower case. */
export type TableColumns = readonly { name: string; type: string }[];

/** The column that a parameter is stored in, or compared with. */
export interface ParameterColumn {
  readonly type: string;
  readonly stored: boolean;
}

const COMPARISONS = ["=", "==", "!=", "<>", "<", "<=", ">", ">=", "is", "between"];

/**
 * Finds the declared type that each parameter meets. PostgreSQL's server does this; SQLite does
 * not, and without it the string "1" would enter a JSON column as the number 1.
 *
 * It knows a parameter that stands alone in `INSERT … VALUES`, in `SET column = $1`, or after
 * `column` and a comparison, `BETWEEN` or `IN`.
 */
export function parameterColumns(
  { tokens, parameters }: ParsedStatement,
  columnsOf: (table: string, schema: string | undefined) => TableColumns,
): (ParameterColumn | undefined)[] {
  const found: (ParameterColumn | undefined)[] = [];
  const note = (at: number, type: string | undefined, stored: boolean) => {
    const index = parameters.get(at);
    if (index === undefined || type === undefined || !standsAlone(tokens[at + 1])) return;
    if (stored || !found[index]) found[index] = { type, stored };
  };

  const tables = new Map<string, TableColumns>();
  for (let at = 0; at < tokens.length; at++) {
    if (!isOneOf(tokens[at], "into", "update", "from", "join")) continue;
    const into = isOneOf(tokens[at], "into");
    if (isOneOf(tokens[at + 1], "or")) at += 2;
    const schema = isOneOf(tokens[at + 2], ".") ? tokens[(at += 2) - 1]!.text : undefined;
    const table = tokens[at + 1];
    if (!isName(table) || isOneOf(table, "set")) continue;
    const columns = columnsOf(table.text, schema);
    const aliased = isOneOf(tokens[at + 2], "as");
    const alias = tokens[at + (aliased ? 3 : 2)];
    tables.set(table.text, columns);
    if (isName(alias)) tables.set(alias.text, columns);
    if (into) readInsert(tokens, at + (aliased ? 4 : 2), columns, note);
  }

  let assigning = false;
  for (const [at, token] of tokens.entries()) {
    if (isOneOf(token, "set", "where", "returning")) assigning = token.text === "set";
    const operator = at + (isOneOf(tokens[at + 1], "not") ? 2 : 1);
    if (!isName(token) || !isOneOf(tokens[operator], "in", ...COMPARISONS)) continue;
    const qualifier = isOneOf(tokens[at - 1], ".") && tables.get(tokens[at - 2]?.text ?? "");
    const types = new Set(
      (qualifier || [...tables.values()].flat()).filter(({ name }) => name === token.text)
        .map(({ type }) => type),
    );
    if (types.size !== 1) continue;
    const [type] = types;
    if (isOneOf(tokens[operator], "in")) {
      for (let item = operator + 2; isOneOf(tokens[item - 1], "(", ","); item += 2) {
        note(item, type, false);
      }
    } else {
      const value = operator + (isOneOf(tokens[operator + 1], "not") ? 2 : 1);
      note(value, type, assigning && isOneOf(tokens[at - 1], "set", ","));
      if (isOneOf(tokens[operator], "between")) note(value + 2, type, false);
    }
  }
  return found;
}

/** Reads `[(names)] VALUES (…), (…)` from `at`. */
function readInsert(
  tokens: readonly Token[],
  at: number,
  columns: TableColumns,
  note: (at: number, type: string | undefined, stored: boolean) => void,
): void {
  let types: (string | undefined)[] = columns.map(({ type }) => type);
  if (isOneOf(tokens[at], "(")) {
    for (types = []; isOneOf(tokens[at++], "(", ","); at++) {
      types.push(columns.find(({ name }) => name === tokens[at]?.text)?.type);
    }
  }
  if (!isOneOf(tokens[at++], "values")) return;
  for (let depth = 0, column = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (isOneOf(token, "(")) column = depth++ === 0 ? 0 : column;
    else if (isOneOf(token, ")")) depth--;
    else if (isOneOf(token, ",")) column += depth === 1 ? 1 : 0;
    else if (depth === 0) return;
    else if (depth === 1 && isOneOf(tokens[at - 1], "(", ",")) note(at, types[column], true);
  }
}

function isName(token: Token | undefined): token is Token {
  return token?.type === "word" || token?.type === "name";
}

/** Whether a parameter followed by this token is a whole value and not part of an expression. */
function standsAlone(next: Token | undefined): boolean {
  return next?.type !== "symbol" || isOneOf(next, ",", ")");
}
