import { checkParameterCount } from "../_check.ts";
import { decodeInPlace, type Decoder, rowMaker } from "../_row_maker.ts";
import type { SessionRequest, SessionResult } from "../connector.ts";
import { decoderFor } from "./_decode.ts";
import { type Encoder, encoderFor } from "./_encode.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import { parameterColumns, type TableColumns } from "./_parameter_columns.ts";
import type { ParsedStatement } from "./_parse_statement.ts";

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
