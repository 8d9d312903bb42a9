import { keepShapes } from "../_keep_shapes.ts";
import { trimNames } from "../_name.ts";
import { readDocument } from "../grammar/_document.ts";
import { Dtd } from "../grammar/_dtd.ts";
import { STARVED } from "../grammar/_scanner.ts";
import { State } from "../grammar/_state.ts";
import { Origins } from "../nodes/_origin.ts";
import { XmlAttribute } from "../nodes/xml_attribute.ts";
import { placeDocument, XmlDocument, type XmlMisc } from "../nodes/xml_document.ts";
import { XmlElement } from "../nodes/xml_element.ts";
import { XmlText } from "../nodes/xml_text.ts";
import { Backlog } from "./_backlog.ts";
import type { Piece } from "./_piece.ts";
import { type Settings, settingsFrom } from "./_settings.ts";
import { Source } from "./_source.ts";
import { TreeBuilder } from "./_tree_builder.ts";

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
    const root = nodes.findIndex(({ type }) => type === "element");
    if (root < 0) return nodes as XmlMisc[];
    const document = new XmlDocument(nodes[root] as XmlElement, {
      declaration,
      doctype,
      prolog: nodes.slice(0, root) as XmlMisc[],
      misc: nodes.slice(root + 1) as XmlMisc[],
    });
    return new Origins(this.#source).place(document, placeDocument, 0, scanner.endIndex());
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

keepShapes(
  new Parser(settingsFrom({})),
  new Dtd(false),
  new XmlElement("", [new XmlAttribute("", "")], [new XmlText("")]),
);
