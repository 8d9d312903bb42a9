import { typeName } from "./_check.ts";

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
    `object, got ${typeName(value)}`;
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
