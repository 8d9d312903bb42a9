import { StatementCache } from "../_statement_cache.ts";
import type { Handle, HandleStatement } from "./_handle.ts";
import { type ParsedStatement, parseStatement } from "./_parse_statement.ts";
import { Prepared } from "./_prepared.ts";
import { Tables } from "./_tables.ts";
import type { Conversion } from "./_values.ts";

/** How long a schema change by another process can go unnoticed, in milliseconds. */
const SCHEMA_CHECK_INTERVAL = 2;

/** The most memory that a connection's kept statements may take, and what each token adds to it. */
const CACHE_BYTES = 16_000_000;
const BYTES_PER_TOKEN = 300;
/**
 * A statement of this size is kept only when it comes again. `node:sqlite` frees a statement when
 * it is collected, which is soon for one that was never kept, and late for one that was.
 */
const LARGE_BYTES = 100_000;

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
  readonly tables: Tables;
  readonly #handle: Handle;
  readonly #conversion: Conversion;
  readonly #cache = new StatementCache<Prepared>((prepared) => prepared.finalize(), CACHE_BYTES);
  readonly #seenOnce = new StatementCache<true>();
  #readVersion: HandleStatement | undefined;
  #version: unknown;
  #checkedAt = -Infinity;
  #seenChanges = schemaChanges;

  constructor(handle: Handle, conversion: Conversion) {
    this.tables = new Tables(handle);
    this.#handle = handle;
    this.#conversion = conversion;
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
    // The text is held here, in SQLite, in its constants and in the form that reads the rows.
    const size = 5 * sql.length + BYTES_PER_TOKEN * parsed.tokens.length;
    if (size >= LARGE_BYTES && !this.#seenOnce.get(sql)) {
      this.#seenOnce.add(sql, true);
      return parsed;
    }
    return this.#cache.add(sql, this.compile(parsed), size);
  }

  /** The caller finalizes the result. */
  compile(parsed: ParsedStatement): Prepared {
    if (parsed.effect === "read" || parsed.effect === "write") this.#isCurrent();
    return new Prepared(this.#handle, parsed, this.tables, this.#conversion);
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
    this.tables.clear();
    return false;
  }
}
