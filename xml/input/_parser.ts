// The way from bytes to the grammar: a ByteReader finds their encoding (section 4.3.3 and appendix
// F) and decodes them, and a Parser runs the grammar over the text as it arrives.
import { show } from "../../internal/show.ts";
import { CODES, isHighSurrogate, unicodeLabel } from "../_characters.ts";
import { nameFor, trimNames } from "../_names.ts";
import { codeAt, keepShapes, MIRROR_SIZE, releaseMirror, takeMirror } from "../_v8.ts";
import { XmlSyntaxError } from "../errors.ts";
import { readDocument } from "../grammar/_document.ts";
import { OR_LENIENT, STARVED } from "../grammar/_scanner.ts";
import { Dtd, State } from "../grammar/_state.ts";
import { Lineage } from "../nodes/_lookup.ts";
import { Origin, placeAlone, rangeOf } from "../nodes/_origin.ts";
import { type Input, rememberDocument } from "../nodes/_spelling.ts";
import { XmlAttribute, XmlDocument, XmlElement, type XmlMisc, XmlText } from "../nodes/tree.ts";
import { type Settings, settingsFrom } from "../options.ts";
import {
  concat,
  type Decode,
  decoderFor,
  encodingOf,
  standardLabel,
  type UnicodeEncoding,
} from "./_encodings.ts";
import { SelectingBuilder } from "./_selecting_builder.ts";
import { byteLength, type Piece, Source } from "./_source.ts";
import { OpenElement, TreeBuilder } from "./_tree_builder.ts";

const { APOSTROPHE, GREATER_THAN, OPEN_BRACKET, QUOTE } = CODES;

/** Leaves room in the mirror for an unfinished token. The text is also cheap to collect. */
const LARGEST_STEP = MIRROR_SIZE / 2;

/** Runs the grammar over text that comes in any number of pieces. */
export class Parser {
  readonly state: State;
  readonly #source: Source;
  readonly #backlog = new Backlog();

  constructor(
    settings: Settings,
    source: Source = new Source(settings),
    builder: TreeBuilder = new TreeBuilder(settings, source),
  ) {
    keepShapes(specimens);
    this.state = new State(settings, source, builder);
    this.#source = source;
  }

  get done(): boolean {
    return this.state.phase === "done";
  }

  /** How many UTF-16 units at the end of the input have not been read. */
  get unread(): number {
    return this.#backlog.length;
  }

  /** `final` says that no more will come. */
  push(piece: Piece, final: boolean): void {
    this.#source.append(piece);
    const utf8 = this.#backlog.length === 0 ? piece.utf8 : undefined;
    if (this.#backlog.add(piece.text) || final) this.#run(final, utf8);
  }

  /** Reads a whole input, in steps that fit the mirror. */
  pushString(text: string): void {
    let start = 0;
    while (text.length - start > LARGEST_STEP && !this.done) {
      const step = text.slice(start, start + LARGEST_STEP);
      const whole = step.length - +isHighSurrogate(step.charCodeAt(step.length - 1));
      const length = step.lastIndexOf(">") + 1 || whole;
      this.push({ text: step.slice(0, length), widths: "utf-8" }, false);
      start += length;
    }
    if (!this.done) this.push({ text: text.slice(start), widths: "utf-8" }, true);
  }

  /** Reads as far as the input so far allows, so that any error in it is thrown now. */
  catchUp(): void {
    this.#run(false);
  }

  /** Once done: the document, or the comments and instructions that came instead of one. */
  result(): XmlDocument | XmlMisc[] {
    const { builder, declaration, doctype, scanner } = this.state;
    const nodes = builder.takeTopLevel();
    // Any one node leads to the whole tree, which should not live as long as these arrays may.
    this.state.elements.length = this.state.attributes.length = 0;
    const root = nodes.findIndex(({ type }) => type === "element");
    if (root < 0) return nodes as XmlMisc[];
    const document = new XmlDocument(nodes[root] as XmlElement, {
      declaration,
      doctype,
      prolog: nodes.slice(0, root) as XmlMisc[],
      misc: nodes.slice(root + 1) as XmlMisc[],
    });
    placeAlone(document, this.#source, 0, scanner.endIndex());
    if (this.state.settings.preserve) rememberDocument(document, this.input(document));
    return document;
  }

  /** For `preserve`: the input that `node` was read from, or all that there was. */
  input(node?: XmlDocument | XmlElement): Input {
    const { scanner, encoding, doctype } = this.state;
    const { start, end } = node === undefined ? this.#source : rangeOf(node)!;
    const text = this.#source.slice(start, end);
    const mends = scanner.mends?.take(end) ?? [];
    return { text, start, mends, encoding, hasDtd: doctype !== undefined };
  }

  /** `utf8` is the whole backlog as bytes, if it is at hand. */
  #run(final: boolean, utf8?: Uint8Array): void {
    const { scanner } = this.state;
    const text = this.#backlog.join();
    const mirrored = takeMirror(text, utf8);
    scanner.load(text, final, mirrored);
    try {
      readDocument(this.state);
    } catch (error) {
      if (error !== STARVED) throw error;
      scanner.rewind();
    } finally {
      if (mirrored) releaseMirror();
    }
    scanner.mends?.catchUp(scanner.startIndex());
    trimNames();
    this.#backlog.hold(scanner.text.slice(scanner.pos));
  }
}

/** A token shorter than this is simply read again whenever more arrives. */
const SHORT_TOKEN = 64;

/**
 * An unfinished token and what has arrived since. Reading a long one again for every small chunk
 * would take quadratic time, so that waits until its end may have come or its size has doubled.
 */
class Backlog {
  #parts: string[] = [];
  #length = 0;
  #retryAt = 0;
  /** In a tag or a declaration, a `>` between quotes ends nothing. */
  #heedsQuotes = false;
  #quote = 0;

