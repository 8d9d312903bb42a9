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
