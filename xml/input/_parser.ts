import { CODES } from "../_characters.ts";
import { trimNames } from "../_names.ts";
import { codeAt, keepShapes } from "../_v8.ts";
import { readDocument } from "../grammar/_document.ts";
import { Dtd } from "../grammar/_dtd.ts";
import { STARVED } from "../grammar/_scanner.ts";
import { State } from "../grammar/_state.ts";
import { placeAlone } from "../nodes/_origin.ts";
import { XmlAttribute, XmlDocument, XmlElement, type XmlMisc, XmlText } from "../nodes/tree.ts";
import { type Settings, settingsFrom } from "../options.ts";
import { type Piece, Source } from "./_source.ts";
import { TreeBuilder } from "./_tree_builder.ts";

const { APOSTROPHE, GREATER_THAN, OPEN_BRACKET, QUOTE } = CODES;

/** Runs the grammar over text that comes in any number of pieces. A string is one piece. */
export class Parser {
  readonly state: State;
  readonly #source: Source;
  readonly #backlog = new Backlog();

  constructor(
    settings: Settings,
    source: Source = new Source(settings),
    builder: TreeBuilder = new TreeBuilder(settings, source),
  ) {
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
    if (this.#backlog.add(piece.text) || final) this.#run(final);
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
    return document;
  }

  #run(final: boolean): void {
    const { scanner } = this.state;
    scanner.load(this.#backlog.join(), final);
    try {
      readDocument(this.state);
    } catch (error) {
      if (error !== STARVED) throw error;
      scanner.rewind();
    }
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
export class Backlog {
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

keepShapes(
  new Parser(settingsFrom({})),
  new Dtd(false),
  new XmlElement("", [new XmlAttribute("", "")], [new XmlText("")]),
);
