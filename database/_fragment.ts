import type { Dialect } from "./connector.ts";

/** SQL text with values between its pieces. A list has values and no pieces. */
export class Fragment {
  readonly #pieces: readonly string[] | undefined;
  readonly #values: readonly unknown[];

  constructor(pieces: readonly string[] | undefined, values: readonly unknown[]) {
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
  static render(fragment: Fragment, dialect: Dialect, params: unknown[]): string {
    const out: string[] = [];
    fragment.#write(out, dialect, params);
    return out.join("");
  }

  #write(out: string[], dialect: Dialect, params: unknown[]): void {
    const pieces = this.#pieces;
    const values = this.#values;
    if (!pieces && values.length === 0) return writeEmptyList(out, dialect);
    const wrap = !pieces && /\b(in|values)$/i.test(tail(out));
    out.push(pieces ? pieces[0]! : wrap ? "(" : "");
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value instanceof Fragment) value.#write(out, dialect, params);
      else out.push(`$${params.push(value)}`);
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

/** PostgreSQL has no `IN ()`, and `NOT IN (NULL)` would match nothing instead of everything. */
function writeEmptyList(out: string[], dialect: Dialect): void {
  const match = /\b(not\s+)?in\s*(\()?$/i.exec(tail(out));
  if (!match) throw new TypeError("sql.list() must have values unless it follows IN, got none");
  const [operator, not, open] = match;
  if (dialect === "sqlite") return void out.push(open ? "" : "()");
  const before = out.pop()!.trimEnd().slice(0, -operator.length);
  out.push(before, not ? " <> ALL('{}'" : " = ANY('{}'", open ? "" : ")");
}
