// Finds the column that each parameter of a statement meets. PostgreSQL's server does this. SQLite
// and MySQL do not, and without it the string "1" would enter a JSON column as the number 1.

import { isOneOf, type Token } from "../_tokenize.ts";

/** A column, with its name in lower case. */
interface Named {
  readonly name: string;
}

/** A table that a statement names. */
export interface TableReference {
  readonly schema: Token | undefined;
  readonly table: Token;
}

/** One place where a parameter stands alone beside a column. */
export interface ParameterUse<Column> {
  readonly column: Column;
  /**
   * "stored" in `INSERT … VALUES` and `SET column = $1`. Otherwise the comparison, as it reads with
   * the column on the left, which is "in" for an item of a list and "row" for a part of a row value.
   */
  readonly role: "stored" | "=" | "<>" | "<" | "<=" | ">" | ">=" | "is" | "in" | "row";
  /** Whether the column's bare name comes first, unlike in `$1 < at` or `max(at) > $1`. */
  readonly direct: boolean;
  /** The indexes of the first and last token of what it is compared with. */
  readonly operand: readonly [number, number];
}

type Role = ParameterUse<unknown>["role"];
/** Records that the token at `at`, if it is a parameter, meets the column whose name is at `name`. */
type Note = (at: number, name: number, role: Role, form?: "indirect" | "aggregate") => void;

/** Each operator's role, and its role when the parameter is on the left. */
const COMPARISONS = new Map<string, [Role, Role]>([
  ["=", ["=", "is"]],
  ["==", ["=", "is"]],
  ["<>", ["<>", "is"]],
  ["!=", ["<>", "is"]],
  ["<", ["<", ">"]],
  ["<=", ["<=", ">="]],
  [">", [">", "<"]],
  [">=", [">=", "<="]],
  ["is", ["is", "is"]],
  ["<=>", ["is", "is"]],
]);

/** Words that can stand between `INSERT` or `UPDATE` and the table. */
const MODIFIERS = ["into", "ignore", "low_priority", "high_priority", "delayed"];

/** The tables whose columns {@linkcode parameterUses} will ask for. */
export function tableReferences(tokens: readonly Token[]): TableReference[] {
  return readQueries(tokens).tables;
}

/**
 * Returns the uses by the index of the parameter's token. `columnsOf` gives the columns that an
 * `INSERT` fills, in order. Two columns are `alike` if a value is written the same way for both.
 */
export function parameterUses<Column extends Named>(
  tokens: readonly Token[],
  columnsOf: (reference: TableReference) => readonly Column[],
  alike: (a: Column, b: Column) => boolean,
): Map<number, ParameterUse<Column>> {
  const uses = new Map<number, ParameterUse<Column>>();
  const { tables, queryAt } = readQueries(tokens);
  const columns = new Map(tables.map((table) => [table, columnsOf(table)]));
  for (const table of tables.filter(({ inserted }) => inserted)) {
    for (const [at, column] of insertedValues(tokens, table.end, columns.get(table)!)) {
      uses.set(at, { column, role: "stored", direct: true, operand: [at, at] });
    }
  }

  /** The column whose name is at `at`. As in SQL, the innermost query that has one decides. */
  const columnAt = (at: number): Column | undefined => {
    if (!isName(tokens[at])) return undefined;
    const qualifier = isOneOf(tokens[at - 1], ".") ? tokens[at - 2]?.text : undefined;
    const qualified = tables.filter(({ names }) => names.includes(qualifier));
    const candidates = qualified.length > 0 ? qualified : tables;
    for (let query: Query | undefined = queryAt[at];; query = query.outer) {
      // A name that no query around it knows comes from a subquery or a WITH, so all are asked.
      const found = candidates.filter((table) => !query || table.query === query)
        .flatMap((table) => columns.get(table)!.filter(({ name }) => name === tokens[at]!.text));
      if (found.length > 0) return found.every((c) => alike(c, found[0]!)) ? found[0] : undefined;
      if (!query) return undefined;
    }
  };

  const note: Note = (at, name, role, form) => {
    const column = tokens[at]?.type === "parameter" && !uses.has(at) && columnAt(name);
    if (!column) return;
    let first = name;
    while (isOneOf(tokens[first - 1], ".")) first -= 2;
    const operand = form === "aggregate" ? [first - 2, name + 1] as const : [first, name] as const;
    uses.set(at, { column, role, direct: form === undefined, operand });
  };
  let assigning = false;
  for (const [at, token] of tokens.entries()) {
    if (isOneOf(token, "set", "duplicate")) assigning = true;
    else if (queryAt[at]!.outer === undefined && isOneOf(token, "where", "returning")) {
      assigning = false;
    }
    if (token.type === "parameter") readMirrored(tokens, at, note);
    else if (isOneOf(token, "(")) readRowValue(tokens, at, assigning, note);
    else if (isName(token)) {
      const before = tokens[at - (isOneOf(tokens[at - 1], ".") ? 3 : 1)];
      const stored = assigning && isOneOf(before, "set", "update", ",");
      readComparison(tokens, at, stored, note);
    }
  }
  return uses;
}

