// The order in which a tree is written, and its indentation.
import { wrongType } from "../../internal/check.ts";
import { CODES, shorten } from "../_characters.ts";
import type { Name } from "../_names.ts";
import { keepShapes } from "../_v8.ts";
import { checkAcyclic, walk } from "../nodes/_walk.ts";
import {
  type XmlAttribute,
  type XmlContent,
  XmlDocument,
  XmlElement,
  type XmlText,
} from "../nodes/tree.ts";
import { type WriteSettings, writeSettingsFrom } from "../options.ts";
import { beforeRoot, formatDeclaration, MarkupWriter, writeText } from "./_markup.ts";
import { decodeUtf8, Output } from "./_output.ts";
import { PreservingWriter, type Target } from "./_preserving.ts";

const { GREATER_THAN, LF, SLASH } = CODES;

/** For a result that is wanted whole: few documents then need their chunks joined. */
const LARGE_CHUNK = 1 << 25;
/** An error shows no more steps of a path than this. */
const LONGEST_PATH = 16;

/** An element whose end tag is still to be written. One object serves all those at its depth. */
interface Frame {
  element: XmlElement;
  name: Name;
  content: readonly XmlContent[];
  next: number;
  indents: boolean;
  bindingsMark: number;
}

/**
 * Turns a tree into bytes, a chunk at a time and without recursion. `chunks` does all of it. To put
 * more elements in the root, call `begin`, `add` for each, and `end`, with `fill` in between.
 */
export class Serializer {
  readonly #output: Output;
  readonly #markup: MarkupWriter;
  readonly #settings: WriteSettings;
  readonly #document: XmlDocument | undefined;
  readonly #root: XmlElement;
  /** For a root that was read with `preserve`. */
  readonly #rootPreserving: PreservingWriter | undefined;
  /** The same, or one for the element that was added last. */
  #preserving: PreservingWriter | undefined;
  /** The first `#depth` are open. */
  readonly #frames: Frame[] = [];
  #depth = 0;
  /** The depth at which `fill` stops: 1 while the root is held open for more elements. */
  #floor = 0;
  #added = 0;

  constructor(node: XmlDocument | XmlElement, settings: WriteSettings, target: Target) {
    keepShapes(specimen);
    this.#document = node instanceof XmlDocument ? node : undefined;
    const root = node instanceof XmlDocument ? node.element : node;
    if (!(root instanceof XmlElement)) {
      throw this.#document === undefined
        ? wrongType("node", "an XmlDocument or an XmlElement", node)
        : wrongType("a document's element", "an XmlElement", root);
    }
    this.#root = root;
    this.#settings = settings;
    this.#output = new Output(settings.invalidCharacters);
    this.#markup = new MarkupWriter(this.#output, node, settings, () => this.#ancestors());
    this.#preserving = this.#rootPreserving = this.#preservingFor(node, target);
  }

  /** How many bytes wait to be taken. */
  get length(): number {
    return this.#output.length;
  }

  /** Each chunk ends with the first node that takes it past `size`, and the next overwrites it. */
  *chunks(size: number = LARGE_CHUNK): Generator<Uint8Array<ArrayBuffer>, void, undefined> {
    this.begin(false);
    while (this.fill(size)) yield this.take();
    this.end();
    yield this.take();
    this.#output.recycle();
  }

