/** Bytes that arrive over time: a file's `readable`, a response's `body`, a Node.js stream. */
export type ByteSource = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** Bounds on hostile input. `Infinity` lifts one. Passing one is an `XmlLimitError`. */
export interface XmlLimits {
  /** How deep elements may nest. Default: 10,000. */
  depth?: number | undefined;
  /**
   * How many characters entities and attribute defaults may add for each character read so far.
   * Default: 100.
   */
  expansionRatio?: number | undefined;
  /** How many characters they may add before `expansionRatio` applies. Default: 8,388,608. */
  expansionThreshold?: number | undefined;
}

/** Options of every reader. */
export interface ReadOptions {
  /**
   * Merges neighbouring text, CDATA sections and references into one `XmlText`, also across dropped
   * comments. When off, each piece is its own node and keeps its write mode. Default: `true`.
   */
  normalize?: boolean | undefined;
  /** Keeps comments. Default: `false`. */
  comments?: boolean | undefined;
  /** Keeps processing instructions. Default: `true`. */
  processingInstructions?: boolean | undefined;
  /**
   * Counts columns and offsets in the input's bytes (UTF-8 for a string) instead of code points.
   * Default: `false`.
   */
  countBytes?: boolean | undefined;
  /**
   * Turns each run of literal white space in text into one space. CDATA sections, character
   * references and everything under `xml:space="preserve"` are left alone. Default: `false`.
   */
  collapseWhitespace?: boolean | undefined;
  /**
   * Drops text that is only literal white space from elements that hold no other text, except under
   * `xml:space="preserve"`. Default: `false`.
   */
  ignoreWhitespace?: boolean | undefined;
  /**
   * Reads to the end of the input. When off, reading stops as soon as the root element closes, and
   * the next read of the same stream starts at the next byte. Default: `true`.
   */
  readPostMisc?: boolean | undefined;
  /** Applies Namespaces in XML 1.0. When off, a colon is like any letter. Default: `true`. */
  namespaces?: boolean | undefined;
  /**
   * The encoding of the bytes, as a `TextDecoder` label. It overrides the XML declaration, and a
   * byte-order mark overrides it. Default: what the input says, or else UTF-8.
   */
  encoding?: string | undefined;
  /** Bounds on hostile input. */
  limits?: XmlLimits | undefined;
}

/** Options of the readers that take a stream. */
export interface ReadStreamOptions extends ReadOptions {
  /** Stops the read and cancels the source. */
  signal?: AbortSignal | undefined;
}

/** Options of every writer. */
export interface WriteOptions {
  /**
   * `"none"` adds nothing. `"peek"` indents inside an element unless one of its own children is
   * text or an entity. `"scan"` indents unless there is text or an entity anywhere below. Once off,
   * indentation stays off for that subtree. Default: `"none"`.
   */
  indentation?: "none" | "peek" | "scan" | undefined;
  /** Writes an empty element as `<e/>` instead of `<e></e>`. Default: `false`. */
  emptyShorthand?: boolean | undefined;
  /**
   * Refuses what Namespaces in XML 1.0 forbids, and declares the namespaces that an element brings
   * from elsewhere. Default: `true`, unless the element was read with `namespaces: false`.
   */
  namespaces?: boolean | undefined;
}

/** Options of the writer that takes a stream. */
export interface WriteStreamOptions extends WriteOptions {
  /** Stops the write. The sink stays open. */
  signal?: AbortSignal | undefined;
}
