import { StatementCache } from "../_statement_cache.ts";
import type { Handle, HandleStatement } from "./_handle.ts";
import type { TableColumns } from "./_parameter_columns.ts";
import { type ParsedStatement, parseStatement } from "./_parse_statement.ts";
import { Prepared } from "./_prepared.ts";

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
