import { typeName } from "./_check.ts";

/** `JSON.stringify`, but a value that it would silently turn into something else is refused. */
export function toJson(value: unknown): string {
  const text: string | undefined = JSON.stringify(value);
  if (text === undefined) refuse(value);
  // NaN becomes null, a Map {} and bytes {"0":…}. Only text with such a trace is looked at again.
  if (/null|\{\}|\{"0":/.test(text)) JSON.stringify(value, refuseLoss);
  return text;
}

function refuseLoss(_key: string, value: unknown): unknown {
  const lossy = typeof value === "object"
    ? !/ (Object|Array|Null)]$/.test(Object.prototype.toString.call(value))
    : typeof value === "number" && !Number.isFinite(value);
  return lossy ? refuse(value) : value;
}

function refuse(value: unknown): never {
  const what = typeof value === "number" ? "NaN or Infinity" : typeName(value);
  throw new TypeError(`A value sent as JSON must be JSON throughout, got ${what}`);
}
