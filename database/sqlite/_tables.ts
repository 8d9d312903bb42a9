import { declaredType, type ValueType } from "../values/_types.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import { sqliteRules } from "./_rules.ts";

/** A column that an INSERT can fill, or a view's. */
export interface Column {
  /** In lower case. */
  readonly name: string;
  /** The type as it is declared, and as it is understood. */
  readonly declaration: string;
  readonly type: ValueType;
  /** A few of the values that it holds now. */
  samples(): Stored[];
}

/** Samples come from this many rows at each end of a table, where the oldest and newest are. */
const WINDOW = 100;
const SAMPLES_PER_END = 3;
/** A search of a whole table is repeated so rarely that it takes a hundredth of the time. */
const SEARCH_REST = 100;

const { quoteName } = sqliteRules;

/** What a connection knows about its tables, until the schema changes. */
export class Tables {
  readonly #handle: Handle;
  readonly #columns = new Map<string, Column[]>();
  readonly #compiled: HandleStatement[] = [];

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  columnsOf(table: string, schema: string | undefined): readonly Column[] {
    const key = JSON.stringify([schema, table]);
    let columns = this.#columns.get(key);
    if (columns) return columns;
    const statement = this.#handle.prepare("SELECT name, type FROM pragma_table_info(?, ?)");
    try {
      const rows = statement.all([table, schema ?? null]) as [string, string][];
      columns = rows.map(([name, declaration]) => {
        let sampler: (() => Stored[]) | undefined;
        const samples = () => (sampler ??= this.#sampler(schema, table, name))();
        return { name: name.toLowerCase(), declaration, type: declaredType(declaration), samples };
      });
    } finally {
      statement.finalize();
    }
    if (columns.length > 0) this.#columns.set(key, columns);
    return columns;
  }

  clear(): void {
    this.#columns.clear();
    for (const statement of this.#compiled.splice(0)) statement.finalize();
  }

  #sampler(schema: string | undefined, name: string, columnName: string): () => Stored[] {
    // A view may take long to give its first row, so the table behind it is read instead.
    const [origin] = this.#compile(
      `SELECT ${quoteName(columnName)} FROM ${qualified(schema, name)}`,
    )
      .columns();
    if (!origin?.table || !origin.column) return () => [];
    const table = qualified(origin.database ?? schema, origin.table);
    const rows = `SELECT ${quoteName(origin.column)} AS v FROM ${table}`;
    const values = (from: string) =>
      `SELECT * FROM (SELECT v FROM (${from}) WHERE v <> 0 AND v <> '' LIMIT ${SAMPLES_PER_END})`;
    // An index would give the rows in its own order, and so perhaps the newest twice.
    const oldest = values(`${rows} NOT INDEXED LIMIT ${WINDOW}`);
    const newest = values(`${rows} ORDER BY _rowid_ DESC LIMIT ${WINDOW}`);
    let ends: HandleStatement;
    try {
      ends = this.#compile(`${oldest} UNION ALL ${newest}`);
    } catch {
      ends = this.#compile(oldest); // The table is WITHOUT ROWID.
    }
    const anywhere = this.#compile(values(rows));
    let found: Stored[] = [];
    let searchAgainAt = 0;
    return () => {
      const samples = ends.all([]).flat();
      const start = performance.now();
      if (samples.length > 0 || start < searchAgainAt) return samples.length > 0 ? samples : found;
      found = anywhere.all([]).flat();
      searchAgainAt = start + (performance.now() - start) * SEARCH_REST;
      return found;
    };
  }

  #compile(sql: string): HandleStatement {
    const statement = this.#handle.prepare(sql);
    this.#compiled.push(statement);
    return statement;
  }
}

function qualified(schema: string | undefined, table: string): string {
  return schema === undefined ? quoteName(table) : `${quoteName(schema)}.${quoteName(table)}`;
}
