// Finds the encoding of bytes (section 4.3.3 and appendix F), and feeds their text to a parser.
import { show } from "../../internal/show.ts";
import { CODES } from "../_characters.ts";
import { XmlSyntaxError } from "../errors.ts";
import { concat, type Decode, decoderFor, type UnicodeEncoding } from "./_encodings.ts";
import type { Parser } from "./_parser.ts";
import { byteLength } from "./_source.ts";

const { GREATER_THAN } = CODES;

const NO_BYTES = new Uint8Array(0);
const FIRST_STEP = 256;
/** Small enough that the decoded text is a young object, which is cheap to collect. */
const LARGEST_STEP = 1 << 15;
const MEND = "set the encoding option to the real one";

/** Finds the encoding of bytes, decodes them and hands them to a parser (section 4.3.3). */
export class ByteReader {
  readonly parser: Parser;
  /** The most bytes decoded at once. */
  #step: number;
  /** The first bytes, until there are enough to sniff. */
  #head: Uint8Array = NO_BYTES;
  #sniffed: Sniffed = {};
  #label = "UTF-8";
  #decode: Decode | undefined;
  /** Bytes that the decoder has taken but not yet made characters of. */
  #undecoded = 0;

  constructor(parser: Parser) {
    const { settings } = parser.state;
    this.parser = parser;
    // What follows the root is decoded again for the next document. Growing from small steps keeps
    // that waste in proportion when one large chunk holds many small documents.
    this.#step = settings.readPostMisc ? LARGEST_STEP : FIRST_STEP;
    if (settings.encoding === undefined) parser.state.onEncoding = (label) => this.#declare(label);
  }

  /** Reads some of `bytes`, and returns how many. It takes none after the document's end. */
  push(bytes: Uint8Array): number {
    if (this.#decode === undefined) {
      if (this.#head.length > 0 || bytes.length < SNIFFED_BYTES) return this.#gather(bytes);
      this.#begin(bytes);
    }
    let length = Math.min(bytes.length, this.#step);
    this.#step = Math.min(2 * this.#step, LARGEST_STEP);
    if (this.parser.state.awaitsDeclaration) {
      // A declaration can change the encoding of all that follows its ">".
      length = bytes.subarray(0, length).indexOf(GREATER_THAN) + 1 || length;
    } else if (length < bytes.length) {
      // Stopping at the end of a tag saves reading a token twice and joining two pieces.
      length = bytes.lastIndexOf(GREATER_THAN, length - 1) + 1 || length;
    }
    return length - this.#read(bytes.subarray(0, length), false);
  }

  /** No more bytes will come. */
  end(): void {
    if (this.#decode === undefined) this.#begin(this.#head);
    this.#read(this.#head, true);
  }

  #gather(bytes: Uint8Array): number {
    const taken = bytes.subarray(0, SNIFFED_BYTES - this.#head.length);
    const head = this.#head = concat(this.#head, taken);
    if (head.length < SNIFFED_BYTES) return taken.length;
    this.#head = NO_BYTES;
    this.#begin(head);
    return taken.length - this.#read(head, false);
  }

  #begin(bytes: Uint8Array): void {
    const { encoding, marked, fault } = this.#sniffed = sniff(bytes);
    if (fault !== undefined) this.#fail(fault);
    const chosen = this.parser.state.settings.encoding;
    // "UTF-16" leaves the byte order open.
    const overridden = marked || (encoding !== undefined && /^utf-?16$/i.test(chosen ?? ""));
    this.#use((overridden ? undefined : chosen) ?? encoding?.toUpperCase() ?? "UTF-8");
  }

  #use(label: string): void {
    const { countBytes, readPostMisc } = this.parser.state.settings;
    this.#decode = decoderFor(label, countBytes || !readPostMisc);
    this.#label = label;
  }

  /** Returns why the input cannot be in the declared encoding, if it cannot. */
  #declare(label: string): string | undefined {
    const declared = /^utf-8$/i.test(label) ? "utf-8" : encodingNamed(label);
    if (declared === undefined) {
      return `The declared encoding ${show(label)} is not one that TextDecoder knows: ${MEND}`;
    }
    const { encoding: found, marked } = this.#sniffed;
    const wide = declared.startsWith("utf-16");
    if (found === undefined ? wide : found === "utf-8" ? declared !== found : !wide) {
      const evidence = found === undefined
        ? "the bytes are not UTF-16"
        : `${marked ? "the byte-order mark says" : "the bytes are"} ${found.toUpperCase()}`;
      return `The declared encoding is ${show(label)}, but ${evidence}: ` +
        `correct the declaration, or ${MEND}`;
    }
    if (found === undefined && declared !== "utf-8") this.#use(label);
  }

  /** Returns how many of the bytes come after the document's end. */
  #read(bytes: Uint8Array, final: boolean): number {
    const { parser } = this;
    const label = this.#label;
    const decoded = this.#decode!(bytes, final);
    parser.push(decoded, final && !decoded.broken);
    if (decoded.broken && !parser.done) {
      parser.catchUp();
      const example = label === "windows-1252" ? "" : ', such as "windows-1252"';
      this.#fail(`The bytes here are not valid ${label}: ${MEND}${example}`);
    }
    if (parser.state.settings.readPostMisc) return 0;
    const used = decoded.text.length - (parser.done ? parser.unread : 0);
    this.#undecoded += bytes.length - byteLength(decoded, 0, used);
    return parser.done ? this.#undecoded : 0;
  }

  #fail(reason: string): never {
    const { source } = this.parser.state.scanner;
    throw new XmlSyntaxError(reason, source.locate(source.end));
  }
}

function encodingNamed(label: string): string | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** No document is shorter than this, so waiting for as many bytes can never hang. */
export const SNIFFED_BYTES = 4;

export interface Sniffed {
  /** `undefined` when the bytes are UTF-8 or another encoding that extends ASCII. */
  encoding?: UnicodeEncoding;
  /** Whether there is a byte-order mark. */
  marked?: boolean;
  /** Why the bytes cannot be read. */
  fault?: string;
}

const UNREADABLE: [pattern: RegExp, fault: string][] = [
  [/^(?:fffe0000|0000feff|3c000000|0000003c)/, "The input is UTF-32: convert it to UTF-8"],
  [/^4c6fa794/, "The input is EBCDIC: convert it to UTF-8"],
  [/^1f8b/, "The input is compressed with gzip: pipe it through a DecompressionStream"],
  [/^504b0304/, "The input is a ZIP archive: extract the XML file from it"],
];

export function sniff(bytes: Uint8Array): Sniffed {
  // Fast path: nearly every document begins with "<" and another ASCII character.
  if (bytes[0] === 0x3c && bytes[1] !== 0) return {};
  const head = Array.from(bytes.subarray(0, SNIFFED_BYTES))
    .map((byte) => byte.toString(16).padStart(2, "0")).join("");
  for (const [pattern, fault] of UNREADABLE) if (pattern.test(head)) return { fault };
  if (head.startsWith("efbbbf")) return { encoding: "utf-8", marked: true };
  if (head.startsWith("fffe")) return { encoding: "utf-16le", marked: true };
  if (head.startsWith("feff")) return { encoding: "utf-16be", marked: true };
  if (/^(?:3c|20|0[9ad])00/.test(head)) return { encoding: "utf-16le" };
  if (/^00(?:3c|20|0[9ad])/.test(head)) return { encoding: "utf-16be" };
  return {};
}
