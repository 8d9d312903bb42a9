// Makes nodes of what the grammar reads.
import type { Bindings, Name } from "../_names.ts";
import { exactCopy, TextJoiner } from "../_v8.ts";
import type { XmlPosition } from "../errors.ts";
import { ABOVE } from "../nodes/_lookup.ts";
import {
  fits,
  type Locator,
  originOf,
  Origins,
  PLACE,
  relink,
  spanOf,
  UNREAD,
} from "../nodes/_origin.ts";
import {
  XmlAttribute,
  XmlComment,
  type XmlContent,
  XmlElement,
  XmlEntity,
  XmlProcessingInstruction,
  XmlText,
  type XmlWriteMode,
} from "../nodes/tree.ts";
import type { Settings } from "../options.ts";
import type { Opening } from "./_source.ts";

/** An element whose end tag has not come. One object serves all the elements at its depth. */
export class OpenElement implements Opening {
  name: Name;
  /** It gets its content when it closes. */
  node: XmlElement;
  start = 0;
  pinned: XmlPosition | undefined = undefined;
  /** The scope to go back to at its end. */
  bindingsMark = 0;
  /** An element must end in the entity in which it began. */
  entityDepth = 0;
  /** Where the builder keeps its content. */
  firstNode = 0;

  constructor(name: Name, node: XmlElement) {
    this.name = name;
    this.node = node;
  }
}

/** What the grammar knows about the surroundings of an element. */
export interface Surroundings {
  /** The first `depth` are open. */
  readonly elements: readonly OpenElement[];
  readonly depth: number;
  readonly bindings: Bindings;
}

/** Stands in for an element's arrays until it has its own. Nothing is ever put in it. */
const NOT_YET: never[] = [];

/** Builds the whole tree. Starts and ends are indexes into the input. */
export class TreeBuilder {
  /** Whether the content being read is wanted. When it is not, it is only checked. */
  keeping = true;
  protected origins: Origins;
  readonly #normalize: boolean;
  readonly #whitespace: WhitespaceFilter | undefined;
  /**
   * The first `#count` are the finished nodes of all the open elements. An element takes its own
   * when it closes, which gives it an array with no spare room.
   */
  readonly #nodes: XmlContent[] = [];
  #count = 0;
  /** The element whose content is being read, and where it starts. */
  #parent: XmlElement | undefined = undefined;
  #parentStart = 0;
  /** The element whose start tag is being read, and where it starts. */
  #tag: XmlElement | undefined = undefined;
  #tagStart = 0;
  /** Text that more may yet be added to. */
  #text: string | undefined = undefined;
  /** All of that text, once it has a second piece. */
  readonly #joiner = new TextJoiner();
  #joining = false;
  #textStart = 0;
  #textEnd = 0;

  constructor(settings: Settings, locator: Locator) {
    this.origins = new Origins(locator);
    this.#normalize = settings.normalize;
    this.#whitespace = settings.collapseWhitespace || settings.ignoreWhitespace
      ? new WhitespaceFilter(settings)
      : undefined;
  }

  /** Takes the finished nodes that are outside all elements. */
  takeTopLevel(): XmlContent[] {
    const nodes = this.#takeFrom(0);
    this.#nodes.length = 0;
    this.dropTopLevel();
    return nodes;
  }

  /** A start tag begins. It may be read again, so nothing holds its element until `open`. */
  startTag(name: string, start: number): XmlElement {
    this.#tagStart = start;
    return this.#tag = new XmlElement(name, NOT_YET, NOT_YET);
  }

