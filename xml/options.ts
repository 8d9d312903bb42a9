// The options of the readers and the writers, and how they are checked.
import { checkBoolean, checkObject, checkOneOf, wrongType } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import type { XmlLimits } from "./errors.ts";

/** Bytes that arrive over time: a file's `readable`, a response's `body`, a Node.js stream. */
export type ByteSource = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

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

export type Limits = Readonly<Record<keyof XmlLimits, number>>;

/** {@linkcode ReadStreamOptions}, checked and with the defaults filled in. */
export interface Settings {
  readonly normalize: boolean;
  readonly comments: boolean;
  readonly processingInstructions: boolean;
  readonly countBytes: boolean;
  readonly collapseWhitespace: boolean;
  readonly ignoreWhitespace: boolean;
  readonly readPostMisc: boolean;
  readonly namespaces: boolean;
  readonly encoding: string | undefined;
  readonly limits: Limits;
  readonly signal: AbortSignal | undefined;
}

/** {@linkcode WriteStreamOptions}, checked and with the defaults filled in. */
export interface WriteSettings {
  readonly indentation: "none" | "peek" | "scan";
  readonly emptyShorthand: boolean;
  /** `undefined` leaves it to how the root was read. */
  readonly namespaces: boolean | undefined;
  readonly signal: AbortSignal | undefined;
}

const DEFAULT_LIMITS: Limits = { depth: 10_000, expansionRatio: 100, expansionThreshold: 8 << 20 };

const NO_TIMEOUT = "use signal: AbortSignal.timeout(milliseconds)";
const NO_SIZE_LIMIT = "bound the size of the input before it is read";
const NO_VALIDATION = "the reader checks that input is well-formed, but does not validate it";
const NO_DOCTYPE_BAN = "check the document's doctype after reading, and lower limits if need be";

/** Honours a limit that was given beside the options instead of inside `limits`. */
function asLimit(name: keyof XmlLimits) {
  return (value: unknown, { limits }: ReadOptions): ReadOptions | undefined => {
    if (limits === undefined) return { limits: { [name]: value } };
    if (limits?.[name] !== undefined) return undefined;
    throw new TypeError(`A limit of ${show(value)} stands beside limits: use limits.${name}`);
  };
}

const readOptions = optionsReader<ReadStreamOptions>({
  known: [
    "normalize",
    "comments",
    "processingInstructions",
    "countBytes",
    "collapseWhitespace",
    "ignoreWhitespace",
    "readPostMisc",
    "namespaces",
    "encoding",
    "limits",
    "signal",
  ],
  synonyms: { charset: "encoding" },
  translated: {
    maxDepth: asLimit("depth"),
    maxNestedTags: asLimit("depth"),
    expansionRatio: asLimit("expansionRatio"),
    expansionThreshold: asLimit("expansionThreshold"),
  },
  refused: {
    timeout: NO_TIMEOUT,
    maxBytes: NO_SIZE_LIMIT,
    maxSize: NO_SIZE_LIMIT,
    validate: NO_VALIDATION,
    dtdValid: NO_VALIDATION,
    disallowDoctype: NO_DOCTYPE_BAN,
    forbidDtd: NO_DOCTYPE_BAN,
  },
});

const writeOptions = optionsReader<WriteStreamOptions>({
  known: ["indentation", "emptyShorthand", "namespaces", "signal"],
  refused: { timeout: NO_TIMEOUT },
});

export function settingsFrom(given: ReadStreamOptions): Settings {
  const options = readOptions(given);
  const { encoding, limits } = options;
  if (encoding !== undefined) checkEncoding(encoding);
  return {
    normalize: flag("normalize", options.normalize) ?? true,
    comments: flag("comments", options.comments) ?? false,
    processingInstructions: flag("processingInstructions", options.processingInstructions) ?? true,
    countBytes: flag("countBytes", options.countBytes) ?? false,
    collapseWhitespace: flag("collapseWhitespace", options.collapseWhitespace) ?? false,
    ignoreWhitespace: flag("ignoreWhitespace", options.ignoreWhitespace) ?? false,
    readPostMisc: flag("readPostMisc", options.readPostMisc) ?? true,
    namespaces: flag("namespaces", options.namespaces) ?? true,
    encoding,
    limits: limits === undefined ? DEFAULT_LIMITS : limitsFrom(limits),
    signal: options.signal,
  };
}

export function writeSettingsFrom(given: WriteStreamOptions): WriteSettings {
  const options = writeOptions(given);
  const { indentation = "none" } = options;
  return {
    indentation: checkOneOf("indentation", indentation, ["none", "peek", "scan"]),
    emptyShorthand: flag("emptyShorthand", options.emptyShorthand) ?? false,
    namespaces: flag("namespaces", options.namespaces),
    signal: options.signal,
  };
}

function flag(name: string, value: unknown): boolean | undefined {
  return value === undefined ? undefined : checkBoolean(name, value);
}

function checkEncoding(encoding: string): void {
  if (typeof encoding !== "string") throw wrongType("encoding", "a string", encoding);
  try {
    new TextDecoder(encoding);
  } catch (cause) {
    const message = `encoding must be a label that TextDecoder knows, got ${show(encoding)}`;
    throw new RangeError(message, { cause });
  }
}

function limitsFrom(given: XmlLimits): Limits {
  checkObject("limits", given);
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    // A misspelt limit would otherwise guard nothing, and silently.
    if (!Object.hasOwn(limits, name)) {
      throw wrongType("a key of limits", `one of ${Object.keys(limits).join(", ")}`, name);
    }
    if (value === undefined) continue;
    if (typeof value !== "number") throw wrongType(`limits.${name}`, "a number", value);
    const least = name === "depth" ? 1 : 0;
    if (!(value >= least)) {
      throw new RangeError(`limits.${name} must be a number from ${least} up, got ${value}`);
    }
    limits[name as keyof XmlLimits] = value;
  }
  return limits;
}
