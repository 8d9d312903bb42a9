import { wrongKind, wrongType } from "../internal/check.ts";
import { compile, type Program } from "./xpath/_compile.ts";
import { Evaluation, isNode, type XPathOptions } from "./xpath/_evaluation.ts";
import type { XPathNode } from "./xpath/_nodes.ts";
import type { Need } from "./xpath/_steps.ts";

export type { XPathOptions } from "./xpath/_evaluation.ts";
export type { XPathNamespace, XPathNode } from "./xpath/_nodes.ts";

/** What an expression gives: nodes in document order, a string, a number or a boolean. */
export type XPathValue = XPathNode[] | string | number | boolean;

/** An expression that {@linkcode compileXPath} has checked, for any number of documents. */
export interface CompiledXPath {
  /** As {@linkcode xpath}. */
  evaluate(context: XPathNode, options?: XPathOptions): XPathValue;
  /** As {@linkcode select}. */
  select<T extends XPathNode = XPathNode>(context: XPathNode, options?: XPathOptions): T[];
  /** As {@linkcode selectOne}. */
  selectOne<T extends XPathNode = XPathNode>(
    context: XPathNode,
    options?: XPathOptions,
  ): T | undefined;
}

/**
 * Evaluates an XPath 1.0 expression at a document or any of its nodes.
 *
 * @example
 * ```ts
 * import { fromString, xpath } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const order = fromString('<order><line kind="tea">4</line><line kind="tea">5</line></order>');
 * assert.equal(xpath(order, "sum(//line[@kind = $kind])", { variables: { kind: "tea" } }), 9);
 * ```
 *
 * @throws {SyntaxError} If the expression is not XPath 1.0. Its `position` says where.
 */
export function xpath(
  context: XPathNode,
  expression: string | CompiledXPath,
  options?: XPathOptions,
): XPathValue {
  return compiled(expression).evaluate(context, options);
}

/**
 * The nodes that an expression selects, in document order. `T` says which kind you expect, and is
 * not checked.
 *
 * @example
 * ```ts
 * import { fromString, select, type XmlElement } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const svg = fromString('<svg xmlns="http://www.w3.org/2000/svg"><g><path id="a"/></g></svg>');
 * const paths = select<XmlElement>(svg, "//g/path", { defaultNamespace: svg.element.namespace });
 * assert.deepEqual(paths.map((path) => path.attribute("id")), ["a"]);
 * ```
 *
 * @throws {TypeError} If the expression gives a string, a number or a boolean.
 */
export function select<T extends XPathNode = XPathNode>(
  context: XPathNode,
  expression: string | CompiledXPath,
  options?: XPathOptions,
): T[] {
  return compiled(expression).select(context, options);
}

/**
 * The first node that {@linkcode select} would give, or `undefined`.
 *
 * @example
 * ```ts
 * import { fromString, selectOne, type XmlAttribute } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const page = fromString('<p><a href="/first"/><a href="/second"/></p>');
 * assert.equal(selectOne<XmlAttribute>(page, "//a/@href")?.value, "/first");
 * ```
 */
export function selectOne<T extends XPathNode = XPathNode>(
  context: XPathNode,
  expression: string | CompiledXPath,
  options?: XPathOptions,
): T | undefined {
  return compiled(expression).selectOne(context, options);
}

/**
 * Checks an expression once, for use on many documents or with many variables.
 *
 * @example
 * ```ts
 * import { compileXPath, fromString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const priceOf = compileXPath("number(//item[@id = $id]/@price)");
 * const shop = fromString('<shop><item id="tea" price="4.5"/></shop>');
 * assert.equal(priceOf.evaluate(shop, { variables: { id: "tea" } }), 4.5);
 * ```
 *
 * @throws {SyntaxError} If the expression is not XPath 1.0. Its `position` says where.
 */
export function compileXPath(expression: string): CompiledXPath {
  if (typeof expression !== "string") throw wrongType("expression", "a string", expression);
  const program = compile(expression);
  return {
    evaluate: (context, options) => run(program, context, options, "all"),
    select: (context, options) => onlyNodes(run(program, context, options, "all")),
    selectOne: <T extends XPathNode>(context: XPathNode, options?: XPathOptions) =>
      onlyNodes<T>(run(program, context, options, "first"))[0],
  };
}

function run(
  program: Program,
  node: XPathNode,
  options: XPathOptions = {},
  need: Need,
): XPathValue {
  if (!isNode(node)) throw wrongKind("context", "a document or a node", node);
  const evaluation = new Evaluation(node, options, program);
  return program.run({ node, position: 1, size: 1, evaluation }, need) as XPathValue;
}

function onlyNodes<T extends XPathNode>(value: XPathValue): T[] {
  if (typeof value === "object") return value as T[];
  throw new TypeError(`expression must select nodes, got a ${typeof value}: use xpath() for that`);
}

/** A loop mostly evaluates the same few expressions, and compiling one costs more than that. */
const recent = new Map<string, CompiledXPath>();
const MAX_RECENT = 100;
const LONGEST_RECENT = 1000;

function compiled(expression: string | CompiledXPath): CompiledXPath {
  if (typeof expression !== "string" && typeof expression?.evaluate === "function") {
    return expression;
  }
  const text = expression as string;
  let result = recent.get(text);
  if (result === undefined) {
    result = compileXPath(text);
    if (recent.size === MAX_RECENT) recent.clear();
    if (text.length <= LONGEST_RECENT) recent.set(text, result);
  }
  return result;
}
