import { wrongKind, wrongType } from "../internal/check.ts";
import { kindOf, show } from "../internal/show.ts";
import type { Rules, Savepoint } from "./_rules.ts";
import { JsonValue } from "./values/_parameters.ts";

/** A statement or a part of one, made by {@linkcode sql}. It can be used any number of times. */
export interface Sql {
  /** Tells it from other objects. */
  readonly [Symbol.toStringTag]: "Sql";
}

/** The type of {@linkcode sql}. */
export interface SqlTag {
  /** Values become parameters, and fragments become part of the text. */
  (strings: TemplateStringsArray, ...values: unknown[]): Sql;
  /** A quoted name. Several names are joined with dots: `sql.identifier("app", "users")`. */
  identifier(...names: [string, ...string[]]): Sql;
  /**
   * Values or fragments with commas between them. Directly after `IN` or `VALUES` it brings its
   * own parentheses, unless it lists whole rows. It may be empty after `IN` and `NOT IN`.
   */
  list(values: Iterable<unknown>): Sql;
  /** Fragments with a separator between them, a comma by default. Other values become parameters. */
  join(fragments: Iterable<unknown>, separator?: Sql): Sql;
  /**
   * `("a", "b") values ($1, $2), …` for one object, or for several with the same keys. For objects
   * from a request, list the `allowed` columns: other keys are then left out.
   */
  values(rows: object | Iterable<object>, allowed?: Iterable<string>): Sql;
  /** `"a" = $1, "b" = $2`, for an `UPDATE`. Keys that are not `allowed` are left out. */
  set(changes: object, allowed?: Iterable<string>): Sql;
  /** A value that is sent as JSON, even if it is a string, a boolean, an array or `null`. */
  json(value: unknown): { toJSON(): unknown };
}

/**
 * Builds a statement that every query method takes.
 *
 * @example
 * ```ts
 * import { openDatabase, sql } from "@plinth/kit/database";
 * import assert from "node:assert/strict";
 *
 * await using db = openDatabase("sqlite3:///:memory:");
 * await db.script("create table users (id integer); insert into users values (1), (2), (3)");
 *
 * const filter = sql`id in ${sql.list([1, 3])}`;
 * const rows = await db.query(sql`select id from ${sql.identifier("users")} where ${filter}`);
 * assert.deepEqual(rows, [{ id: 1 }, { id: 3 }]);
 * ```
 */
export const sql: SqlTag = Object.assign(tag, { identifier, list, join, values, set, json });

/** What decides how a fragment is written. It is known only when a database runs it. */
export interface Spelling {
  readonly rules: Rules;
  readonly camelCase: boolean;
}

/** Text, a parameter, another fragment, or a step that depends on the database or the text so far. */
type Part = string | { readonly value: unknown } | Fragment | ((out: Output) => Part | void);

/** The implementation of `Sql`. */
export class Fragment {
  readonly #parts: readonly Part[];

  constructor(parts: readonly Part[]) {
    this.#parts = parts;
  }

  get [Symbol.toStringTag](): "Sql" {
    return "Sql";
  }

  /** A fragment inside an ordinary template string would otherwise become "[object Sql]". */
  [Symbol.toPrimitive](): never {
    throw new TypeError("A sql fragment must be used inside the sql tag, not in a plain string");
  }

  /** It keeps a stack of its own, because a `reduce()` nests fragments deeper than calls can go. */
  static render(fragment: Fragment, spelling: Spelling): { sql: string; params: unknown[] } {
    const out = new Output(spelling);
    const todo: (Part | void)[] = [fragment];
    while (todo.length > 0) {
      const part = todo.pop();
      if (typeof part === "string") out.write(part);
      else if (typeof part === "function") todo.push(part(out));
      else if (part instanceof Fragment) {
        for (let i = part.#parts.length - 1; i >= 0; i--) todo.push(part.#parts[i]);
      } else if (part) out.writeParameter(part.value);
    }
    return { sql: out.pieces.join(""), params: out.params };
  }
}

/** How far a list looks back for a `NOT IN`, or for the column list before `VALUES`. */
const LOOK_BEHIND = 256;

/** The statement that is being written. */
class Output {
  readonly spelling: Spelling;
  readonly pieces: string[] = [];
  readonly params: unknown[] = [];
  #afterParameter = false;

  constructor(spelling: Spelling) {
    this.spelling = spelling;
  }

