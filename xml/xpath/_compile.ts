// Turns a parsed expression into a function, and checks the types that are known beforehand.

import type { Evaluation } from "./_evaluation.ts";
import { CONVERSIONS, type Focus, FUNCTIONS, type Type } from "./_functions.ts";
import { inDocumentOrder, rootOf, type XPathNode } from "./_nodes.ts";
import { type Expression, parse, type Step, syntaxError } from "./_parse.ts";
import { compileStep, filter, type Need, type Predicate, type RunStep } from "./_steps.ts";
import { OPERATIONS, toBoolean, toNumber, type Value } from "./_values.ts";

type Nodes = readonly XPathNode[];
type Of<Kind> = Expression & { kind: Kind };
type Run<Result = Value> = (focus: Focus, need: Need) => Result;

interface Compiled {
  /** `undefined` for a variable, whose type comes with its value. */
  readonly type: Type | undefined;
  readonly run: Run;
}

export interface Program extends Compiled {
  /** What the options must supply. It is checked first, so no document decides whether it is. */
  readonly prefixes: ReadonlySet<string>;
  readonly variables: ReadonlySet<string>;
}

export function compile(text: string): Program {
  const compiler = new Compiler();
  const { prefixes, variables } = compiler;
  return { ...compiler.compile(parse(text)), prefixes, variables };
}

class Compiler {
  readonly prefixes = new Set<string>();
  readonly variables = new Set<string>();
  /** Whether the predicate being compiled has called `position()` or `last()`. */
  #usesPosition = false;
  #openPredicates = 0;

  compile(expression: Expression): Compiled {
    switch (expression.kind) {
      case "literal": {
        const { value } = expression;
        return { type: typeof value as Type, run: () => value };
      }
      case "variable": {
        const { name } = expression;
        this.variables.add(name);
        return { type: undefined, run: ({ evaluation }) => evaluation.variables.get(name)! };
      }
      case "negate": {
        const { run } = this.compile(expression.operand);
        const sign = expression.times % 2 === 0 ? 1 : -1;
        return { type: "number", run: (focus) => sign * toNumber(run(focus, "first")) };
      }
      case "call":
        return this.#call(expression);
      case "chain":
        return this.#chain(expression);
      case "union":
        return { type: "nodes", run: this.#union(expression) };
      case "filter": {
        const nodes = this.#nodes(expression.nodes);
        const predicates = expression.predicates.map((each) => this.#predicate(each));
        const need = predicates[0]!.lastPosition === 1 ? "first" : "all";
        return {
          type: "nodes",
          run: (focus) => filter(nodes(focus, need), predicates, focus.evaluation),
        };
      }
      case "path":
        return { type: "nodes", run: this.#path(expression) };
    }
  }

  /** Compiles an expression that must give nodes. */
  #nodes(expression: Expression): Run<Nodes> {
    const { type, run } = this.compile(expression);
    if (type === "nodes") return run as Run<Nodes>;
    if (expression.kind !== "variable") {
      throw syntaxError(`Expected nodes, found a ${type}`, expression.position);
    }
    return (focus, need) => {
      const value = run(focus, need);
      if (typeof value === "object") return value;
      throw new TypeError(`variables.${expression.name} must be nodes, got a ${typeof value}`);
    };
  }

  #call({ name, args, position }: Of<"call">): Compiled {
    const core = FUNCTIONS.get(name);
    if (core === undefined) {
      throw syntaxError(`Expected a function of XPath 1.0, found ${name.slice(0, 60)}()`, position);
    }
    const { returns, least, most, takes, call } = core;
    if (args.length < least || args.length > most) {
      const count = least === most ? least : `${least} or ${most === Infinity ? "more" : most}`;
      const noun = count === 1 ? "argument" : "arguments";
      throw syntaxError(`Expected ${count} ${noun} for ${name}(), found ${args.length}`, position);
    }
    if (name === "position" || name === "last") this.#usesPosition = true;
    const values = args.map((argument): (focus: Focus) => Value => {
      const run = takes === "nodes" ? this.#nodes(argument) : this.compile(argument).run;
      if (takes === "nodes" || takes === undefined) return (focus) => run(focus, "all");
      const convert = CONVERSIONS[takes];
      const need = takes === "boolean" ? "any" : "first";
      return (focus) => convert(run(focus, need));
    });
    return {
      type: returns,
      run: (focus) => call(values.map((value) => value(focus)) as never, focus),
    };
  }

  #chain({ first, rest }: Of<"chain">): Compiled {
    const start = this.compile(first).run;
    const operands = rest.map(([, operand]) => this.compile(operand).run);
    const [operator] = rest[0]!;
    if (operator === "or" || operator === "and") {
      const decisive = operator === "or";
      operands.unshift(start);
      const run: Run = (focus) => {
        for (const operand of operands) {
          if (toBoolean(operand(focus, "any")) === decisive) return decisive;
        }
        return !decisive;
      };
      return { type: "boolean", run };
    }
    const operations = rest.map(([operator]) => OPERATIONS[operator as keyof typeof OPERATIONS]);
    const run: Run = (focus) => {
      let value = start(focus, "all");
      for (let index = 0; index < operands.length; index++) {
        value = operations[index]!(value, operands[index]!(focus, "all"));
      }
      return value;
    };
    return { type: /[<=>]/.test(operator) ? "boolean" : "number", run };
  }