/** A `SELECT`, or the statement itself. */
interface Query {
  readonly outer: Query | undefined;
}

interface Table extends TableReference {
  readonly query: Query;
  /** Its name and its alias. */
  readonly names: readonly (string | undefined)[];
  /** Whether it is the target of an `INSERT`. */
  readonly inserted: boolean;
  /** The index of the token after its name, or after its `AS alias`. */
  readonly end: number;
}

/** Lists the tables, and says which query each token belongs to. */
function readQueries(tokens: readonly Token[]): { tables: Table[]; queryAt: Query[] } {
  const statement: Query = { outer: undefined };
  const tables: Table[] = [];
  const queryAt: Query[] = [];
  const enclosing: { query: Query; listsTables: boolean }[] = [];
  let query = statement;
  let listsTables = false;
  for (const [at, token] of tokens.entries()) {
    let tableFollows = false;
    if (isOneOf(token, "(")) {
      enclosing.push({ query, listsTables });
      listsTables = false;
    } else if (isOneOf(token, ")")) ({ query, listsTables } = enclosing.pop() ?? NO_QUERY);
    else if (isOneOf(token, ",")) tableFollows = listsTables;
    else if (token.type === "word") {
      if (isOneOf(token, "select")) query = { outer: enclosing.at(-1)?.query ?? statement };
      if (enclosing.length === 0 && isOneOf(token, ...STATEMENT_WORDS)) query = statement;
      if (isOneOf(token, ...CLAUSE_WORDS)) listsTables = false;
      tableFollows = isOneOf(token, "from", "join") ||
        (enclosing.length === 0 && isOneOf(token, "insert", "replace", "update") &&
          !isOneOf(tokens[at - 1], "key", "do", "for", "or"));
      listsTables ||= tableFollows && isOneOf(token, "from", "update");
    }
    queryAt.push(query);
    const table = tableFollows && readTable(tokens, at, query);
    if (table) tables.push(table);
  }
  return { tables, queryAt };
}

const NO_QUERY = { query: { outer: undefined }, listsTables: false };
/** After one of these, names belong to the statement again and not to a `SELECT` inside it. */
const STATEMENT_WORDS = ["conflict", "duplicate", "returning"];
/** These end a list of tables. */
const CLAUSE_WORDS = "select set where group order having limit window on returning".split(" ");

/** Reads the table that follows the keyword or comma at `keyword`. */
function readTable(tokens: readonly Token[], keyword: number, query: Query): Table | undefined {
  let at = keyword + 1;
  if (isOneOf(tokens[at], "or")) at += 2;
  while (isOneOf(tokens[at], ...MODIFIERS)) at++;
  const schema = isOneOf(tokens[at + 1], ".") ? tokens[(at += 2) - 2] : undefined;
  const table = tokens[at++];
  if (!isName(table)) return undefined;
  const aliased = isOneOf(tokens[at], "as");
  const alias = tokens[aliased ? at + 1 : at];
  const names = isName(alias) ? [table.text, alias.text] : [table.text];
  const inserted = isOneOf(tokens[keyword], "insert", "replace");
  return { schema, table, query, names, inserted, end: aliased ? at + 2 : at };
}

/** Reads `[(names)] VALUES (…), (…)` from `at`, and gives each parameter's index and column. */
function* insertedValues<Column extends Named>(
  tokens: readonly Token[],
  at: number,
  all: readonly Column[],
): Generator<[number, Column]> {
  let columns: readonly (Column | undefined)[] = all;
  if (isOneOf(tokens[at], "(")) {
    const { items, end } = readList(tokens, at);
    columns = items.map((item) => all.find(({ name }) => name === tokens[item]?.text));
    at = end;
  }
  if (!isOneOf(tokens[at], "values", "value")) return;
  while (isOneOf(tokens[at], "values", "value", ",") && isOneOf(tokens[at + 1], "(")) {
    const { items, end } = readList(tokens, at + 1);
    for (const [i, item] of items.entries()) {
      if (columns[i] && tokens[item]?.type === "parameter") yield [item, columns[i]];
    }
    at = end;
  }
}

