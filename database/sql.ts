import { typeName } from "./_check.ts";
import { Fragment } from "./_fragment.ts";
import { checkName, quoteName } from "./_quote_name.ts";
import { toJson } from "./_to_json.ts";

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
    throw new TypeError(`sql must be used as a template tag, got a call with ${typeName(strings)}`);
  }
  // A piece with an escape that JavaScript does not know, such as \1, is only there in raw form.
  const pieces = strings.includes(undefined!)
    ? strings.map((piece, i) => piece ?? strings.raw[i])
    : strings;
  return new Fragment(pieces, values);
}

function identifier(...names: string[]): Sql {
  if (names.length === 0) checkName("name", undefined);
  return new Fragment([names.map((name) => quoteName(checkName("name", name))).join(".")], []);
}

function list(values: Iterable<unknown>): Sql {
  if (typeof values !== "object" || typeof values?.[Symbol.iterator] !== "function") {
    throw new TypeError(`values must be an array or another iterable, got ${typeName(values)}`);
  }
  return new Fragment(undefined, [...values]);
}

function json(value: unknown): { toJSON(): unknown } {
  const text = toJson(value);
  return { toJSON: () => JSON.parse(text) };
}
