import { typeName } from "./_check.ts";

/** `JSON.stringify`, but a value that it would turn into something else is refused. */
export function toJson(value: unknown): string {
  if (value instanceof Uint8Array || (typeof value === "number" && !Number.isFinite(value))) {
    throw new TypeError(`A value for a JSON column must be JSON, got ${describe(value)}`);
  }
  const text = JSON.stringify(value);
  // NaN becomes null, and a Map or a Set becomes {}. Only text with one of those is looked at again.
  if (text === undefined || text.includes("null") || text.includes("{}")) {
    JSON.stringify(value, refuseLoss);
  }
  return text ?? "null";
}

function refuseLoss(_key: string, value: unknown): unknown {
  const lossy = value instanceof Map || value instanceof Set ||
    (typeof value === "number" && !Number.isFinite(value));
  if (lossy) throw new TypeError(`A value sent as JSON must not hold ${describe(value)}`);
  return value;
}

function describe(value: unknown): string {
  return typeof value === "number" ? "NaN or Infinity" : typeName(value);
}