/** Reads `column < $1`, `BETWEEN` and `IN` from the name at `at`, which may be in `min` or `max`. */
function readComparison(tokens: readonly Token[], at: number, stored: boolean, note: Note): void {
  const open = at - (isOneOf(tokens[at - 1], ".") ? 3 : 1);
  const aggregated = isOneOf(tokens[open - 1], "min", "max") && isOneOf(tokens[at + 1], ")");
  const form = aggregated ? "aggregate" : undefined;
  const operator = skipNot(tokens, at + (aggregated ? 2 : 1));
  const noteAlone = (value: number, role: Role) => {
    if (endsValue(tokens[value + 1])) note(value, at, role, form);
  };
  const [role] = comparisonAt(tokens, operator) ?? [];
  if (role) {
    noteAlone(role === "is" ? skipIs(tokens, operator) : operator + 1, stored ? "stored" : role);
  } else if (isOneOf(tokens[operator], "between")) {
    noteAlone(operator + 1, ">=");
    noteAlone(afterAnd(tokens, operator + 1), "<=");
  } else if (isOneOf(tokens[operator], "in") && isOneOf(tokens[operator + 1], "(")) {
    for (const item of readList(tokens, operator + 1).items) note(item, at, "in", form);
  }
}

/** Reads `$1 < column` and `$1 BETWEEN column AND …` from the parameter at `at`. */
function readMirrored(tokens: readonly Token[], at: number, note: Note): void {
  if (tokens[at - 1]?.type === "symbol" && !isOneOf(tokens[at - 1], "(", ",")) return;
  const operator = skipNot(tokens, at + 1);
  const role = isOneOf(tokens[operator], "between") ? "row" : comparisonAt(tokens, operator)?.[1];
  if (role === undefined) return;
  let name = skipIs(tokens, operator);
  while (isOneOf(tokens[name + 1], ".")) name += 2;
  if (endsValue(tokens[name + 1])) note(at, name, role, "indirect");
}

/** Reads `(a, b) > ($1, $2)` and `(a, b) IN (($1, $2), …)` from the parenthesis at `at`. */
function readRowValue(tokens: readonly Token[], at: number, assigning: boolean, note: Note): void {
  const first = at + (isOneOf(tokens[at + 2], ".") ? 3 : 1);
  if (!isName(tokens[first]) || !isOneOf(tokens[first + 1], ",")) return;
  const names = readList(tokens, at);
  const operator = skipNot(tokens, names.end);
  const listed = isOneOf(tokens[operator], "in");
  if (!listed && !comparisonAt(tokens, operator)) return;
  const role = assigning && isOneOf(tokens[at - 1], "set", ",") ? "stored" : "row";
  let open = !listed ? operator + 1 : operator + (isOneOf(tokens[operator + 2], "values") ? 3 : 2);
  while (isOneOf(tokens[open], "(")) {
    const { items, end } = readList(tokens, open);
    if (items.length !== names.items.length) return;
    for (const [i, item] of items.entries()) note(item, names.items[i]!, role, "indirect");
    if (!listed || !isOneOf(tokens[end], ",")) return;
    open = end + 1;
  }
}

/**
 * Reads the list that opens at `open`. An item that is one token or a qualified name gives the
 * index of its last token, and any other -1. `end` is the index after the closing parenthesis.
 */
function readList(tokens: readonly Token[], open: number): { items: number[]; end: number } {
  const items: number[] = [];
  let at = open + 1;
  for (let depth = 1, start = at; depth > 0 && at < tokens.length; at++) {
    if (tokens[at]!.type !== "symbol") continue;
    const { text } = tokens[at]!;
    depth += text === "(" ? 1 : text === ")" ? -1 : 0;
    if (depth > (text === "," ? 1 : 0)) continue;
    const simple = at - start === 1 || (at - start === 3 && isOneOf(tokens[start + 1], "."));
    items.push(simple ? at - 1 : -1);
    start = at + 1;
  }
  return { items, end: at };
}

function comparisonAt(tokens: readonly Token[], at: number): [Role, Role] | undefined {
  const token = tokens[at];
  return token && token.type !== "name" ? COMPARISONS.get(token.text) : undefined;
}

function skipNot(tokens: readonly Token[], at: number): number {
  return isOneOf(tokens[at], "not") ? at + 1 : at;
}

/** The index after an operator, which may be all of `IS NOT DISTINCT FROM`. */
function skipIs(tokens: readonly Token[], operator: number): number {
  const at = skipNot(tokens, operator + 1);
  return isOneOf(tokens[at], "distinct") ? at + 2 : at;
}

/** The index after the `AND` of a `BETWEEN` whose lower bound starts at `at`. */
function afterAnd(tokens: readonly Token[], at: number): number {
  while (at < tokens.length && !isOneOf(tokens[at], "and")) {
    at = isOneOf(tokens[at], "(") ? readList(tokens, at).end : at + 1;
  }
  return at + 1;
}

function isName(token: Token | undefined): token is Token {
  return token?.type === "word" || token?.type === "name";
}

/** Whether what comes before this token is a whole value, and not the start of an expression. */
function endsValue(next: Token | undefined): boolean {
  return next?.type !== "symbol" || isOneOf(next, ",", ")");
}
