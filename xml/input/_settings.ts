import { booleanOption, checkObject, show, wrongArgument } from "../_arguments.ts";
import type { ReadOptions, XmlLimits } from "../options.ts";

export type Limits = Readonly<Record<keyof XmlLimits, number>>;

/** {@linkcode ReadOptions}, checked and with the defaults filled in. */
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
}

const DEFAULT_LIMITS: Limits = { depth: 10_000, expansionRatio: 100, expansionThreshold: 8 << 20 };

export function settingsFrom(options: ReadOptions): Settings {
  checkObject("options", options);
  const { encoding, limits } = options;
  if (encoding !== undefined) checkEncoding(encoding);
  return {
    normalize: booleanOption("normalize", options.normalize, true),
    comments: booleanOption("comments", options.comments, false),
    processingInstructions: booleanOption(
      "processingInstructions",
      options.processingInstructions,
      true,
    ),
    countBytes: booleanOption("countBytes", options.countBytes, false),
    collapseWhitespace: booleanOption("collapseWhitespace", options.collapseWhitespace, false),
    ignoreWhitespace: booleanOption("ignoreWhitespace", options.ignoreWhitespace, false),
    readPostMisc: booleanOption("readPostMisc", options.readPostMisc, true),
    namespaces: booleanOption("namespaces", options.namespaces, true),
    encoding,
    limits: limits === undefined ? DEFAULT_LIMITS : limitsFrom(limits),
  };
}

function checkEncoding(encoding: string): void {
  if (typeof encoding !== "string") throw wrongArgument("encoding", "a string", encoding);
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
      throw wrongArgument("a key of limits", `one of ${Object.keys(limits).join(", ")}`, name);
    }
    if (value === undefined) continue;
    if (typeof value !== "number") throw wrongArgument(`limits.${name}`, "a number", value);
    const least = name === "depth" ? 1 : 0;
    if (!(value >= least)) {
      throw new RangeError(`limits.${name} must be a number from ${least} up, got ${value}`);
    }
    limits[name as keyof XmlLimits] = value;
  }
  return limits;
}
