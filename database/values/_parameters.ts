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

/** What `sql.json()` returns: a value that is written as JSON in a column of any type. */
export class JsonValue {
  readonly #text: string;

  constructor(value: unknown) {
    this.#text = toJson(value);
  }

  // An own property, so that a spread or a deep copy keeps it.
  readonly toJSON = (): unknown => JSON.parse(this.#text);
}

/**
 * The text of an object for a column that is not JSON. An object that stands for a string, such as
 * an id or a decimal, is that string without JSON's quotes.
 */
export function objectText(value: unknown): string {
  const json = toJson(value);
  if (!json.startsWith('"') || value instanceof JsonValue) return json;
  const text: string = JSON.parse(json);
  const fault = valueFault(text);
  if (fault) throw new TypeError(`The result of toJSON() must ${fault}`);
  return text;
}

/** `JSON.stringify`, but a value that it would silently turn into something else is refused. */
export function toJson(value: unknown): string {
  const text: string | undefined = JSON.stringify(value);
  if (text === undefined) refuse(kindOf(value));
  // NaN and an invalid Date become null, a Map {}, bytes {"0":…} and a Buffer {"type":"Buffer"…}.
  // Only text with such a trace is looked at again.
  if (/null|\{\}|\{"0":|\{"type":"Buffer"/.test(text)) JSON.stringify(value, refuseLoss);
  return text;
}

/** `value` has been through its own `toJSON()`, and `this[key]` has not. */
function refuseLoss(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Date && value === null) refuse("Invalid Date");
  if (ArrayBuffer.isView(original)) refuse(kindOf(original));
  if (typeof value === "number" && !Number.isFinite(value)) refuse("NaN or Infinity");
  const tag = Object.prototype.toString.call(value);
  if (typeof value === "object" && !/ (Object|Array|Null)]$/.test(tag)) refuse(kindOf(value));
  return value;
}

function refuse(what: string): never {
  throw new TypeError(`A value sent as JSON must be JSON throughout, got ${what}`);
}