  /** Writes up to the end of the root's start tag. */
  begin(holdsRootOpen: boolean): void {
    if (this.#document !== undefined) this.#writeProlog(this.#document);
    this.#floor = +holdsRootOpen;
    try {
      this.#open(this.#root, undefined, this.#mayIndent(this.#root));
    } catch (error) {
      throw this.#withPath(error);
    }
  }

  /** Takes one more child of the root, for `fill` to write. */
  add(element: XmlElement): void {
    const frame = this.#frames[0]!;
    frame.content = [element];
    frame.next = 0;
    this.#added++;
    this.#preserving = this.#rootPreserving ?? this.#preservingFor(element, "bytes");
  }

  /** Writes until `size` bytes wait or the nodes run out, and tells whether there are more. */
  fill(size: number): boolean {
    try {
      return this.#fill(size);
    } catch (error) {
      throw this.#withPath(error);
    }
  }

  /** Closes the root if it was held open, and writes what follows it. */
  end(): void {
    const preserving = this.#preserving = this.#rootPreserving;
    if (this.#depth > 0) {
      const frame = this.#frames[0]!;
      frame.indents &&= frame.content.length > 0;
      this.#close(frame);
    }
    const document = this.#document;
    if (document === undefined) return;
    if (preserving !== undefined) return preserving.epilog(document);
    for (const node of document.misc) {
      this.#breakTopLevel();
      this.#markup.misc(node);
    }
  }

  /** The bytes that wait. They may be a view that the next write overwrites. */
  take(): Uint8Array<ArrayBuffer> {
    const bytes = this.#output.drain();
    return this.#rootPreserving?.encoder?.encode(decodeUtf8(bytes)) ?? bytes;
  }

  /** To ask for indentation is to ask for a new layout, so nothing is preserved then. */
  #preservingFor(node: XmlDocument | XmlElement, target: Target): PreservingWriter | undefined {
    if (this.#settings.indentation !== "none") return undefined;
    return PreservingWriter.for(node, this.#output, this.#markup, target);
  }

  /** Indentation that is off stays off below, so one scan at the top settles it for all. */
  #mayIndent(top: XmlElement): boolean {
    const { indentation } = this.#settings;
    return indentation === "peek" || (indentation === "scan" && !hasTextBelow(top));
  }

  #writeProlog(document: XmlDocument): void {
    if (this.#preserving !== undefined) return this.#preserving.prolog(document);
    if (document.declaration !== undefined) {
      this.#output.text(formatDeclaration(document.declaration));
      this.#breakTopLevel();
    }
    for (const node of beforeRoot(document)) {
      this.#markup.topLevel(node, document);
      this.#breakTopLevel();
    }
  }

  #fill(size: number): boolean {
    const output = this.#output;
    const preserving = this.#preserving;
    while (this.#depth > 0) {
      if (output.length >= size) return true;
      const frame = this.#frames[this.#depth - 1]!;
      const { element, content } = frame;
      if (frame.next >= content.length) {
        if (this.#depth === this.#floor) break;
        this.#close(frame);
        continue;
      }
      const node = content[frame.next++];
      if (preserving !== undefined) {
        const written = preserving.child(element, content, frame.next - 1);
        frame.next += Math.max(0, written - 1);
        if (written > 0) continue;
      }
      let { indents } = frame;
      if (indents) this.#breakLine();
      const type = node?.type;
      if (type === "text") writeText(output, node as XmlText);
      else if (type === "element") {
        if (this.#depth === this.#floor) indents &&= this.#mayIndent(node as XmlElement);
        this.#open(node as XmlElement, element, indents);
      } else this.#markup.leaf(node);
    }
    return false;
  }

  #open(element: XmlElement, parent: XmlElement | undefined, mayIndent: boolean): void {
    const output = this.#output;
    const markup = this.#markup;
    const { bindings } = markup;
    const bindingsMark = bindings.mark;
    const { content } = element;
    const heldOpen = this.#depth < this.#floor;
    const empty = content.length === 0 && !heldOpen;
    const { emptyShorthand } = this.#settings;
    let name: Name;
    if (this.#preserving !== undefined) {
      name = this.#preserving.start(element, parent, empty, emptyShorthand);
    } else {
      name = markup.start(element, parent);
      if (empty && emptyShorthand) output.byte(SLASH);
      output.byte(GREATER_THAN);
      if (empty && !emptyShorthand) markup.end(name);
      // Fast path: an element of just one text needs no frame.
      if (content.length === 1 && content[0]?.type === "text" && !heldOpen) {
        writeText(output, content[0]);
        markup.end(name);
        return bindings.restore(bindingsMark);
      }
    }
    if (empty) return bindings.restore(bindingsMark);
    const indents = mayIndent && !content.some(isText) && !element.attributes.some(keepsSpace) &&
      !markup.added.some(keepsSpace);
    const frames = this.#frames;
    if (this.#depth === frames.length) {
      frames.push({ element, name, content, next: 0, indents, bindingsMark });
      checkAcyclic(frames, (frame) => frame.element);
    }
    const frame = frames[this.#depth++]!;
    frame.element = element;
    frame.name = name;
    frame.content = content;
    frame.next = 0;
    frame.indents = indents;
    frame.bindingsMark = bindingsMark;
  }

  #close({ element, name, indents, bindingsMark }: Frame): void {
    this.#depth--;
    if (indents) this.#breakLine();
    if (this.#preserving === undefined) this.#markup.end(name);
    else this.#preserving.end(element);
    this.#markup.bindings.restore(bindingsMark);
  }

  #breakTopLevel(): void {
    if (this.#settings.indentation !== "none") this.#output.byte(LF);
  }

  #breakLine(): void {
    this.#output.byte(LF);
    for (let level = this.#depth; level > 0; level--) this.#output.text(this.#settings.indent);
  }

  #ancestors(): XmlElement[] {
    return this.#frames.slice(0, this.#depth).map(({ element }) => element);
  }

  /** Adds the path of the element that was being written, such as `/suite/case[2]/failure`. */
  #withPath(error: unknown): unknown {
    if (!(error instanceof TypeError)) return error;
    const nameOf = ({ name }: XmlElement) => shorten(String(name));
    const steps = [nameOf(this.#root)];
    for (const { content, next } of this.#frames.slice(0, this.#depth)) {
      const node = content[next - 1];
      if (node?.type !== "element") break;
      const isAlike = (other: XmlContent) => other?.type === "element" && other.name === node.name;
      const position = content.slice(0, next).filter(isAlike).length;
      steps.push(nameOf(node) + (content.filter(isAlike).length > 1 ? `[${position}]` : ""));
    }
    if (steps.length > LONGEST_PATH) steps.splice(1, steps.length - LONGEST_PATH, "...");
    const item = this.#added > 0 ? `, in element ${this.#added} of the source` : "";
    return new TypeError(`${error.message} (at /${steps.join("/")}${item})`);
  }
}

function keepsSpace({ name, value }: XmlAttribute): boolean {
  return name === "xml:space" && value === "preserve";
}

function isText(node: XmlContent): boolean {
  return node?.type === "text" || node?.type === "entity";
}

function hasTextBelow(root: XmlElement): boolean {
  let found = false;
  walk(root, (node) => {
    found = isText(node);
    return found ? "stop" : node instanceof XmlElement ? "enter" : "skip";
  });
  return found;
}

function specimen(): Serializer {
  return new Serializer(new XmlElement(""), writeSettingsFrom({}), "bytes");
}
