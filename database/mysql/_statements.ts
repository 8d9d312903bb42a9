import type { FieldPacket, PrepareStatementInfo } from "mysql2";
import { StatementCache } from "../_statement_cache.ts";
import { arrayInList, checkParameterCount, isAloneInList, type Token } from "../_tokenize.ts";
import type { ConnectOptions } from "../connector.ts";
import {
  parameterUses,
  type TableReference,
  tableReferences,
} from "../values/_parameter_columns.ts";
import { type Decoder, rowMaker } from "../values/_rows.ts";
import { hasNumber } from "./_errors.ts";
import type { Link } from "./_link.ts";
import { type ParsedStatement, parseStatement } from "./_parse_statement.ts";
import { mysqlRules } from "./_rules.ts";
import { type ColumnKind, decoderFor, encode, isReshaped, kindOfField } from "./_values.ts";

type Signal = AbortSignal | undefined;

export interface Column {
  /** In lower case. */
  readonly name: string;
  readonly kind: ColumnKind;
}

/** Converts the rows of one result. */
export interface Shape {
  readonly fields: readonly FieldPacket[];
  /** mysql2 3.27 drops the connection if it compiles a parser for a name such as `__proto__`. */
  readonly compilable: boolean;
  readonly decoders: Decoder<unknown>[];
  readonly toObject: (raw: readonly unknown[]) => unknown;
}

/** What is known of one `?`. */
interface Slot {
  readonly index: number;
  readonly kind: ColumnKind;
  readonly stored: boolean;
  readonly refusesArrays: boolean;
}

/** How long another program's change to a column's type can go unnoticed, in milliseconds. */
const COLUMNS_FRESH_FOR = 1000;

/**
 * A statement's size is its text, its tokens and this much. That keeps at most 250 on a connection, because by
 * default a server allows 16,382 for all of its connections together.
 */
const SIZE_OF_ANY = 8000;
const SIZE_OF_TOKEN = 40;
const CACHE_SIZE = 250 * SIZE_OF_ANY;
const MAX_TABLES = 1000;
const TOO_MANY_PREPARED = 1461;

/** The errors for a name that is not a table, or not one that this user may read. */
const UNREADABLE = [1044, 1046, 1049, 1059, 1100, 1102, 1103, 1109, 1142, 1143, 1146];

/** Counts schema changes in this process, so that its other connections notice them at once. */
let schemaChanges = 0;

export function noteSchemaChange(): void {
  schemaChanges++;
}

/** Something that was learnt from the schema. */
class Known<T> {
  readonly value: T;
  readonly #changes: number;
  readonly #until: number;

  constructor(value: T, changes: number, since: number) {
    this.value = value;
    this.#changes = changes;
    this.#until = since + COLUMNS_FRESH_FOR;
  }

  get isFresh(): boolean {
    return this.#changes === schemaChanges && performance.now() < this.#until;
  }
}

/** A statement with what a connection has learnt about it. */
export class Statement {
  readonly parsed: ParsedStatement;
  prepared: PrepareStatementInfo | undefined;
  slots: Known<readonly Slot[]> | undefined;
  shape: Shape | undefined;

  constructor(parsed: ParsedStatement) {
    this.parsed = parsed;
  }

  /** The values to send, or `undefined` if the columns have to be looked up first. */
  encode(params: readonly unknown[]): unknown[] | undefined {
    checkParameterCount(this.parsed.parameterCount, params.length);
    if (params.length === 0) return [];
    if (!this.slots?.isFresh) return undefined;
    const slots = this.slots.value;
    return slots.some((slot) => isAtStake(slot, params)) ? undefined : encodeAll(slots, params);
  }
}

/** Whether storing a value would damage it if its column had changed, so that it is worth a look. */
function isAtStake({ index, kind, stored }: Slot, params: readonly unknown[]): boolean {
  return stored && isReshaped(params[index], kind);
}

function encodeAll(slots: readonly Slot[], params: readonly unknown[]): unknown[] {
  return slots.map(({ index, kind, stored, refusesArrays }) => {
    if (refusesArrays && Array.isArray(params[index])) throw arrayInList(index + 1);
    return encode(params[index], kind, stored);
  });
}

/** A connection's prepared statements, and the columns of the tables that they name. */
export class Statements {
  readonly #link: Link;
  readonly #options: ConnectOptions;
  readonly #cache = new StatementCache<Statement>((kept) => this.unprepare(kept), CACHE_SIZE);
  readonly #tables = new Map<string, Known<Column[]>>();

  constructor(link: Link, options: ConnectOptions) {
    this.#link = link;
    this.#options = options;
  }

  /** Returns `undefined` for text that holds only comments. */
  get(sql: string): Statement | undefined {
    const kept = this.#cache.get(sql);
    if (kept) return kept;
    const parsed = parseStatement(sql, this.#link.backslashEscapes);
    if (!parsed) return undefined;
    const statement = new Statement(parsed);
    if (!isPreparable(parsed) && parsed.effect !== "control") return statement;
    return this.#cache.add(
      sql,
      statement,
      SIZE_OF_ANY + sql.length + SIZE_OF_TOKEN * parsed.tokens.length,
    );
  }