  attribute(name: string, value: string, start: number, end: number): XmlAttribute {
    const node = new XmlAttribute(name, value);
    const distance = start - this.#tagStart;
    if (fits(distance, end - start)) node[PLACE](this.#tag, spanOf(distance, end - start));
    else this.origins.placeDistant(node, this.#tag, start, end);
    return node;
  }

  /**
   * A value cannot hold a node, so an unread reference becomes text, and the writer gets a note.
   */
  noteUnread(attributes: readonly XmlAttribute[], count: number): void {
    for (const attribute of attributes.slice(0, count)) {
      const marked = attribute.value;
      if (!marked.includes(UNREAD)) continue;
      attribute.value = marked.replaceAll(UNREAD, "&");
      // A span counts from the element, which has no place of its own until it closes.
      this.origins.placeElement(this.#tag!, this.#tagStart, this.#tagStart);
      relink(attribute, this.#tag);
      originOf(attribute)!.unread = this.own(marked);
    }
  }

  open(element: OpenElement, _surroundings: Surroundings): void {
    this.#endText();
    element.firstNode = this.#count;
    element.node[ABOVE] = this.#parent;
    this.#parent = element.node;
    this.#parentStart = element.start;
    this.#whitespace?.open(element.node.attributes);
  }

  close(
    element: OpenElement,
    end: number,
    { elements, depth }: Surroundings,
  ): XmlElement | undefined {
    this.#endText();
    const outer = depth === 0 ? undefined : elements[depth - 1];
    this.#parent = outer?.node;
    this.#parentStart = outer === undefined ? 0 : outer.start;
    let content = this.#takeFrom(element.firstNode);
    if (this.#whitespace !== undefined) content = this.#whitespace.close(content);
    if (!this.keeping) return undefined;
    const { node } = element;
    node.content = content;
    this.origins.placeElement(node, element.start, end);
    return this.#nodes[this.#count++] = node;
  }

  /** Text as it was written. One run of it may come in several calls. */
  literalText(text: string, start: number, end: number): void {
    if (!this.keeping) return;
    if (this.#whitespace !== undefined) {
      text = this.#whitespace.literal(text, this.#text !== undefined);
    }
    this.#appendText(text, start, end);
  }

  /** The text of a CDATA section, or of a reference to one character. */
  escapedText(text: string, mode: XmlWriteMode, start: number, end: number): void {
    if (!this.keeping) return;
    this.#whitespace?.escaped();
    if (!this.#normalize) {
      this.#add(new XmlText(this.own(text), mode), start, end);
    } else if (mode === "entity" || text !== "") this.#appendText(text, start, end);
  }

  /** Something that leaves no node has come between two pieces of text. */
  endPiece(): void {
    if (!this.#normalize) this.#endText();
  }

  entity(name: string, start: number, end: number): void {
    if (!this.keeping) return;
    this.#whitespace?.escaped();
    this.#add(new XmlEntity(name), start, end);
  }

  comment(text: string, start: number, end: number): void {
    this.#add(new XmlComment(this.own(text)), start, end);
  }

  instruction(target: string, text: string, start: number, end: number): void {
    this.#add(new XmlProcessingInstruction(target, this.own(text)), start, end);
  }

  /** Forgets all finished nodes. Left in this old array, they would outlive their last use. */
  protected dropTopLevel(): void {
    const nodes: unknown[] = this.#nodes;
    for (let i = 0; i < nodes.length && nodes[i] !== undefined; i++) nodes[i] = undefined;
    this.#count = 0;
    this.#tag = undefined;
  }

  /** The string that a node should hold for a slice of the input. */
  protected own(text: string): string {
    return text;
  }

  #add(node: XmlContent, start: number, end: number): void {
    this.#endText();
    const distance = start - this.#parentStart;
    if (this.#parent !== undefined && fits(distance, end - start)) {
      node[PLACE](this.#parent, spanOf(distance, end - start));
    } else this.origins.placeDistant(node, this.#parent, start, end);
    this.#nodes[this.#count++] = node;
  }

  #appendText(text: string, start: number, end: number): void {
    if (this.#text === undefined) {
      this.#text = text;
      this.#textStart = start;
    } else {
      if (!this.#joining) this.#joiner.add(this.#text);
      this.#joiner.add(text);
      this.#joining = true;
    }
    this.#textEnd = end;
  }

  #endText(): void {
    if (this.#text === undefined) return;
    const node = new XmlText(this.own(this.#joining ? this.#joiner.take() : this.#text));
    this.#joining = false;
    // What `#add` does, spelt out so that V8 sees only one class of node here.
    const distance = this.#textStart - this.#parentStart;
    const length = this.#textEnd - this.#textStart;
    if (fits(distance, length)) node[PLACE](this.#parent, spanOf(distance, length));
    else this.origins.placeDistant(node, this.#parent, this.#textStart, this.#textEnd);
    this.#nodes[this.#count++] = node;
    this.#text = undefined;
  }

  #takeFrom(first: number): XmlContent[] {
    const nodes = exactCopy(this.#nodes, first, this.#count);
    this.#count = first;
    return nodes;
  }
}

/** Applies `collapseWhitespace` and `ignoreWhitespace`, except under `xml:space="preserve"`. */
class WhitespaceFilter {
  readonly #collapse: boolean;
  readonly #ignore: boolean;
  readonly #outer: { preserved: boolean; hasText: boolean }[] = [];
  #current = { preserved: false, hasText: false };
  #afterLiteralSpace = false;

  constructor({ collapseWhitespace, ignoreWhitespace }: Settings) {
    this.#collapse = collapseWhitespace;
    this.#ignore = ignoreWhitespace;
  }

  open(attributes: readonly XmlAttribute[]): void {
    const space = attributes.find(({ name }) => name === "xml:space")?.value;
    const preserved = space === "preserve" || (space !== "default" && this.#current.preserved);
    this.#outer.push(this.#current);
    this.#current = { preserved, hasText: false };
  }

  /** Returns what is kept of the element's content. */
  close(content: XmlContent[]): XmlContent[] {
    const { preserved, hasText } = this.#current;
    this.#current = this.#outer.pop()!;
    if (!this.#ignore || preserved || hasText) return content;
    // `filter` leaves spare room in its array, which the copy does not have.
    return content.filter(({ type }) => type !== "text").slice();
  }

  /** Returns what is kept of literal text. `joined` says that it continues earlier text. */
  literal(text: string, joined: boolean): string {
    const current = this.#current;
    if (this.#ignore) current.hasText ||= /[^ \t\r\n]/.test(text);
    if (!this.#collapse || current.preserved) return text;
    const collapsed = text.replace(/[ \t\r\n]{2,}|[\t\r\n]/g, " ");
    const sameRun = joined && this.#afterLiteralSpace && collapsed.startsWith(" ");
    this.#afterLiteralSpace = collapsed.endsWith(" ");
    return sameRun ? collapsed.slice(1) : collapsed;
  }

  /** Notes a reference or a CDATA section: even white space is meant when it is written so. */
  escaped(): void {
    this.#current.hasText = true;
    this.#afterLiteralSpace = false;
  }
}
