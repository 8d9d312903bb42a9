// A node keeps its location in two private fields: an `Origin`, shared with its neighbours, and a
// span, a small integer that holds a start (relative to the origin) and a length. Each node class
// declares the two itself, since V8 builds nodes eight times slower through a shared base class.
import type { XmlLocation, XmlPosition } from "../errors.ts";

// Together 30 bits, which every engine stores without allocating.
const LENGTH_BITS = 14;
const MAX_LENGTH = (1 << LENGTH_BITS) - 1;
const MAX_START = (1 << 16) - 1;

/** The input that nodes were read from. */
export interface Locator {
  /** Whether it was read with namespaces. */
  readonly namespaces: boolean;
  /** The position of an index: so many UTF-16 units from the start. */
  locate(index: number): XmlPosition;
}

/** Gives a node that was read its location. */
export type Place<Node> = (node: Node, origin: Origin, span: number) => void;

export class Origin {
  readonly source: Locator;
  readonly base: number;
  /** Added to the length in a span. Only a node too long for a span has any. */
  readonly #extraLength: number;

  constructor(source: Locator, base: number, extraLength: number) {
    this.source = source;
    this.base = base;
    this.#extraLength = extraLength;
  }

  span(start: number, end: number): number {
    return ((start - this.base) << LENGTH_BITS) | (end - start - this.#extraLength);
  }

  locate(span: number): XmlLocation {
    const start = this.base + (span >> LENGTH_BITS);
    const end = start + (span & MAX_LENGTH) + this.#extraLength;
    return { start: this.source.locate(start), end: this.source.locate(end) };
  }
}

/** Hands out the origins for the nodes of one source. */
export class Origins {
  readonly source: Locator;
  #current: Origin;

  /** `base` is about where the first nodes will be. */
  constructor(source: Locator, base = 0) {
    this.source = source;
    this.#current = new Origin(source, base, 0);
  }

  /** An origin whose spans can hold `start` to `end`. */
  covering(start: number, end: number): Origin {
    if (end - start > MAX_LENGTH) return new Origin(this.source, start, end - start);
    const distance = start - this.#current.base;
    if (distance < 0 || distance > MAX_START) {
      // Begins early enough for the open elements, which are placed after their content.
      this.#current = new Origin(this.source, Math.max(0, start - MAX_LENGTH), 0);
    }
    return this.#current;
  }

  /** For the rarer kinds of node; the common ones spell this out so that it is inlined. */
  place<Node>(node: Node, place: Place<Node>, start: number, end: number): Node {
    const origin = this.covering(start, end);
    place(node, origin, origin.span(start, end));
    return node;
  }
}
