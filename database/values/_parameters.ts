import { kindOf } from "../../internal/show.ts";

const TAGS = new Set(
  [
    "Object",
    "Temporal.Instant",
    "Temporal.ZonedDateTime",
    "Temporal.PlainDateTime",
    "Temporal.PlainDate",
    "Temporal.PlainTime",
  ].map((tag) => `[object ${tag}]`),
);

/**
 * Says why no database could store a value as it is, or returns `undefined`. The answer completes
 * "<name> must …" and never quotes the value.
 */
export function valueFault(value: unknown): string | undefined {
  switch (typeof value) {
    case "number":
    case "boolean":
    case "bigint":
      return undefined;
    case "string":
      if (value.includes("\0")) return "be text without a NUL character; send bytes instead";
      return value.isWellFormed() ? undefined : "be valid Unicode, got a lone surrogate";
    case "undefined":
      return "be a value or null, got undefined";
    case "object":
      if (value === null || value instanceof Temporal.Instant || value instanceof Uint8Array) {
        return;
      }
      if (value instanceof Date) {
        return Number.isNaN(value.getTime()) ? "be a valid Date, got Invalid Date" : undefined;
      }
      if (Array.isArray(value)) return elementFault(value);
      if (TAGS.has(Object.prototype.toString.call(value))) return undefined;
  }
  return "be null, a boolean, number, bigint, string, Uint8Array, date or time, array or plain " +
    `object, got ${kindOf(value)}`;
}

function elementFault(elements: readonly unknown[]): string | undefined {
  for (let i = 0; i < elements.length; i++) {
    const fault = valueFault(elements[i]);
    if (fault) return `${fault} (at index ${i})`;
  }
}

export function checkParameters(params: readonly unknown[]): void {
  for (let i = 0; i < params.length; i++) {
    const fault = valueFault(params[i]);
    if (fault) throw new TypeError(`Parameter $${i + 1} must ${fault}`);
  }
}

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
  const what = typeof value === "number" ? "NaN or Infinity" : kindOf(value);
  throw new TypeError(`A value sent as JSON must be JSON throughout, got ${what}`);
}
