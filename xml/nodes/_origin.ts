// Where a node is: in the input, and in the tree.
//
// A large tree's speed follows its size in memory, so a node spends only two fields on this: a link
// and a span. The span is a small integer that holds a start and a length, and the link says what
// the start counts from. For most attributes and text the link is simply the parent. For any other
// node it is an `Origin`, which neighbouring nodes share.
//
// Each class of node declares the two fields itself, since V8 builds nodes eight times slower when
// a shared base class does.
import type { XmlLocation, XmlPosition } from "../errors.ts";

// Together 30 bits, which every engine stores without allocating.
const LENGTH_BITS = 14;
const MAX_LENGTH = (1 << LENGTH_BITS) - 1;
const MAX_START = (1 << 16) - 1;

/** The span of a node that was built, not read. */
export const NOWHERE = -1;

/** Marks a reference to an entity that was not read. No input can hold this character. */
export const UNREAD = "\0";

// The keys of members that only this module's own files may use.
export const LINK: unique symbol = Symbol("link");
export const SPAN: unique symbol = Symbol("span");
export const PLACE: unique symbol = Symbol("place");

export type Link = Origin | Placed | undefined;

/** Any node. */
export interface Placed {
  readonly [LINK]: Link;
  readonly [SPAN]: number;
  [PLACE](link: Link, span: number): void;
}

/** The input that nodes were read from. */
export interface Locator {
  /** How it was read. */
  readonly settings: { readonly namespaces: boolean; readonly lenient: boolean };
  /** The position of an index: so many UTF-16 units from the start. */
  locate(index: number): XmlPosition;
}

/** A part of the input, by its indexes. */
export interface Range {
  readonly source: Locator;
  readonly start: number;
  readonly end: number;
}

/** A point in the input that spans count from. */
export class Origin {
  readonly source: Locator;
  readonly base: number;
  /** Added to the length in a span. Only an origin that serves one node has any. */
  readonly extraLength: number;
  /** The parent of the nodes that link here, unless they are elements, which know their own. */
  parent: Placed | undefined;
  // Only an origin that serves one node has the rest.
  /** An attribute's value as it was read, with {@linkcode UNREAD} for the "&" of each reference. */
  unread: string | undefined = undefined;
  /** What the `preserve` option has remembered. */
  spelling: unknown = undefined;

  constructor(source: Locator, base: number, extraLength: number, parent: Placed | undefined) {
    this.source = source;
    this.base = base;
    this.extraLength = extraLength;
    this.parent = parent;
  }
}

/** Gives the nodes of one source their links and spans. */
export class Origins {
  readonly source: Locator;
  #forElements: Origin | undefined = undefined;
  #forLeaves: Origin | undefined = undefined;

  constructor(source: Locator) {
    this.source = source;
  }

  placeElement(element: Placed, start: number, end: number): void {
    let origin = this.#forElements;
    if (origin === undefined || !fits(start - origin.base, end - start)) {
      if (end - start > MAX_LENGTH) return placeAlone(element, this.source, start, end);
      // Begins early enough for the open elements, which are placed after their content.
      const base = Math.max(0, start - MAX_LENGTH);
      origin = this.#forElements = new Origin(this.source, base, 0, undefined);
    }
    element[PLACE](origin, spanOf(start - origin.base, end - start));
  }

  /** Places a node whose span cannot count from its parent: it is too far in, or too long. */
  placeDistant(node: Placed, parent: Placed | undefined, start: number, end: number): void {
    let origin = this.#forLeaves;
    if (
      origin === undefined || origin.parent !== parent || !fits(start - origin.base, end - start)
    ) {
      if (end - start > MAX_LENGTH) return placeAlone(node, this.source, start, end, parent);
      origin = this.#forLeaves = new Origin(this.source, start, 0, parent);
    }
    node[PLACE](origin, spanOf(start - origin.base, end - start));
  }
}

export function fits(distance: number, length: number): boolean {
  return distance >= 0 && distance <= MAX_START && length <= MAX_LENGTH;
}

export function spanOf(distance: number, length: number): number {
  return distance << LENGTH_BITS | length;
}

/** Gives a node an origin of its own. */
export function placeAlone(
  node: Placed,
  source: Locator,
  start: number,
  end: number,
  parent?: Placed,
): void {
  node[PLACE](new Origin(source, start, end - start, parent), 0);
}

/** `undefined` for a node that was built. */
export function rangeOf(node: Placed): Range | undefined {
  const { [LINK]: link, [SPAN]: span } = node;
  if (span === NOWHERE) return undefined;
  const origin = link instanceof Origin ? link : undefined;
  const parent = origin === undefined ? rangeOf(link as Placed)! : undefined;
  const start = (origin?.base ?? parent!.start) + (span >> LENGTH_BITS);
  const end = start + (span & MAX_LENGTH) + (origin?.extraLength ?? 0);
  return { source: (origin ?? parent!).source, start, end };
}

export function locationOf(node: Placed): XmlLocation | undefined {
  const range = rangeOf(node);
  return range && { start: range.source.locate(range.start), end: range.source.locate(range.end) };
}

/** The parent of a node other than an element. */
export function linkedParent(link: Link): unknown {
  return link instanceof Origin ? link.parent : link;
}

/** Puts `node`, which is no element, under `parent`, with the location that `model` has. */
export function relink(node: Placed, parent: Placed | undefined, model: Placed = node): void {
  const range = rangeOf(model);
  if (range === undefined) return node[PLACE](parent, NOWHERE);
  const old = originOf(model);
  placeAlone(node, range.source, range.start, range.end, parent);
  const origin = originOf(node)!;
  origin.unread = old?.unread;
  origin.spelling = old?.spelling;
}

export function originOf({ [LINK]: link }: Placed): Origin | undefined {
  return link instanceof Origin ? link : undefined;
}
