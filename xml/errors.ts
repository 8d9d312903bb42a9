// What a read can fail with: the two errors, the places that they point to, and the limits.

/** A place in the input, counted in code points, or in bytes with the `countBytes` option. */
export interface XmlPosition {
  /** The line, from 1. LF, CRLF and a lone CR each end a line. */
  readonly line: number;
  /** The column, from 1. A byte-order mark takes no column. */
  readonly column: number;
  /** The distance from the start of the input, from 0. A byte-order mark counts. */
  readonly offset: number;
}

/** The part of the input that a node was read from. */
export interface XmlLocation {
  /** The node's first character. */
  readonly start: XmlPosition;
  /** Just past the node's last character. */
  readonly end: XmlPosition;
}

/** Bounds on hostile input. `Infinity` lifts one. Passing one is an `XmlLimitError`. */
export interface XmlLimits {
  /** How deep elements may nest. Default: 10,000. */
  depth?: number | undefined;
  /**
   * How many characters entities and attribute defaults may add for each character read so far.
   * They may also make one node for each 100 characters of that, where an element counts as four.
   * Default: 100.
   */
  expansionRatio?: number | undefined;
  /**
   * How many characters they may add before `expansionRatio` applies. They may also make one node
   * for each 8 characters of this. Default: 8,388,608.
   */
  expansionThreshold?: number | undefined;
}

/** A fault in the input that the `lenient` option has mended. */
export interface XmlWarning {
  /** What was wrong, and what was done about it. */
  readonly message: string;
  /** The line of the fault, from 1. */
  readonly line: number;
  /** The column of the fault, from 1. */
  readonly column: number;
}

/**
 * The input is not well-formed XML, or its bytes do not fit its encoding.
 *
 * @example
 * ```ts
 * import { fromString, XmlSyntaxError } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * assert.throws(() => fromString("<a>R & D</a>"), XmlSyntaxError);
 * assert.throws(() => fromString("<a>R & D</a>"), { line: 1, column: 6, offset: 5 });
 * ```
 */
export class XmlSyntaxError extends SyntaxError {
  /** The line of the fault, from 1. */
  readonly line: number;
  /** The column of the fault, from 1. */
  readonly column: number;
  /** The fault's distance from the start of the input, from 0. */
  readonly offset: number;

  /** The message is `reason` followed by the line and column. */
  constructor(reason: string, position: XmlPosition, options?: ErrorOptions) {
    super(`${reason} (line ${position.line}, column ${position.column})`, options);
    this.name = "XmlSyntaxError";
    this.line = position.line;
    this.column = position.column;
    this.offset = position.offset;
  }
}

/**
 * The input passed one of the reader's {@linkcode XmlLimits}. It may well be well-formed.
 *
 * @example
 * ```ts
 * import { fromString, XmlLimitError } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * assert.throws(() => fromString("<a><b/></a>", { limits: { depth: 1 } }), XmlLimitError);
 * ```
 */
export class XmlLimitError extends RangeError {
  /** The limit that was passed. */
  readonly limit: keyof XmlLimits;
  /** The line where it was passed, from 1. */
  readonly line: number;
  /** The column where it was passed, from 1. */
  readonly column: number;
  /** The distance of that place from the start of the input, from 0. */
  readonly offset: number;

  /** The message is `reason` followed by the line and column. */
  constructor(reason: string, limit: keyof XmlLimits, position: XmlPosition) {
    super(`${reason} (line ${position.line}, column ${position.column})`);
    this.name = "XmlLimitError";
    this.limit = limit;
    this.line = position.line;
    this.column = position.column;
    this.offset = position.offset;
  }
}
