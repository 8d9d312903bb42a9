/** The families of SQL types that are converted alike. */
export type Kind =
  | "boolean"
  | "integer"
  | "bigint"
  | "float"
  | "numeric"
  | "text"
  | "bytes"
  | "json"
  | "date"
  | "time"
  | "timestamp"
  | "timestamptz"
  | "other";

export interface ValueType {
  /** For an array, the kind of its elements. */
  readonly kind: Kind;
  readonly array: boolean;
  /** The digits after the point that a numeric type declares. */
  readonly scale?: number;
  /** What separates the elements of a PostgreSQL array, if not a comma. */
  readonly delimiter?: string;
}

export const OTHER: ValueType = { kind: "other", array: false };

const NAMES: [Kind, RegExp][] = [
  ["boolean", /^bool(ean)?$/],
  ["bigint", /^(unsigned )?(big ?int|int8|int64|bigserial|serial8)\b/],
  ["integer", /^((tiny|small|medium)?int(eger|2|4)?|(small)?serial[24]?)\b/],
  ["float", /^(real|float[48]?|double)\b/],
  ["numeric", /^(numeric|decimal)\b/],
  ["json", /^jsonb?\b/],
  ["bytes", /^(blob|bytea)$/],
  ["timestamptz", /^(timestamptz\b|timestamp with time zone)/],
  ["timestamp", /^(timestamp|datetime)\b/],
  ["date", /^date\b/],
  ["time", /^time\b(?! with time zone)/],
  ["text", /char|text|clob/],
];

/** Reads a type as it is written in a column definition. */
export function declaredType(declaration: string | null | undefined): ValueType {
  if (!declaration) return OTHER;
  const text = declaration.toLowerCase();
  const name = text.replace(/\(.*?\)|\[\d*\]|\barray\b|"/g, " ").replace(/\s+/g, " ").trim();
  return {
    kind: NAMES.find(([, pattern]) => pattern.test(name))?.[0] ?? "other",
    array: /\]|\barray\b/.test(text),
    scale: Number(/,\s*(\d{1,4})\s*\)/.exec(text)?.[1] ?? 0),
  };
}

/** Columns of these types say nothing about their contents, so a batcher's own type decides. */
export function isUntyped({ kind, array }: ValueType): boolean {
  return !array && (kind === "text" || kind === "other");
}
