import type { Bindings } from "../_bindings.ts";
import { exactCopy } from "../_exact_copy.ts";
import type { OpenElement } from "../grammar/_opening.ts";
import { type Locator, Origins } from "../nodes/_origin.ts";
import { placeAttribute, XmlAttribute } from "../nodes/xml_attribute.ts";
import { placeComment, XmlComment } from "../nodes/xml_comment.ts";
import { placeElement, type XmlContent, XmlElement } from "../nodes/xml_element.ts";
import { placeEntity, XmlEntity } from "../nodes/xml_entity.ts";
import {
  placeProcessingInstruction,
  XmlProcessingInstruction,
} from "../nodes/xml_processing_instruction.ts";
import { placeText, XmlText, type XmlWriteMode } from "../nodes/xml_text.ts";
import type { Settings } from "./_settings.ts";
import { WhitespaceFilter } from "./_whitespace_filter.ts";

/** What the grammar knows about the surroundings of an element. */
export interface Surroundings {
  /** The first `depth` are open. */
  readonly elements: readonly OpenElement[];
  readonly depth: number;
  readonly bindings: Bindings;
}

/** Makes nodes of what the grammar reads. Starts and ends are indexes into the input. */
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
  /** Text that more may yet be added to. */
  #text: string | undefined = undefined;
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
    this.dropTopLevel();
    return nodes;
  }

  attribute(name: string, value: string, start: number, end: number): XmlAttribute {
    const node = new XmlAttribute(name, value);
    const origin = this.origins.covering(start, end);
    placeAttribute(node, origin, origin.span(start, end));
    return node;
  }

  open(element: OpenElement, _surroundings: Surroundings): void {
    this.#endText();
    element.firstNode = this.#count;
    this.#whitespace?.open(element.attributes);
  }

  close(element: OpenElement, end: number, _surroundings: Surroundings): XmlElement | undefined {
    this.#endText();
    let content = this.#takeFrom(element.firstNode);
    if (this.#whitespace !== undefined) content = this.#whitespace.close(content);
    if (!this.keeping) return undefined;
    const node = new XmlElement(element.name.text, element.attributes, content);
    const origin = this.origins.covering(element.start, end);
    placeElement(node, origin, origin.span(element.start, end));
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
      this.#add(this.origins.place(new XmlText(this.own(text), mode), placeText, start, end));
    } else if (mode === "entity" || text !== "") this.#appendText(text, start, end);
  }

  /** Something that leaves no node has come between two pieces of text. */
  endPiece(): void {
    if (!this.#normalize) this.#endText();
  }

  entity(name: string, start: number, end: number): void {
    if (!this.keeping) return;
    this.#whitespace?.escaped();
    this.#add(this.origins.place(new XmlEntity(name), placeEntity, start, end));
  }

  comment(text: string, start: number, end: number): void {
    this.#add(this.origins.place(new XmlComment(this.own(text)), placeComment, start, end));
  }

  instruction(target: string, text: string, start: number, end: number): void {
    const node = new XmlProcessingInstruction(target, this.own(text));
    this.#add(this.origins.place(node, placeProcessingInstruction, start, end));
  }

  /** Forgets all finished nodes. Left in this old array, they would outlive their last use. */
  protected dropTopLevel(): void {
    const nodes: unknown[] = this.#nodes;
    for (let i = 0; i < nodes.length && nodes[i] !== undefined; i++) nodes[i] = undefined;
    this.#count = 0;
  }

  /** The string that a node should hold for a slice of the input. */
  protected own(text: string): string {
    return text;
  }

  #add(node: XmlContent): void {
    this.#endText();
    this.#nodes[this.#count++] = node;
  }

  #appendText(text: string, start: number, end: number): void {
    if (this.#text === undefined) {
      this.#text = text;
      this.#textStart = start;
    } else {
      this.#text += text;
    }
    this.#textEnd = end;
  }

  #endText(): void {
    if (this.#text === undefined) return;
    const node = new XmlText(this.own(this.#text));
    const origin = this.origins.covering(this.#textStart, this.#textEnd);
    placeText(node, origin, origin.span(this.#textStart, this.#textEnd));
    this.#nodes[this.#count++] = node;
    this.#text = undefined;
  }

  #takeFrom(first: number): XmlContent[] {
    const nodes = exactCopy(this.#nodes, first, this.#count);
    this.#count = first;
    return nodes;
  }
}
