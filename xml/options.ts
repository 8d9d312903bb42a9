// The options of the readers and the writers, and how they are checked.
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkObject,
  checkOneOf,
  checkString,
  wrongType,
} from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import type { XmlLimits, XmlWarning } from "./errors.ts";
import { standardLabel } from "./input/_encodings.ts";

/** Bytes that arrive over time: a file's `readable`, a response's `body`, a Node.js stream. */
export type ByteSource = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** Options of every reader. */
export interface ReadOptions {
  /**
   * Merges neighbouring text, CDATA sections and references into one `XmlText`, also across dropped
   * comments. When off, each piece is its own node and keeps its write mode. Default: `true`.
   */
  normalize?: boolean | undefined;
  /** Keeps comments. Default: `false`, or `true` with `preserve`. */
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
   * The encoding of the bytes, by any of its usual names. It overrides the XML declaration, and a
   * byte-order mark overrides it. Default: what the input says, or else UTF-8.
   */
  encoding?: string | undefined;
  /**
   * Remembers how everything was spelt, so that writing the tree gives back the same bytes, apart
   * from what was edited. Default: `false`.
   */
  preserve?: boolean | undefined;
  /**
   * Mends six faults that feeds often have: white space before the declaration, HTML's named
   * entities, a bare `&`, control characters, an undeclared prefix, and bytes that do not fit the
   * encoding. Any other fault is still an error. Default: `false`.
   */
  lenient?: boolean | undefined;
  /** Called for each fault that `lenient` mends. If it throws, the read fails with that error. */
  onWarning?: ((warning: XmlWarning) => void) | undefined;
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
   * indentation stays off for that subtree. Default: `"none"`, or `"peek"` with `indent`.
   */
  indentation?: "none" | "peek" | "scan" | undefined;
  /** One level of indentation: spaces and tabs, or a number of spaces. Default: two spaces. */
  indent?: string | number | undefined;
  /** Writes an empty element as `<e/>` instead of `<e></e>`. Default: `false`. */
  emptyShorthand?: boolean | undefined;
  /**
   * Refuses what Namespaces in XML 1.0 forbids, and declares the namespaces that an element brings
   * from elsewhere. Default: `true`, unless the element was read with `namespaces: false`.
   */
  namespaces?: boolean | undefined;
  /**
   * Which of its inherited declarations an element takes along when it is written alone or in
   * another place: those that a name, a value or a text may use, or all. Default: `"needed"`.
   */
  declarations?: "needed" | "all" | undefined;
  /**
   * What becomes of a character that XML cannot hold, such as U+001B, in text, a value, a comment
   * or an instruction: a `TypeError`, U+FFFD, or nothing. Default: `"error"`.
   */
  invalidCharacters?: "error" | "replace" | "drop" | undefined;
}

/** Options of the writers that take a stream. */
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
  readonly preserve: boolean;
  readonly lenient: boolean;
  readonly onWarning: ((warning: XmlWarning) => void) | undefined;
  readonly limits: Limits;
  readonly signal: AbortSignal | undefined;
}

/** {@linkcode WriteStreamOptions}, checked and with the defaults filled in. */
export interface WriteSettings {
  readonly indentation: "none" | "peek" | "scan";
  readonly indent: string;
  readonly emptyShorthand: boolean;
  readonly declarations: "needed" | "all";
  readonly invalidCharacters: "error" | "replace" | "drop";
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
    "preserve",
    "lenient",
    "onWarning",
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
  known: [
    "indentation",
    "indent",
    "emptyShorthand",
    "namespaces",
    "declarations",
    "invalidCharacters",
    "signal",
  ],
  refused: { timeout: NO_TIMEOUT },
});

export function settingsFrom(given: ReadStreamOptions): Settings {
  const options = readOptions(given);
  const { encoding, limits, onWarning } = options;
  if (onWarning !== undefined) checkFunction("onWarning", onWarning);
  const preserve = flag("preserve", options.preserve) ?? false;
  return {
    normalize: flag("normalize", options.normalize) ?? true,
    comments: flag("comments", options.comments) ?? preserve,
    processingInstructions: flag("processingInstructions", options.processingInstructions) ?? true,
    countBytes: flag("countBytes", options.countBytes) ?? false,
    collapseWhitespace: flag("collapseWhitespace", options.collapseWhitespace) ?? false,
    ignoreWhitespace: flag("ignoreWhitespace", options.ignoreWhitespace) ?? false,
    readPostMisc: flag("readPostMisc", options.readPostMisc) ?? true,
    namespaces: flag("namespaces", options.namespaces) ?? true,
    encoding: encoding === undefined ? undefined : checkEncoding(encoding),
    preserve,
    lenient: flag("lenient", options.lenient) ?? false,
    onWarning,
    limits: limits === undefined ? DEFAULT_LIMITS : limitsFrom(limits),
    signal: options.signal,
  };
}

export function writeSettingsFrom(given: WriteStreamOptions): WriteSettings {
  const options = writeOptions(given);
  const { indent, indentation = indent ? "peek" : "none" } = options;
  const { declarations = "needed", invalidCharacters = "error" } = options;
  return {
    indentation: checkOneOf("indentation", indentation, ["none", "peek", "scan"]),
    indent: indentFrom(indent),
    declarations: checkOneOf("declarations", declarations, ["needed", "all"]),
    invalidCharacters: checkOneOf("invalidCharacters", invalidCharacters, [
      "error",
      "replace",
      "drop",
    ]),
    emptyShorthand: flag("emptyShorthand", options.emptyShorthand) ?? false,
    namespaces: flag("namespaces", options.namespaces),
    signal: options.signal,
  };
}

function flag(name: string, value: unknown): boolean | undefined {
  return value === undefined ? undefined : checkBoolean(name, value);
}

function indentFrom(indent: unknown): string {
  if (typeof indent === "number") return " ".repeat(checkInteger("indent", indent, 0, 16));
  // Other writers have a switch of this name.
  if (typeof (indent ?? true) === "boolean") return "  ";
  if (typeof indent === "string" && /^[ \t]*$/.test(indent)) return indent;
  throw wrongType("indent", "a string of spaces and tabs, or a number of spaces", indent);
}

function checkEncoding(encoding: string): string {
  if (standardLabel(checkString("encoding", encoding)) !== undefined) return encoding;
  throw new RangeError(`encoding must be a label that TextDecoder knows, got ${show(encoding)}`);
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
