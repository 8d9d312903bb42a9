// The 27 functions of XPath 1.0's core library (section 4).

import type { Evaluation } from "./_evaluation.ts";
import { inDocumentOrder, parentOf, stringValue, type XPathNode } from "./_nodes.ts";
import { toBoolean, toNumber, toText, type Value } from "./_values.ts";

export type Type = "nodes" | "string" | "number" | "boolean";

/** What an expression is evaluated for. */
export interface Focus {
  node: XPathNode;
  /** Counts from 1. */
  position: number;
  size: number;
  readonly evaluation: Evaluation;
}

export interface CoreFunction {
  readonly returns: Type;
  readonly least: number;
  readonly most: number;
  /** What the arguments must be, or are converted to, where that is one type for all of them. */
  readonly takes: Type | undefined;
  call(args: never, focus: Focus): Value;
}

type Nodes = readonly XPathNode[];

function define<Args extends unknown[]>(
  returns: Type,
  [least, most = least]: [number, number?],
  takes: Type | undefined,
  call: (args: Args, focus: Focus) => Value,
): CoreFunction {
  return { returns, least, most, takes, call };
}

/** A function of one text, which is the context node's when it is left out. */
function ofText(returns: Type, call: (text: string) => Value): CoreFunction {
  return define<[string?]>(
    returns,
    [0, 1],
    "string",
    ([text], { node }) => call(text ?? stringValue(node)),
  );
}

function ofTwoTexts(returns: Type, call: (text: string, part: string) => Value): CoreFunction {
  return define<[string, string]>(returns, [2], "string", ([text, part]) => call(text, part));
}

/** A function of the first node of a set, which is the context node when it is left out. */
function ofNode(call: (node: XPathNode, evaluation: Evaluation) => string): CoreFunction {
  return define<[Nodes?]>("string", [0, 1], "nodes", ([nodes], { node, evaluation }) => {
    const first = nodes === undefined ? node : nodes[0];
    return first === undefined ? "" : call(first, evaluation);
  });
}

function ofNumber(call: (number: number) => number): CoreFunction {
  return define<[number]>("number", [1], "number", ([number]) => call(number));
}

export const FUNCTIONS: ReadonlyMap<string, CoreFunction> = new Map(Object.entries({
  "last": define("number", [0], undefined, (_, { size }) => size),
  "position": define("number", [0], undefined, (_, { position }) => position),
  "count": define<[Nodes]>("number", [1], "nodes", ([nodes]) => nodes.length),
  "id": define<[Value]>("nodes", [1], undefined, ([value], focus) => withIds(value, focus)),
  "local-name": ofNode(localName),
  "namespace-uri": ofNode((node, evaluation) => evaluation.namespaceOf(node) ?? ""),
  "name": ofNode(name),

  "string": ofText("string", (text) => text),
  "concat": define<string[]>("string", [2, Infinity], "string", (texts) => texts.join("")),
  "starts-with": ofTwoTexts("boolean", (text, part) => text.startsWith(part)),
  "contains": ofTwoTexts("boolean", (text, part) => text.includes(part)),
  "substring-before": ofTwoTexts(
    "string",
    (text, part) => text.slice(0, Math.max(text.indexOf(part), 0)),
  ),
  "substring-after": ofTwoTexts("string", (text, part) => {
    const index = text.indexOf(part);
    return index < 0 ? "" : text.slice(index + part.length);
  }),
  "substring": define("string", [2, 3], undefined, substring),
  "string-length": ofText("number", (text) => characters(text).length),
  "normalize-space": ofText("string", (text) => words(text).join(" ")),
  "translate": define("string", [3], "string", translate),

  "boolean": define<[boolean]>("boolean", [1], "boolean", ([value]) => value),
  "not": define<[boolean]>("boolean", [1], "boolean", ([value]) => !value),
  "true": define("boolean", [0], undefined, () => true),
  "false": define("boolean", [0], undefined, () => false),
  "lang": define<[string]>(
    "boolean",
    [1],
    "string",
    ([wanted], { node }) => isInLanguage(node, wanted),
  ),

  "number": define<[number?]>(
    "number",
    [0, 1],
    "number",
    ([number], { node }) => number ?? toNumber([node]),
  ),
  "sum": define<[Nodes]>(
    "number",
    [1],
    "nodes",
    ([nodes]) => nodes.reduce((sum, node) => sum + toNumber(stringValue(node)), 0),
  ),
  "floor": ofNumber(Math.floor),
  "ceiling": ofNumber(Math.ceil),
  "round": ofNumber(Math.round),
}));

export const CONVERSIONS: Record<Exclude<Type, "nodes">, (value: Value) => Value> = {
  string: toText,
  number: toNumber,
  boolean: toBoolean,
};

function withIds(value: Value, { node, evaluation }: Focus): Nodes {
  const texts = typeof value === "object" ? value.map(stringValue) : [toText(value)];
  const elements = evaluation.elementsById(node);
  return inDocumentOrder(texts.flatMap(words).flatMap((id) => elements.get(id) ?? []));
}

function name(node: XPathNode): string {
  if (node.type === "element" || node.type === "attribute") return node.name;
  if (node.type === "namespace") return node.prefix;
  return node.type === "processing-instruction" ? node.target : "";
}

function localName(node: XPathNode, evaluation: Evaluation): string {
  const whole = name(node);
  return evaluation.namespaceOf(node) === undefined ? whole : whole.slice(whole.indexOf(":") + 1);
}

function words(text: string): string[] {
  return text.match(/[^ \t\r\n]+/g) ?? [];
}

/** XPath counts a surrogate pair as one character. Most text has none, and needs no splitting. */
function characters(text: string): string | string[] {
  return /[\ud800-\udbff]/.test(text) ? [...text] : text;
}

function substring([value, start, length]: [Value, Value, Value?]): string {
  const from = Math.round(toNumber(start));
  const to = length === undefined ? Infinity : from + Math.round(toNumber(length));
  // Also false for NaN.
  if (!(to > Math.max(from, 1))) return "";
  const part = characters(toText(value)).slice(Math.max(from, 1) - 1, to - 1);
  return typeof part === "string" ? part : part.join("");
}

function translate([text, from, to]: [string, string, string]): string {
  const [sources, targets] = [characters(from), characters(to)];
  let translated = "";
  for (const character of text) {
    const index = sources.indexOf(character);
    translated += index < 0 ? character : targets[index] ?? "";
  }
  return translated;
}

function isInLanguage(node: XPathNode, wanted: string): boolean {
  for (let at: XPathNode | undefined = node; at !== undefined; at = parentOf(at)) {
    const language = at.type === "element" ? at.attribute("xml:lang") : undefined;
    if (language === undefined) continue;
    return `${language}-`.toLowerCase().startsWith(`${wanted}-`.toLowerCase());
  }
  return false;
}