  /** Prepares the statement if need be, and returns the values to send. */
  async bind(statement: Statement, params: readonly unknown[], signal: Signal): Promise<unknown[]> {
    const values = statement.encode(params);
    // Preparing comes first, so that a mistake in the statement is reported as the server sees it.
    await this.prepare(statement, signal);
    if (values) return values;
    const doubted = statement.slots?.value.some((slot) => isAtStake(slot, params));
    let slots = await this.#findSlots(statement, doubted ?? false, signal);
    if (!doubted && slots.some((slot) => isAtStake(slot, params))) {
      slots = await this.#findSlots(statement, true, signal);
    }
    return encodeAll(slots, params);
  }

  async prepare(statement: Statement, signal: Signal): Promise<PrepareStatementInfo> {
    const { text } = statement.parsed;
    return statement.prepared ??= await this.#link.prepare(text, signal).catch((error) => {
      if (!hasNumber(error, TOO_MANY_PREPARED)) throw error;
      // The server is full, so this connection gives up its share.
      this.#cache.clear();
      return this.#link.prepare(text, signal);
    });
  }

  /** Frees a statement that has run, unless it is to be kept. */
  release(sql: string, statement: Statement): void {
    if (!this.#options.prepare || this.#cache.get(sql) !== statement) this.unprepare(statement);
  }

  unprepare(statement: Statement): void {
    if (!this.#link.closed) statement.prepared?.close();
    statement.prepared = undefined;
  }

  /** For when the same text may mean something else, as it does after `USE`. */
  clear(): void {
    this.#cache.clear();
    this.#tables.clear();
  }

  /** Returns no columns for a name that cannot be read. */
  async columnsOf(table: string, again: boolean, signal: Signal): Promise<Known<Column[]>> {
    const known = this.#tables.get(table);
    if (known?.isFresh && !again) return known;
    const [changes, since] = [schemaChanges, performance.now()];
    // Unlike the information schema, this knows temporary tables, and which text is MariaDB's JSON.
    const { fields = [] } = await this.#link.text(`SELECT * FROM ${table} LIMIT 0`, signal)
      .catch((error) => hasNumber(error, ...UNREADABLE) ? { fields: [] } : Promise.reject(error));
    const columns = fields.map((field) => ({
      name: field.name.toLowerCase(),
      kind: kindOfField(field),
    }));
    if (this.#tables.size >= MAX_TABLES) this.#tables.clear();
    return this.#tables.set(table, new Known(columns, changes, since)).get(table)!;
  }

  /** The server describes the columns with each result, and they may have changed. */
  shapeOf(statement: Statement, fields: readonly FieldPacket[]): Shape {
    const last = statement.shape?.fields;
    if (last?.length === fields.length && fields.every((field, i) => isAlike(field, last[i]!))) {
      return statement.shape!;
    }
    const { bigints, rowKey } = this.#options;
    const decoders = fields.map((field) => decoderFor(kindOfField(field), bigints === "always"));
    const keys = fields.map(({ name }) => rowKey ? rowKey(name) : name);
    const compilable = fields.every(({ name }) => !name.startsWith("__"));
    return statement.shape = { fields, compilable, decoders, toObject: rowMaker(keys, decoders) };
  }

  async #findSlots(statement: Statement, again: boolean, signal: Signal): Promise<Slot[]> {
    const { source, parameters } = statement.parsed;
    const tokens = statement.parsed.tokens.map((token) => asName(source, token));
    const nameOf = ({ schema, table }: TableReference) =>
      (schema ? [schema, table] : [table])
        .map((token) => mysqlRules.quoteName(spelling(source, token))).join(".");
    const [changes, since] = [schemaChanges, performance.now()];
    const tables = new Map<string, Column[]>();
    for (const name of new Set(tableReferences(tokens).map(nameOf))) {
      tables.set(name, (await this.columnsOf(name, again, signal)).value);
    }
    const uses = parameterUses(
      tokens,
      (table) => tables.get(nameOf(table))!,
      (a, b) => a.kind === b.kind,
    );
    const slots = parameters.map(({ at, index }) => {
      const { column: { kind } = { kind: "other" as const }, role } = uses.get(at) ?? {};
      const refusesArrays = kind !== "json" && isAloneInList(tokens, at);
      return { index, kind, stored: role === "stored", refusesArrays };
    });
    statement.slots = new Known(slots, changes, since);
    return slots;
  }
}

/** Some of the other statements cannot be prepared, and none of them runs often. */
export function isPreparable({ effect, parameterCount }: ParsedStatement): boolean {
  return effect === "read" || effect === "write" || parameterCount > 0;
}

/** Under ANSI_QUOTES "text" is a name. In any other mode, it is rarely a column's name. */
function asName(source: string, token: Token): Token {
  if (source[token.start] !== '"') return token;
  return { ...token, type: "name", text: spelling(source, token).toLowerCase() };
}

/** A token's own text is in lower case, and the case of a table's name matters. */
function spelling(source: string, { type, start, end }: Token): string {
  const quote = source[start]!;
  return type === "word"
    ? source.slice(start, end)
    : source.slice(start + 1, end - 1).replaceAll(quote + quote, quote);
}

function isAlike(a: FieldPacket, b: FieldPacket): boolean {
  return a.name === b.name && kindOfField(a) === kindOfField(b);
}