  write(text: string): void {
    if (text === "") return;
    // "$1" followed by "0" would name another parameter.
    this.pieces.push(this.#afterParameter && /^\w/.test(text) ? ` ${text}` : text);
    this.#afterParameter = false;
  }

  writeParameter(value: unknown): void {
    this.pieces.push(this.spelling.rules.placeholder(this.params.push(value)));
    this.#afterParameter = true;
  }

  /** The last `length` characters so far, and any blanks after them. */
  tail(length: number): string {
    let text = "";
    for (let i = this.pieces.length - 1; i >= 0 && text.trimEnd().length < length; i--) {
      text = this.pieces[i] + text;
    }
    return text.slice(Math.max(text.trimEnd().length - length, 0));
  }

  /** Takes back the last `count` characters. */
  unwrite(count: number): void {
    while (count > 0) {
      const piece = this.pieces.pop()!;
      if ((count -= piece.length) < 0) this.pieces.push(piece.slice(0, -count));
    }
  }
}

function partOf(value: unknown): Part {
  return value instanceof Fragment ? value : { value };
}

function tag(strings: TemplateStringsArray, ...values: unknown[]): Sql {
  if (!Array.isArray(strings?.raw)) {
    throw new TypeError(`sql must be used as a template tag, got a call with ${kindOf(strings)}`);
  }
  // A piece with an escape that JavaScript does not know, such as \1, is only there in raw form.
  const parts = new Array<Part>(2 * values.length + 1);
  for (let i = 0; i <= values.length; i++) {
    parts[2 * i] = strings[i] ?? strings.raw[i]!;
    if (i < values.length) parts[2 * i + 1] = partOf(values[i]);
  }
  return new Fragment(parts);
}

function identifier(...names: string[]): Sql {
  if (names.length === 0) checkName("name", undefined);
  for (const name of names) checkName("name", name);
  return new Fragment([({ spelling }) => names.map(spelling.rules.quoteName).join(".")]);
}

function json(value: unknown): { toJSON(): unknown } {
  return new JsonValue(value);
}

function join(fragments: Iterable<unknown>, separator?: Sql): Sql {
  if (separator !== undefined && !(separator instanceof Fragment)) {
    throw wrongKind("separator", "a sql fragment, such as sql` and `", separator);
  }
  return separated(arrayOf("fragments", fragments).map(partOf), separator ?? ", ");
}

function separated(items: readonly Part[], separator: Part = ", "): Fragment {
  const parts: Part[] = [];
  for (const item of items) {
    if (parts.length > 0) parts.push(separator);
    parts.push(item);
  }
  return new Fragment(parts);
}

function list(values: Iterable<unknown>): Sql {
  const items = arrayOf("values", values).map(partOf);
  if (items.length === 0) return new Fragment([emptyList]);
  const bare = separated(items);
  return new Fragment([(out) => {
    const keyword = /\b(in|values)\s*$/i.exec(out.tail(" values".length))?.[1]?.toLowerCase();
    if (!keyword || (keyword === "values" && areRows(items, out))) return bare;
    return new Fragment(["(", bare, ")"]);
  }]);
}

/** Replaces the `IN` or `NOT IN` before it, since few databases take `IN ()`. */
function emptyList(out: Output): string {
  const match = /\b(not\s+)?in\s*(\(\s*)?$/i.exec(out.tail(LOOK_BEHIND));
  if (!match) throw new TypeError("sql.list() must have values unless it follows IN, got none");
  const [operator, not, open] = match;
  out.unwrite(operator.length);
  const test = out.spelling.rules.emptyList[not ? "notIn" : "in"];
  return ` ${open ? test.slice(0, -1) : test}`;
}

/**
 * Whether a list after `VALUES` holds whole rows, and not the values of one row. A value can stand
 * in parentheses too, so where no item has a comma, the column list before it decides.
 */
function areRows(items: readonly Part[], out: Output): boolean {
  const { spelling } = out;
  const contents = [];
  for (const item of items) {
    if (!(item instanceof Fragment)) return false;
    const content = outerContent(Fragment.render(item, spelling).sql);
    if (content === undefined || /^\s*(select|with|values)\b/i.test(content)) return false;
    if (content.includes(",")) return true;
    contents.push(content.trim());
  }
  const columns = /([^(]*)\)\s*values\s*$/i.exec(out.tail(LOOK_BEHIND))?.[1];
  if (columns !== undefined) return !columns.includes(",");
  return contents.every((content) => content === spelling.rules.placeholder(1));
}

/** For text that is one pair of parentheses: what they hold, without strings and inner pairs. */
function outerContent(text: string): string | undefined {
  let depth = 0;
  let content = "";
  const code = text.replace(/'[^']*'|"[^"]*"/g, "''").trim();
  for (let i = 0; i < code.length; i++) {
    const char = code[i]!;
    if (char === "(" || char === "[") depth++;
    else if (char === ")" || char === "]") depth--;
    else if (depth === 1) content += char;
    if (depth === 0) return char === ")" && i === code.length - 1 ? content : undefined;
  }
}

function values(rows: object | Iterable<object>, allowed?: Iterable<string>): Sql {
  const objects = Symbol.iterator in Object(rows) ? arrayOf("rows", rows) : [rows];
  if (objects.length === 0) throw wrongType("rows", "an object, or one or more of them", objects);
  const columns = readAllowed(allowed);
  const keys = keysOf("rows", objects[0], columns);
  const tuples = objects.map((row, index) => {
    const own = index === 0 ? keys : keysOf("rows", row, columns);
    const odd = own.length === keys.length && own.every((key, i) => key === keys[i])
      ? undefined
      : [...new Set(own).symmetricDifference(new Set(keys))][0];
    if (odd === undefined) return keys.map((key) => partOf((row as Record<string, unknown>)[key]));
    throw new TypeError(
      `rows must all have the same keys, but rows 0 and ${index} differ in ${show(odd)}`,
    );
  });
  return new Fragment([({ spelling }) => {
    const names = keys.map((key) => columnFor(key, columns, spelling));
    const tuple = (parts: readonly (Part | undefined)[]) =>
      new Fragment(["(", separated(parts.filter((_, i) => names[i]) as Part[]), ")"]);
    return new Fragment([tuple(names), " values ", separated(tuples.map(tuple))]);
  }]);
}

function set(changes: object, allowed?: Iterable<string>): Sql {
  const columns = readAllowed(allowed);
  const keys = keysOf("changes", changes, columns);
  const parts = keys.map((key) => partOf((changes as Record<string, unknown>)[key]));
  return new Fragment([({ spelling }) =>
    separated(keys.flatMap((key, i) => {
      const name = columnFor(key, columns, spelling);
      return name ? [new Fragment([name, " = ", parts[i]!])] : [];
    }))]);
}

/** The columns that an object may set. `undefined` allows any. */
type Allowed = ReadonlySet<string> | undefined;

function readAllowed(names: Iterable<string> | undefined): Allowed {
  if (names === undefined) return undefined;
  return new Set(arrayOf("allowed", names).map((name) => checkName("An allowed column", name)));
}

/** A key's quoted column, if it is allowed. Under `camelCase`, either spelling allows it. */
function columnFor(key: string, allowed: Allowed, spelling: Spelling): string | undefined {
  const column = spelling.camelCase ? toSnakeCase(key) : key;
  if (!allowed || allowed.has(key) || allowed.has(column)) return spelling.rules.quoteName(column);
}

/** The keys that some spelling allows. `columnFor()` decides once the database is known. */
function keysOf(name: string, row: unknown, allowed: Allowed): string[] {
  if (Object.prototype.toString.call(row) !== "[object Object]") {
    throw wrongKind(name, "an object with a key for each column", row);
  }
  const keys = Object.keys(row!)
    .filter((key) => !allowed || allowed.has(key) || allowed.has(toSnakeCase(key)));
  if (keys.length === 0) throw new TypeError(`${name} must have an allowed column, got none`);
  for (const key of keys) checkName("A column's name", key);
  return keys;
}

function arrayOf(name: string, values: unknown): unknown[] {
  if (typeof values === "object" && values !== null && Symbol.iterator in values) {
    return [...values as Iterable<unknown>];
  }
  throw wrongKind(name, "an array or another iterable", values);
}

export function checkName(argument: string, name: unknown): string {
  if (typeof name === "string" && name !== "" && !name.includes("\0") && name.isWellFormed()) {
    return name;
  }
  throw wrongType(argument, "a non-empty string without NUL", name);
}

/** Quotes a name as standard SQL does. */
export function doubleQuote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A savepoint's statements in their short form. */
export function standardSavepoint(name: string): Savepoint {
  return {
    create: `SAVEPOINT ${name}`,
    release: `RELEASE ${name}`,
    rollBack: `ROLLBACK TO ${name}`,
  };
}

/** Drops only an underscore before a small letter, so that `toSnakeCase()` can undo it. */
export function toCamelCase(column: string): string {
  return column.replace(/(?<=[^_])_([a-z])/g, (_, letter) => letter.toUpperCase());
}

function toSnakeCase(key: string): string {
  return key.replace(/(?<=[^_])[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