  get length(): number {
    return this.#length;
  }

  /** Begins again with the text that the grammar could not finish. */
  hold(text: string): void {
    this.#parts = text === "" ? [] : [text];
    this.#length = text.length;
    this.#retryAt = text.length < SHORT_TOKEN ? 0 : 2 * text.length;
    if (this.#retryAt === 0) return;
    this.#heedsQuotes = text[0] === "<" && text[1] !== "?";
    this.#quote = 0;
    this.#mayEndIn(text);
  }

  /** Adds text, and tells whether the token is worth another try. */
  add(text: string): boolean {
    this.#parts.push(text);
    this.#length += text.length;
    return this.#length >= this.#retryAt || this.#mayEndIn(text);
  }

  /** All the text as one flat string, which is faster to scan than a concatenation. */
  join(): string {
    return this.#parts.length === 1 ? this.#parts[0]! : this.#parts.join("");
  }

  #mayEndIn(text: string): boolean {
    if (!this.#heedsQuotes) return text.includes(">");
    for (let i = 0; i < text.length; i++) {
      const code = codeAt(text, i);
      if (this.#quote !== 0) {
        if (code === this.#quote) this.#quote = 0;
      } else if (code === QUOTE || code === APOSTROPHE) this.#quote = code;
      else if (code === GREATER_THAN || code === OPEN_BRACKET) return true;
    }
    return false;
  }
}

const NO_BYTES = new Uint8Array(0);
const FIRST_STEP = 256;
const MEND = "set the encoding option to the real one";

/** Finds the encoding of bytes, decodes them and hands them to a parser (section 4.3.3). */
export class ByteReader {
  readonly parser: Parser;
  /** The most bytes decoded at once. */
  #step: number;
  /** The first bytes, until there are enough to sniff. */
  #head: Uint8Array = NO_BYTES;
  #sniffed: Sniffed = {};
  /** The encoding in use, as the input or the caller spelt it. */
  #name = "UTF-8";
  #decode: Decode | undefined;
  /** Bytes that the decoder has taken but not yet made characters of. */
  #undecoded = 0;

  constructor(parser: Parser) {
    const { settings } = parser.state;
    this.parser = parser;
    // What follows the root is decoded again for the next document. Growing from small steps keeps
    // that waste in proportion when one large chunk holds many small documents.
    this.#step = settings.readPostMisc ? LARGEST_STEP : FIRST_STEP;
    if (settings.encoding === undefined) {
      parser.state.decoder = this;
    }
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
    const { encoding, marked, fault } = this.#sniffed = sniff(bytes, this.parser.state.continued);
    if (fault !== undefined) this.#fail(fault);
    const chosen = this.parser.state.settings.encoding;
    // "UTF-16" leaves the byte order open.
    const overridden = marked || (encoding !== undefined && /^utf[-_]?16$/i.test(chosen ?? ""));
    this.#use((overridden ? undefined : chosen) ?? encoding?.toUpperCase() ?? "UTF-8");
  }

  #use(name: string): void {
    const { state } = this.parser;
    const { countBytes, readPostMisc, lenient } = state.settings;
    state.encoding = standardLabel(name)!;
    this.#decode = decoderFor(state.encoding, { measured: countBytes || !readPostMisc, lenient });
    this.#name = name;
  }

  /** Follows the encoding that the declaration at `pos` names, if the input can be in it. */
  follow(name: string, pos: number): void {
    const { scanner } = this.parser.state;
    const label = standardLabel(name);
    if (label === undefined) {
      const fault = `The declared encoding ${show(name)} is not one that TextDecoder knows`;
      return scanner.fail(`${fault}: ${MEND}`, pos);
    }
    const declared = encodingOf(label)!;
    const { encoding: found, marked } = this.#sniffed;
    const wide = declared.startsWith("utf-16");
    if (found === undefined ? wide : found === "utf-8" ? declared !== found : !wide) {
      const evidence = found === undefined
        ? "the bytes are not UTF-16"
        : `${marked ? "the byte-order mark says" : "the bytes are"} ${found.toUpperCase()}`;
      const fault = `The declared encoding is ${show(name)}, but ${evidence}`;
      scanner.mend(fault, `correct the declaration, or ${MEND}`, `read as ${this.#name}`, pos);
    } else if (found === undefined && declared !== "utf-8") this.#use(name);
  }

  /** Returns how many of the bytes come after the document's end. */
  #read(bytes: Uint8Array, final: boolean): number {
    const { parser } = this;
    const { mends, source } = parser.state.scanner;
    const name = this.#name;
    const decoded = this.#decode!(bytes, final);
    for (const at of decoded.mended ?? []) {
      const character = unicodeLabel(decoded.text.codePointAt(at)!);
      mends!.foresee(`The bytes here are not valid ${name}: read as ${character}`, source.end + at);
    }
    parser.push(decoded, final && !decoded.broken);
    if (decoded.broken && !parser.done) {
      parser.catchUp();
      const example = name === "windows-1252" ? "" : ', such as "windows-1252"';
      this.#fail(`The bytes here are not valid ${name}: ${MEND}${example}${OR_LENIENT}`);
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

/** No document is shorter than this, so waiting for as many bytes can never hang. */
const SNIFFED_BYTES = 4;

interface Sniffed {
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

/** `continued` says that another document came before. */
function sniff(bytes: Uint8Array, continued: boolean): Sniffed {
  // Fast path: nearly every document begins with "<" and another ASCII character.
  if (bytes[0] === 0x3c && bytes[1] !== 0) return {};
  const head = Array.from(bytes.subarray(0, SNIFFED_BYTES))
    .map((byte) => byte.toString(16).padStart(2, "0")).join("");
  for (const [pattern, fault] of UNREADABLE) if (pattern.test(head)) return { fault };
  if (head.startsWith("efbbbf")) return { encoding: "utf-8", marked: true };
  if (head.startsWith("fffe")) return { encoding: "utf-16le", marked: true };
  if (head.startsWith("feff")) return { encoding: "utf-16be", marked: true };
  // Some protocols put a NUL between documents, so one zero byte is too little to go by there.
  if (continued && !/^(?:(?:..00)+|(?:00..)+)$/.test(head)) return {};
  if (/^(?:3c|20|0[9ad])00/.test(head)) return { encoding: "utf-16le" };
  if (/^00(?:3c|20|0[9ad])/.test(head)) return { encoding: "utf-16be" };
  return {};
}

function specimens(): unknown[] {
  const element = new XmlElement("", [new XmlAttribute("", "")], [new XmlText("")]);
  const settings = settingsFrom({});
  const source = new Source(settings);
  source.append({ text: " ", widths: 1 });
  return [
    new ByteReader(new Parser(settings, source)),
    new SelectingBuilder(settings, new Source(settings), []),
    new Dtd(false),
    new OpenElement(nameFor("a"), element),
    new Origin(source, 0, 0, undefined),
    new Lineage(undefined, undefined),
  ];
}
