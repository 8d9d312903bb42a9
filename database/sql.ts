import { wrongType } from "../internal/check.ts";
import { kindOf } from "../internal/show.ts";
import type { Rules, Savepoint } from "./_rules.ts";
import { toJson } from "./values/_parameters.ts";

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
   * own parentheses. It may be empty after `IN` and `NOT IN`.
   */
  list(values: Iterable<unknown>): Sql;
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
export const sql: SqlTag = Object.assign(tag, { identifier, list, json });

function tag(strings: TemplateStringsArray, ...values: unknown[]): Sql {
  if (!Array.isArray(strings?.raw)) {
    throw new TypeError(`sql must be used as a template tag, got a call with ${kindOf(strings)}`);
  }
  // A piece with an escape that JavaScript does not know, such as \1, is only there in raw form.
  const pieces = strings.includes(undefined!)
    ? strings.map((piece, i) => piece ?? strings.raw[i])
    : strings;
  return new Fragment(pieces, values);
}

function identifier(...names: string[]): Sql {
  if (names.length === 0) checkName("name", undefined);
  return new Fragment(undefined, [], names.map((name) => checkName("name", name)));
}

function list(values: Iterable<unknown>): Sql {
  if (typeof values !== "object" || typeof values?.[Symbol.iterator] !== "function") {
    throw new TypeError(`values must be an array or another iterable, got ${kindOf(values)}`);
  }
  return new Fragment(undefined, [...values]);
}

function json(value: unknown): { toJSON(): unknown } {
  const text = toJson(value);
  return { toJSON: () => JSON.parse(text) };
}

/** SQL text with values between its pieces. A list has values and no pieces. */
export class Fragment {
  readonly #pieces: readonly string[] | undefined;
  readonly #values: readonly unknown[];
  readonly #names: string[] | undefined;

  constructor(pieces: readonly string[] | undefined, values: readonly unknown[], names?: string[]) {
    this.#names = names;
    this.#pieces = pieces;
    this.#values = values;
  }

  get [Symbol.toStringTag](): "Sql" {
    return "Sql";
  }

  /** A fragment inside an ordinary template string would otherwise become "[object Sql]". */
  [Symbol.toPrimitive](): never {
    throw new TypeError("A sql fragment must be used inside the sql tag, not in a plain string");
  }

  /** Returns the text, and adds the values to `params`. */
  static render(fragment: Fragment, rules: Rules, params: unknown[]): string {
    const out: string[] = [];
    fragment.#write(out, rules, params);
    return out.join("");
  }

  #write(out: string[], rules: Rules, params: unknown[]): void {
    if (this.#names) return void out.push(this.#names.map(rules.quoteName).join("."));
    const pieces = this.#pieces;
    const values = this.#values;
    if (!pieces && values.length === 0) return writeEmptyList(out, rules);
    const wrap = !pieces && /\b(in|values)$/i.test(tail(out));
    out.push(pieces ? pieces[0]! : wrap ? "(" : "");
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value instanceof Fragment) value.#write(out, rules, params);
      else out.push(rules.placeholder(params.push(value)));
      const last = i === values.length - 1;
      const next = pieces ? pieces[i + 1]! : !last ? ", " : wrap ? ")" : "";
      // "$1" followed by "0" would name another parameter.
      out.push(!(value instanceof Fragment) && /^\w/.test(next) ? ` ${next}` : next);
    }
  }
}

/** The last piece of text that is not blank. */
function tail(out: string[]): string {
  while (out.length > 1 && out.at(-1)!.trim() === "") out.push(out.splice(-2).join(""));
  return out.at(-1)?.trimEnd().slice(-64) ?? "";
}

function writeEmptyList(out: string[], rules: Rules): void {
  const match = /\b(not\s+)?in\s*(\()?$/i.exec(tail(out));
  if (!match) throw new TypeError("sql.list() must have values unless it follows IN, got none");
  const [operator, not, open] = match;
  const test = not ? rules.emptyList.notIn : rules.emptyList.in;
  const before = out.pop()!.trimEnd().slice(0, -operator.length);
  out.push(before, " ", open ? test.slice(0, -1) : test);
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

/** Only an underscore between a character and a small letter goes, so that the way back is sure. */
export function toCamelCase(column: string): string {
  return column.replace(/(?<=[^_])_([a-z])/g, (_, letter) => letter.toUpperCase());
}
