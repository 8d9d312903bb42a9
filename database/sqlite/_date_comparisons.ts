// Makes a comparison of a column with a date follow the spelling that the column holds.

import type { ParameterUse } from "../values/_parameter_columns.ts";
import {
  bound,
  comparableWith,
  EQUAL_SPELLINGS,
  equals,
  inMicroseconds,
  isDate,
  type Mixture,
  nanosecondsOf,
  type Spelling,
  spellingOf,
} from "./_dates.ts";
import type { Handle, HandleStatement, Stored } from "./_handle.ts";
import type { ParsedStatement } from "./_parse_statement.ts";
import type { Column } from "./_tables.ts";

const MAX_PARAMETERS = 32_766;

/** The side of a time's spellings on which each comparison needs its bound. */
const SIDES: Partial<Record<ParameterUse<Column>["role"], "low" | "high">> = {
  "<": "low",
  ">=": "low",
  "<=": "high",
  ">": "high",
};

/** One parameter's token, with the SQL that stands for it and the values that this SQL takes. */
interface Rewritten {
  readonly sql: string;
  /** Whether the SQL takes the place of the operator before it too. */
  readonly withOperator?: boolean;
  readonly values: readonly Stored[];
}

/** The form that a statement takes when a date is among the values that it compares. */
export class DateComparisons {
  readonly #handle: Handle;
  readonly #parsed: ParsedStatement;
  readonly #format: Spelling | undefined;
  /** The uses that a date could have, by the index of their token. */
  readonly #uses: ReadonlyMap<number, ParameterUse<Column>>;
  /** The indexes of their values. */
  readonly #indexes: readonly number[];
  #last: { text: string; statement: HandleStatement } | undefined;

  constructor(
    handle: Handle,
    parsed: ParsedStatement,
    uses: ReadonlyMap<number, ParameterUse<Column>>,
    format: Spelling | undefined,
  ) {
    this.#handle = handle;
    this.#parsed = parsed;
    this.#format = format;
    this.#uses = new Map(
      uses.entries().filter(([, { role, column: { type } }]) =>
        role !== "stored" && !type.array && type.kind !== "json" && type.kind !== "time"
      ),
    );
    this.#indexes = [...new Set(this.#uses.keys().map((at) => parsed.parameters.get(at)!))];
  }

  appliesTo(params: readonly unknown[]): boolean {
    for (let i = 0; i < this.#indexes.length; i++) {
      if (isDate(params[this.#indexes[i]!])) return true;
    }
    return false;
  }

  /**
   * Returns the statement to run and its values, given `params` and how they are `encoded` as a
   * rule. A statement that would get too many parameters is left as it is.
   */
  bind(
    params: readonly unknown[],
    encoded: readonly Stored[],
  ): [HandleStatement, Stored[]] | undefined {
    const { source, tokens, parameters, effect } = this.#parsed;
    const spellings = new Map<Column, Spelling | Mixture | undefined>();
    const values: Stored[] = [];
    let text = "";
    let copied = tokens[0]!.start;
    for (const [at, index] of parameters) {
      const use = isDate(params[index]) ? this.#uses.get(at) : undefined;
      if (use && !spellings.has(use.column)) {
        spellings.set(use.column, spellingOf(use.column.samples(), this.#format));
      }
      const spelling = use && spellings.get(use.column);
      const rewritten = spelling
        ? this.#rewrite(use, spelling, nanosecondsOf(params[index]), encoded[index]!)
        : { sql: "?", values: [encoded[index]!] };
      text += source.slice(copied, tokens[rewritten.withOperator ? at - 1 : at]!.start);
      text += rewritten.sql;
      copied = tokens[at]!.end;
      values.push(...rewritten.values);
    }
    if (values.length > MAX_PARAMETERS) return undefined;
    text += source.slice(copied, tokens.at(-1)!.end);
    if (this.#last?.text !== text) {
      this.finalize();
      this.#last = { text, statement: this.#handle.prepare(text, effect) };
    }
    return [this.#last.statement, values];
  }

  finalize(): void {
    this.#last?.statement.finalize();
    this.#last = undefined;
  }

  #rewrite(
    { role, operand }: ParameterUse<Column>,
    spelling: Spelling | Mixture,
    time: bigint,
    plain: Stored,
  ): Rewritten {
    if ("mixedUnit" in spelling) {
      if (!this.#handle.define?.("plinth_date", comparableWith)) {
        return { sql: "?", values: [plain] };
      }
      const { source, tokens } = this.#parsed;
      const column = source.slice(tokens[operand[0]]!.start, tokens[operand[1]]!.end);
      const values = [inMicroseconds(time), spelling.mixedUnit, plain];
      return { sql: `plinth_date(${column}, ?, ?, ?)`, values };
    }
    const roomy = this.#parsed.parameters.size * (EQUAL_SPELLINGS + 1) <= MAX_PARAMETERS;
    if (!roomy || (role !== "=" && role !== "<>" && role !== "in")) {
      return { sql: "?", values: [bound(time, spelling, SIDES[role] ?? "near")] };
    }
    // A list of the few spellings can still use an index.
    const values = [plain, ...equals(time, spelling)];
    const list = values.map(() => "?").join(", ");
    if (role === "in") return { sql: list, values };
    return { sql: `${role === "=" ? " IN" : " NOT IN"} (${list})`, withOperator: true, values };
  }
}
