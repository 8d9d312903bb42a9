// The grammar of XPath 1.0, from text to a tree. Chains such as `a or b or c` and `a/b/c` become
// lists, so only brackets make the tree deeper, and those are limited.

import { isName } from "../_characters.ts";

/** Compiling and evaluating recurse once for each level, so this keeps them within the stack. */
const MAX_NESTING = 200;

const AXES = [
  "ancestor",
  "ancestor-or-self",
  "attribute",
  "child",
  "descendant",
  "descendant-or-self",
  "following",
  "following-sibling",
  "namespace",
  "parent",
  "preceding",
  "preceding-sibling",
  "self",
] as const;

const NODE_TYPES = ["node", "text", "comment", "processing-instruction"] as const;

/** From the loosest to the tightest. */
const PRECEDENCE = [
  ["or"],
  ["and"],
  ["=", "!="],
  ["<", "<=", ">", ">="],
  ["+", "-"],
  ["*", "div", "mod"],
] as const;

export type Axis = typeof AXES[number];
export type Operator = typeof PRECEDENCE[number][number];

export type NodeTest =
  /** `localName` may be `*`, and `prefix` is `""` when there is none. */
  | { kind: "name"; prefix: string; localName: string }
  | { kind: typeof NODE_TYPES[number]; target?: string | undefined };

export interface Step {
  axis: Axis;
  test: NodeTest;
  predicates: Expression[];
}

export type Expression =
  & { position: number }
  & (
    | { kind: "literal"; value: string | number }
    | { kind: "variable"; name: string }
    | { kind: "call"; name: string; args: Expression[] }
    | { kind: "negate"; times: number; operand: Expression }
    | { kind: "chain"; first: Expression; rest: [Operator, Expression][] }
    | { kind: "union"; operands: Expression[] }
    | { kind: "filter"; nodes: Expression; predicates: Expression[] }
    | { kind: "path"; start: "root" | "context" | Expression; steps: Step[] }
  );

export function parse(text: string): Expression {
  const parser = new Parser(text);
  const expression = parser.expression();
  parser.expect("", "an operator or the end");
  return expression;
}

/** `position` counts from 0. The message leaves the expression out, since it may hold secrets. */
export function syntaxError(message: string, position: number): SyntaxError {
  const error = new SyntaxError(`${message} (position ${position} of the XPath expression)`);
  return Object.assign(error, { position });
}

const NAME = String.raw`[A-Za-z_\x80-\uffff][\w.\x80-\uffff-]*`;
const TOKEN = new RegExp(
  String.raw`[ \t\r\n]*(?:(?<string>"[^"]*"|'[^']*')|(?<number>\d+\.?\d*|\.\d+)|` +
    String.raw`(?<variable>\$${NAME}(?::${NAME})?)|(?<name>${NAME}(?::(?:${NAME}|\*))?|\*)|` +
    String.raw`(?<symbol>\/\/|\.\.|::|[!<>]=|[^]|$))`,
  "y",
);

/** An operator such as `div` or `*` comes as a name: only its place tells which it is. */
interface Token {
  kind: "string" | "number" | "variable" | "name" | "symbol";
  /** `""` at the end. */
  text: string;
  position: number;
}

function tokenAt(text: string, start: number): Token {
  TOKEN.lastIndex = start;
  const groups = Object.entries(TOKEN.exec(text)!.groups!);
  const [kind, found] = groups.find(([, found]) => found !== undefined)!;
  const token = { kind, text: found, position: TOKEN.lastIndex - found.length } as Token;
  if (found === '"' || found === "'") {
    throw syntaxError("Expected a closing quote for this string", token.position);
  }
  if (kind === "name" || kind === "variable") {
    const parts = found.replace("$", "").split(":");
    if (!parts.every((part) => part === "*" || isName(part))) throw unexpected("a name", token);
  }
  return token;
}

function unexpected(expected: string, { kind, text, position }: Token): SyntaxError {
  const found = kind === "string" ? "a string" : text ? `"${text.slice(0, 60)}"` : "the end";
  return syntaxError(`Expected ${expected}, found ${found}`, position);
}

function anyNode(axis: Axis): Step {
  return { axis, test: { kind: "node" }, predicates: [] };
}

class Parser {
  readonly #text: string;
  #token: Token;
  #depth = 0;

  constructor(text: string) {
    this.#text = text;
    this.#token = tokenAt(text, 0);
  }

