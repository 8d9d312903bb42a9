// XPath's four types, and how each converts to and compares with the others (sections 3.4 to 4.4).

import { stringValue, type XPathNode } from "./_nodes.ts";
import type { Operator } from "./_parse.ts";

/** A node-set is in document order, has no node twice, and is never changed once it is made. */
export type Value = readonly XPathNode[] | Scalar;
type Scalar = string | number | boolean;

export function toBoolean(value: Value): boolean {
  return typeof value === "object" ? value.length > 0 : Boolean(value);
}

export function toText(value: Value): string {
  if (typeof value === "string") return value;
  if (typeof value === "object") return value.length === 0 ? "" : stringValue(value[0]!);
  return typeof value === "number" ? formatNumber(value) : String(value);
}

/** Narrower than JavaScript's: no exponent, no "+", no hexadecimal, and "" is not 0. */
const NUMBER = /^[ \t\r\n]*-?(?:\d+(?:\.\d*)?|\.\d+)[ \t\r\n]*$/;

export function toNumber(value: Value): number {
  if (typeof value === "number" || typeof value === "boolean") return Number(value);
  const text = toText(value);
  return NUMBER.test(text) ? Number(text) : NaN;
}

/** JavaScript's digits, with any exponent written out. */
function formatNumber(number: number): string {
  const [mantissa, exponent] = String(number).split("e") as [string, string?];
  if (exponent === undefined) return mantissa;
  const sign = number < 0 ? "-" : "";
  const digits = mantissa.replace(/[-.]/g, "");
  const power = Number(exponent);
  return sign +
    (power > 0 ? digits.padEnd(power + 1, "0") : `0.${"0".repeat(-power - 1)}${digits}`);
}

type Operation = (left: Value, right: Value) => Scalar;

/** All but `and` and `or`, which must not evaluate their right side early. */
export const OPERATIONS: Record<Exclude<Operator, "and" | "or">, Operation> = {
  "=": (left, right) => equates(left, right, true),
  "!=": (left, right) => equates(left, right, false),
  "<": (left, right) => extreme(left, right, -1) < extreme(right, left, 1),
  "<=": (left, right) => extreme(left, right, -1) <= extreme(right, left, 1),
  ">": (left, right) => extreme(left, right, 1) > extreme(right, left, -1),
  ">=": (left, right) => extreme(left, right, 1) >= extreme(right, left, -1),
  "+": (left, right) => toNumber(left) + toNumber(right),
  "-": (left, right) => toNumber(left) - toNumber(right),
  "*": (left, right) => toNumber(left) * toNumber(right),
  "div": (left, right) => toNumber(left) / toNumber(right),
  "mod": (left, right) => toNumber(left) % toNumber(right),
};

/** Whether some value of one side is equal, or with `equal` off unequal, to some of the other. */
function equates(left: Value, right: Value, equal: boolean): boolean {
  if (typeof left === "boolean" || typeof right === "boolean") {
    return (toBoolean(left) === toBoolean(right)) === equal;
  }
  if (typeof left !== "object") {
    if (typeof right === "object") return equates(right, left, equal);
    const same = typeof left === typeof right ? left === right : toNumber(left) === toNumber(right);
    return same === equal;
  }
  if (typeof right === "object") {
    const texts = new Set(right.map(stringValue));
    if (!equal && texts.size !== 1) return texts.size > 0 && left.length > 0;
    return left.some((node) => texts.has(stringValue(node)) === equal);
  }
  for (const node of left) {
    const text = stringValue(node);
    if (((typeof right === "number" ? toNumber(text) : text) === right) === equal) return true;
  }
  return false;
}

/**
 * The number by which `side` is ordered against `other`. Some node of a set is less than a value
 * just when its least is, so a set counts as its least (-1) or greatest (1) number.
 */
function extreme(side: Value, other: Value, direction: -1 | 1): number {
  if (typeof side !== "object") return toNumber(side);
  if (typeof other === "boolean") return Number(side.length > 0);
  let best = NaN;
  for (const node of side) {
    const number = toNumber(stringValue(node));
    if (Number.isNaN(best) || number * direction > best * direction) best = number;
  }
  return best;
}