  #union({ operands }: Of<"union">): Run<Nodes> {
    const runs = operands.map((operand) => this.#nodes(operand));
    return (focus, need) => {
      const sets = runs.map((run) => run(focus, need)).filter((nodes) => nodes.length > 0);
      return sets.length < 2 || need === "any" ? sets[0] ?? [] : inDocumentOrder(sets.flat());
    };
  }

  #path({ start, steps }: Of<"path">): Run<Nodes> {
    const from = typeof start === "string" ? undefined : this.#nodes(start);
    const runs = this.#steps(steps);
    const follow = (nodes: Nodes, evaluation: Evaluation, need: Need): Nodes => {
      for (let index = 0; index < runs.length; index++) {
        nodes = runs[index]!(nodes, evaluation, index === runs.length - 1 ? need : "all");
      }
      return nodes;
    };
    if (from) return (focus, need) => follow(from(focus, "all"), focus.evaluation, need);
    if (start === "context") {
      return ({ node, evaluation }, need) => follow([node], evaluation, need);
    }
    if (this.#openPredicates === 0) {
      return ({ node, evaluation }, need) => follow([rootOf(node)], evaluation, need);
    }
    // In a predicate, a path from the root gives the same nodes each time that it is asked.
    return ({ node, evaluation }, need) => {
      const root = rootOf(node);
      return evaluation.remember(follow, root, () => follow([root], evaluation, need));
    };
  }

  #steps(steps: Step[]): RunStep[] {
    const runs: RunStep[] = [];
    for (let index = 0; index < steps.length; index++) {
      // `//` is a step of its own, to every node below. The next step mostly needs much less.
      const afterDoubleSlash = isDoubleSlash(steps[index]!) &&
        ["child", "attribute"].includes(steps[index + 1]?.axis ?? "");
      if (afterDoubleSlash) index++;
      const { axis, test, predicates } = steps[index]!;
      if (test.kind === "name") this.prefixes.add(test.prefix);
      const compiled = predicates.map((predicate) => this.#predicate(predicate));
      if (afterDoubleSlash && axis === "child" && !compiled.some(({ positional }) => positional)) {
        runs.push(compileStep("descendant", test, compiled));
        continue;
      }
      if (afterDoubleSlash) runs.push(compileStep("descendant-or-self", "containers", []));
      runs.push(compileStep(axis, test, compiled));
    }
    return runs;
  }

  #predicate(expression: Expression): Predicate {
    const outer = this.#usesPosition;
    this.#usesPosition = false;
    this.#openPredicates++;
    const { type, run } = this.compile(expression);
    const positional = this.#usesPosition || type === "number" || type === undefined;
    this.#openPredicates--;
    this.#usesPosition = outer;
    const holds = (focus: Focus): boolean => {
      const value = run(focus, "any");
      return typeof value === "number" ? value === focus.position : toBoolean(value);
    };
    return { holds, positional, lastPosition: lastPosition(expression) };
  }
}

function isDoubleSlash({ axis, test, predicates }: Step): boolean {
  return axis === "descendant-or-self" && test.kind === "node" && predicates.length === 0;
}

/** The 3 of `[3]`, `[position() = 3]` and `[position() < 3]`. */
function lastPosition(predicate: Expression): number {
  let bound = predicate;
  if (predicate.kind === "chain" && predicate.rest.length === 1) {
    const { first, rest } = predicate;
    const [operator, right] = rest[0]!;
    const asksPosition = first.kind === "call" && first.name === "position";
    if (asksPosition && ["=", "<", "<="].includes(operator)) bound = right;
  }
  return bound.kind === "literal" && typeof bound.value === "number" ? bound.value : Infinity;
}
