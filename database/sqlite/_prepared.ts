import { arrayInList, checkParameterCount, isAloneInList } from "../_tokenize.ts";
import type { SessionRequest, SessionResult } from "../connector.ts";
import { type ParameterUse, parameterUses } from "../values/_parameter_columns.ts";
import { decodeInPlace, type Decoder, rowMaker } from "../values/_rows.ts";
import { DateComparisons } from "./_date_comparisons.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import type { ParsedStatement } from "./_parse_statement.ts";
import type { Column, Tables } from "./_tables.ts";
import { type Conversion, decoderFor, type Encoder, encoderFor } from "./_values.ts";

interface Shape {
  readonly decoders: Decoder<unknown>[];
  readonly toObject: (raw: readonly unknown[]) => unknown;
}

/** A compiled statement with the converters for its parameters and columns. */
export class Prepared {
  readonly effect: ParsedStatement["effect"];
  readonly #statement: HandleStatement;
  readonly #encoders: Encoder[];
  readonly #dates: DateComparisons;
  readonly #conversion: Conversion;
  readonly #returnsRows: boolean;
  #shape: Shape | undefined;

  constructor(handle: Handle, parsed: ParsedStatement, tables: Tables, conversion: Conversion) {
    const uses = parameterUses(
      parsed.parameterCount > 0 ? parsed.tokens : [],
      ({ table, schema }) => tables.columnsOf(table.text, schema?.text),
      (a, b) => a.declaration === b.declaration,
    );
    this.effect = parsed.effect;
    this.#statement = handle.prepare(parsed.text, parsed.effect);
    this.#encoders = encodersFor(parsed, uses, conversion);
    this.#dates = new DateComparisons(handle, parsed, uses, conversion.dateFormat);
    this.#conversion = conversion;
    // Some pragmas report no columns and still take several steps.
    this.#returnsRows = parsed.effect === "other" || this.#statement.columns().length > 0;
  }

  run({ params, want }: Pick<SessionRequest, "params" | "want">): SessionResult {
    const values = this.#encode(params);
    const dated = this.#dates.appliesTo(params) && this.#dates.bind(params, values);
    return dated ? this.#run(...dated, want) : this.#run(this.#statement, values, want);
  }

  iterate(params: readonly unknown[]): Generator<Stored[], void> {
    const values = this.#encode(params);
    const dated = this.#dates.appliesTo(params) && this.#dates.bind(params, values);
    return dated ? dated[0].iterate(dated[1]) : this.#statement.iterate(values);
  }

  /** Returns the function that converts the rows of `iterate()`, and outlives the statement. */
  rowConverter(): (raw: readonly Stored[]) => unknown {
    return this.#describe(this.#statement).toObject;
  }

  finalize(): void {
    this.#statement.finalize();
    this.#dates.finalize();
  }

  #run(statement: HandleStatement, values: Stored[], want: SessionRequest["want"]): SessionResult {
    if (!this.#returnsRows) {
      const changes = statement.run(values);
      // After any other statement, SQLite still reports the count of the last write.
      return { rows: [], rowCount: this.effect === "write" ? changes : 0 };
    }
    if (want === "first" && this.effect === "read") {
      const raw = statement.first(values);
      return raw
        ? { rows: [this.#shapeOf(statement, raw).toObject(raw)], rowCount: 1 }
        : { rows: [], rowCount: 0 };
    }
    const rows: unknown[] = statement.all(values);
    if (want !== "count" && rows.length > 0) {
      const { decoders, toObject } = this.#shapeOf(statement, rows[0] as Stored[]);
      for (let i = 0; i < rows.length; i++) {
        const raw = rows[i] as Stored[];
        rows[i] = want === "arrays" ? decodeInPlace(raw, decoders) : toObject(raw);
      }
    }
    return { rows, rowCount: rows.length };
  }

  #encode(params: readonly unknown[]): Stored[] {
    const encoders = this.#encoders;
    checkParameterCount(encoders.length, params.length);
    const values = new Array<Stored>(params.length);
    for (let i = 0; i < values.length; i++) values[i] = encoders[i]!(params[i]);
    return values;
  }

  /** Columns are read after a run, because SQLite compiles again if the schema has changed. */
  #shapeOf(statement: HandleStatement, raw: Stored[]): Shape {
    if (this.#shape?.decoders.length !== raw.length) this.#shape = this.#describe(statement);
    return this.#shape;
  }

  #describe(statement: HandleStatement): Shape {
    const { rowKey } = this.#conversion;
    const columns = statement.columns();
    const decoders = columns.map(({ type }) => decoderFor(type, this.#conversion));
    const keys = columns.map(({ name }) => rowKey ? rowKey(name) : name);
    return { decoders, toObject: rowMaker(keys, decoders) };
  }
}

/** A parameter is written for the column that stores it, or else for the first that it meets. */
function encodersFor(
  { tokens, parameters, parameterCount }: ParsedStatement,
  uses: ReadonlyMap<number, ParameterUse<Column>>,
  { dateFormat }: Conversion,
): Encoder[] {
  const chosen = new Array<ParameterUse<Column> | undefined>(parameterCount).fill(undefined);
  const notArrays = new Set<number>();
  for (const [at, index] of parameters) {
    const use = uses.get(at);
    if (use?.direct && (use.role === "stored" || !chosen[index])) chosen[index] = use;
    const takesArrays = use?.column.type.array || use?.column.type.kind === "json";
    if (!takesArrays && isAloneInList(tokens, at)) notArrays.add(index);
  }
  return chosen.map((use, index) => {
    const encode = encoderFor(use?.column.declaration, use?.role === "stored", dateFormat);
    if (!notArrays.has(index)) return encode;
    return (value) => {
      if (Array.isArray(value)) throw arrayInList(index + 1);
      return encode(value);
    };
  });
}
