import { StatementCache } from "../_statement_cache.ts";
import { checkParameterCount } from "../_tokenize.ts";
import type { SessionRequest, SessionResult } from "../connector.ts";
import { decodeInPlace, type Decoder, rowMaker } from "../values/_rows.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import { parameterColumns, type TableColumns } from "./_parameter_columns.ts";
import { type ParsedStatement, parseStatement } from "./_parse_statement.ts";
import { decoderFor, type Encoder, encoderFor } from "./_values.ts";

/** How long a schema change by another process can go unnoticed, in milliseconds. */
const SCHEMA_CHECK_INTERVAL = 2;

/** Counts schema changes in this process, so that its other connections notice them at once. */
let schemaChanges = 0;

export function noteSchemaChange(): void {
  schemaChanges++;
}

/**
 * A connection's compiled statements. SQLite keeps them valid when the schema changes, but the
 * column names and types that go with them would be out of date.
 */
export class Statements {
  readonly #handle: Handle;
  readonly #alwaysBigint: boolean;
  readonly #cache = new StatementCache<Prepared>((prepared) => prepared.finalize());
  readonly #tables = new Map<string, TableColumns>();
  #readVersion: HandleStatement | undefined;
  #version: unknown;
  #checkedAt = -Infinity;
  #seenChanges = schemaChanges;

  constructor(handle: Handle, alwaysBigint: boolean) {
    this.#handle = handle;
    this.#alwaysBigint = alwaysBigint;
  }

  /** Returns a kept statement, or parsed text for `compile()` when it is not worth keeping. */
  get(sql: string): Prepared | ParsedStatement {
    const kept = this.#cache.get(sql);
    if (kept && (kept.effect === "begin" || kept.effect === "control" || this.#isCurrent())) {
      return kept;
    }
    const parsed = parseStatement(sql);
    // A pragma may act when it is compiled, and a schema change runs once.
    if (parsed.effect === "other" || parsed.effect === "schema") return parsed;
    return this.#cache.add(sql, this.compile(parsed));
  }

  /** The caller finalizes the result. */
  compile(parsed: ParsedStatement): Prepared {
    if (parsed.effect === "read" || parsed.effect === "write") this.#isCurrent();
    return new Prepared(this.#handle, parsed, this.columnsOf, this.#alwaysBigint);
  }

  /** A query that only computes its rows takes no lock, and no write can disturb it. */
  readsTables({ text }: ParsedStatement): boolean {
    const program = this.#handle.prepare(`EXPLAIN ${text}`);
    try {
      return program.all([]).some(([, opcode]) => opcode === "Transaction");
    } finally {
      program.finalize();
    }
  }

  /** Looks for a schema change now, whenever the last look was. */
  refresh(): void {
    this.#checkedAt = -Infinity;
    this.#isCurrent();
  }

  readonly columnsOf = (table: string, schema: string | undefined): TableColumns => {
    const key = JSON.stringify([schema, table]);
    let columns = this.#tables.get(key);
    if (columns) return columns;
    const statement = this.#handle.prepare("SELECT name, type FROM pragma_table_info(?, ?)");
    try {
      columns = statement.all([table, schema ?? null])
        .map(([name, type]) => ({ name: String(name).toLowerCase(), type: String(type) }));
    } finally {
      statement.finalize();
    }
    if (columns.length > 0) this.#tables.set(key, columns);
    return columns;
  };

  /** Drops everything and returns false if the schema has changed. */
  #isCurrent(): boolean {
    const now = performance.now();
    const quiet = this.#seenChanges === schemaChanges;
    if (quiet && now - this.#checkedAt < SCHEMA_CHECK_INTERVAL) return true;
    // Reading from the schema table also makes SQLite load the new schema.
    this.#readVersion ??= this.#handle.prepare(
      "SELECT schema_version, (SELECT 1 FROM sqlite_master LIMIT 1) FROM pragma_schema_version",
    );
    const version = this.#readVersion.all([])[0]?.[0];
    this.#checkedAt = now;
    if (quiet && version === this.#version) return true;
    this.#version = version;
    this.#seenChanges = schemaChanges;
    this.#cache.clear();
    this.#tables.clear();
    return false;
  }
}

interface Shape {
  readonly decoders: Decoder<unknown>[];
  readonly toObject: (raw: readonly unknown[]) => unknown;
}

/** A compiled statement with the converters for its parameters and columns. */
export class Prepared {
  readonly effect: ParsedStatement["effect"];
  readonly #statement: HandleStatement;
  readonly #encoders: Encoder[];
  readonly #alwaysBigint: boolean;
  readonly #returnsRows: boolean;
  #shape: Shape | undefined;

  constructor(
    handle: Handle,
    parsed: ParsedStatement,
    columnsOf: (table: string, schema: string | undefined) => TableColumns,
    alwaysBigint: boolean,
  ) {
    const columns = parsed.parameterCount > 0 ? parameterColumns(parsed, columnsOf) : [];
    this.effect = parsed.effect;
    this.#statement = handle.prepare(parsed.text);
    this.#encoders = Array.from(
      { length: parsed.parameterCount },
      (_, i) => encoderFor(columns[i]),
    );
    this.#alwaysBigint = alwaysBigint;
    // Some pragmas report no columns and still take several steps.
    this.#returnsRows = parsed.effect === "other" || this.#statement.columns().length > 0;
  }

  run({ params, want }: Pick<SessionRequest, "params" | "want">): SessionResult {
    const values = this.#encode(params);
    if (!this.#returnsRows) {
      const changes = this.#statement.run(values);
      // After any other statement, SQLite still reports the count of the last write.
      return { rows: [], rowCount: this.effect === "write" ? changes : 0 };
    }
    if (want === "first" && this.effect === "read") {
      const raw = this.#statement.first(values);
      return raw
        ? { rows: [this.#shapeOf(raw).toObject(raw)], rowCount: 1 }
        : { rows: [], rowCount: 0 };
    }
    const rows: unknown[] = this.#statement.all(values);
    if (want !== "count" && rows.length > 0) {
      const { decoders, toObject } = this.#shapeOf(rows[0] as Stored[]);
      for (let i = 0; i < rows.length; i++) {
        const raw = rows[i] as Stored[];
        rows[i] = want === "arrays" ? decodeInPlace(raw, decoders) : toObject(raw);
      }
    }
    return { rows, rowCount: rows.length };
  }

  iterate(params: readonly unknown[]): Generator<Stored[], void> {
    return this.#statement.iterate(this.#encode(params));
  }

  /** Returns the function that converts the rows of `iterate()`, and outlives the statement. */
  rowConverter(): (raw: readonly Stored[]) => unknown {
    return this.#describe().toObject;
  }

  finalize(): void {
    this.#statement.finalize();
  }

  #encode(params: readonly unknown[]): Stored[] {
    const encoders = this.#encoders;
    checkParameterCount(encoders.length, params.length);
    const values = new Array<Stored>(params.length);
    for (let i = 0; i < values.length; i++) values[i] = encoders[i]!(params[i]);
    return values;
  }

  /** Columns are read after a run, because SQLite compiles again if the schema has changed. */
  #shapeOf(raw: Stored[]): Shape {
    if (this.#shape?.decoders.length !== raw.length) this.#shape = this.#describe();
    return this.#shape;
  }

  #describe(): Shape {
    const columns = this.#statement.columns();
    const decoders = columns.map(({ type }) => decoderFor(type, this.#alwaysBigint));
    return { decoders, toObject: rowMaker(columns.map(({ name }) => name), decoders) };
  }
}