  expression(): Expression {
    if (this.#depth++ > MAX_NESTING) {
      throw syntaxError(`Brackets may nest at most ${MAX_NESTING} deep`, this.#token.position);
    }
    const expression = this.#chain(0);
    this.#depth--;
    return expression;
  }

  expect(text: string, expected = `"${text}"`): void {
    if (!this.#skip(text)) throw unexpected(expected, this.#token);
  }

  #chain(level: number): Expression {
    const operators: readonly string[] | undefined = PRECEDENCE[level];
    if (operators === undefined) return this.#negation();
    const first = this.#chain(level + 1);
    const rest: [Operator, Expression][] = [];
    while (operators.includes(this.#token.text)) {
      rest.push([this.#take().text as Operator, this.#chain(level + 1)]);
    }
    return rest.length === 0 ? first : { kind: "chain", first, rest, position: first.position };
  }

  #negation(): Expression {
    const { position } = this.#token;
    let times = 0;
    while (this.#skip("-")) times++;
    const operands = [this.#path()];
    while (this.#skip("|")) operands.push(this.#path());
    const operand: Expression = operands.length === 1
      ? operands[0]!
      : { kind: "union", operands, position };
    return times === 0 ? operand : { kind: "negate", times, operand, position };
  }

  #path(): Expression {
    const { position, text } = this.#token;
    if (text === "/" && !startsStep(this.#peek())) {
      this.#take();
      return { kind: "path", start: "root", steps: [], position };
    }
    if (text === "/" || text === "//") {
      return { kind: "path", start: "root", steps: this.#laterSteps([]), position };
    }
    let start = this.#primary();
    if (start === undefined) {
      if (!startsStep(this.#token)) throw unexpected("an expression", this.#token);
      return { kind: "path", start: "context", steps: this.#laterSteps([this.#step()]), position };
    }
    const predicates = this.#predicates();
    if (predicates.length > 0) start = { kind: "filter", nodes: start, predicates, position };
    const steps = this.#laterSteps([]);
    return steps.length === 0 ? start : { kind: "path", start, steps, position };
  }

  #primary(): Expression | undefined {
    const { kind, text, position } = this.#token;
    if (kind === "string" || kind === "number") {
      this.#take();
      const value = kind === "string" ? text.slice(1, -1) : Number(text);
      return { kind: "literal", value, position };
    }
    if (kind === "variable") return { kind, name: this.#take().text.slice(1), position };
    if (this.#skip("(")) {
      const inner = this.expression();
      this.expect(")");
      return inner;
    }
    if (kind !== "name" || this.#peek().text !== "(" || isOneOf(NODE_TYPES, text)) return undefined;
    this.#take();
    this.#take();
    const args = this.#token.text === ")" ? [] : [this.expression()];
    while (this.#skip(",")) args.push(this.expression());
    this.expect(")", '"," or ")"');
    return { kind: "call", name: text, args, position };
  }

  #laterSteps(steps: Step[]): Step[] {
    for (;;) {
      if (this.#skip("//")) steps.push(anyNode("descendant-or-self"));
      else if (!this.#skip("/")) return steps;
      steps.push(this.#step());
    }
  }

  #step(): Step {
    if (this.#skip(".")) return anyNode("self");
    if (this.#skip("..")) return anyNode("parent");
    return { axis: this.#axis(), test: this.#nodeTest(), predicates: this.#predicates() };
  }

  #axis(): Axis {
    if (this.#skip("@")) return "attribute";
    if (this.#peek().text !== "::") return "child";
    const name = this.#take();
    this.#take();
    if (isOneOf(AXES, name.text)) return name.text;
    throw unexpected("an axis", name);
  }

  #nodeTest(): NodeTest {
    const token = this.#take();
    const { kind, text } = token;
    if (kind !== "name") throw unexpected("a name or a node test", token);
    if (!this.#skip("(")) {
      const colon = text.indexOf(":");
      return { kind, prefix: text.slice(0, Math.max(colon, 0)), localName: text.slice(colon + 1) };
    }
    if (!isOneOf(NODE_TYPES, text)) throw unexpected("a step, not a function call", token);
    const hasTarget = text === "processing-instruction" && this.#token.kind === "string";
    const target = hasTarget ? this.#take().text.slice(1, -1) : undefined;
    this.expect(")");
    return { kind: text, target };
  }

  #predicates(): Expression[] {
    const predicates: Expression[] = [];
    while (this.#skip("[")) {
      predicates.push(this.expression());
      this.expect("]");
    }
    return predicates;
  }

  #peek(): Token {
    return tokenAt(this.#text, this.#token.position + this.#token.text.length);
  }

  #take(): Token {
    const taken = this.#token;
    this.#token = this.#peek();
    return taken;
  }

  #skip(text: string): boolean {
    const found = this.#token.text === text;
    if (found) this.#take();
    return found;
  }
}

function startsStep({ kind, text }: Token): boolean {
  return kind === "name" || text === "@" || text === "." || text === "..";
}

function isOneOf<T extends string>(choices: readonly T[], text: string): text is T {
  return choices.includes(text as T);
}
