import { wrongType } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { CODES } from "../_characters.ts";
import type { Name } from "../_names.ts";
import { keepShapes } from "../_v8.ts";
import type { Dtd } from "../grammar/_dtd.ts";
import { isPredefined } from "../grammar/_references.ts";
import { checkAcyclic, walk } from "../nodes/_walk.ts";
import {
  usesNamespaces,
  XmlComment,
  type XmlContent,
  XmlDocument,
  XmlElement,
  type XmlEntity,
  type XmlMisc,
  XmlProcessingInstruction,
  type XmlText,
} from "../nodes/tree.ts";
import { type WriteSettings, writeSettingsFrom } from "../options.ts";
import {
  checkColonFreeName,
  formatDeclaration,
  formatDoctype,
  readBack,
  TagWriter,
  writeComment,
  writeInstruction,
  writeText,
} from "./_markup.ts";
import { Output, VERBATIM } from "./_output.ts";

const { GREATER_THAN, LF, SLASH, SPACE } = CODES;

/** For a result that is wanted whole: few documents then need their chunks joined. */
const LARGE_CHUNK = 1 << 25;

/** An element whose end tag is still to be written. One object serves all those at its depth. */
interface Frame {
  element: XmlElement;
  name: Name;
  next: number;
  indents: boolean;
  bindingsMark: number;
}

/** Turns a tree into UTF-8, a chunk at a time and without recursion. */
export class Serializer {
  readonly #output = new Output();
  readonly #tags: TagWriter;
  readonly #document: XmlDocument | undefined;
  readonly #root: XmlElement;
  readonly #indentation: "none" | "peek" | "scan";
  readonly #emptyShorthand: boolean;
  readonly #namespaces: boolean;
  /** The first `#depth` are open. */
  readonly #frames: Frame[] = [];
  #depth = 0;
  #dtd: Dtd | undefined;

  constructor(node: XmlDocument | XmlElement, settings: WriteSettings) {
    this.#document = node instanceof XmlDocument ? node : undefined;
    const root = node instanceof XmlDocument ? node.element : node;
    if (!(root instanceof XmlElement)) {
      throw this.#document === undefined
        ? wrongType("node", "an XmlDocument or an XmlElement", node)
        : wrongType("a document's element", "an XmlElement", root);
    }
    this.#root = root;
    this.#indentation = settings.indentation;
    this.#emptyShorthand = settings.emptyShorthand;
    this.#namespaces = settings.namespaces ?? usesNamespaces(root);
    this.#tags = new TagWriter(this.#output, this.#namespaces);
  }

  /** Each chunk ends with the first node that takes it past `size`, and the next overwrites it. */
  *chunks(size: number = LARGE_CHUNK): Generator<Uint8Array<ArrayBuffer>, void, undefined> {
    if (this.#document !== undefined) this.#writeProlog(this.#document);
    // Indentation that is off stays off below, so a scan of the root settles it for all.
    const indents = this.#indentation === "peek" ||
      (this.#indentation === "scan" && !hasTextBelow(this.#root));
    this.#open(this.#root, undefined, indents);
    while (this.#fill(size)) yield this.#output.drain();
    for (const node of this.#document?.misc ?? []) {
      this.#breakTopLevel();
      this.#writeMisc(node);
    }
    yield this.#output.drain();
    this.#output.recycle();
  }

  #writeProlog({ declaration, doctype, prolog }: XmlDocument): void {
    if (declaration !== undefined) {
      this.#output.text(formatDeclaration(declaration));
      this.#breakTopLevel();
    }
    // What was read before the doctype, such as a licence, stays before it.
    const doctypeOffset = doctype?.location?.start.offset ?? 0;
    const after = prolog.findIndex((node) =>
      (node?.location?.start.offset ?? Infinity) >= doctypeOffset
    );
    const leading = after < 0 ? prolog.length : after;
    this.#writeLines(prolog.slice(0, leading));
    if (doctype !== undefined) {
      this.#dtd = readBack(doctype, declaration?.standalone ?? false, this.#namespaces);
      this.#output.text(formatDoctype(doctype), VERBATIM, "the doctype");
      this.#breakTopLevel();
    }
    this.#writeLines(prolog.slice(leading));
  }

  #writeLines(nodes: XmlMisc[]): void {
    for (const node of nodes) {
      this.#writeMisc(node);
      this.#breakTopLevel();
    }
  }

  /** Writes until a chunk is full or the root has closed, and tells whether there is more. */
  #fill(size: number): boolean {
    const output = this.#output;
    while (this.#depth > 0) {
      if (output.length >= size) return true;
      const frame = this.#frames[this.#depth - 1]!;
      const { element, indents } = frame;
      if (frame.next >= element.content.length) {
        this.#depth--;
        if (indents) this.#breakLine();
        this.#tags.end(frame.name);
        this.#tags.bindings.restore(frame.bindingsMark);
        continue;
      }
      const node = element.content[frame.next++];
      if (indents) this.#breakLine();
      const type = node?.type;
      if (type === "text") writeText(output, node as XmlText);
      else if (type === "element") this.#open(node as XmlElement, element, indents);
      else if (type === "entity") this.#writeEntity(node as XmlEntity);
      else this.#writeMisc(node, "each item of content", "an element, text or another node");
    }
    return false;
  }

  #open(element: XmlElement, parent: XmlElement | undefined, mayIndent: boolean): void {
    const output = this.#output;
    const { bindings } = this.#tags;
    const bindingsMark = bindings.mark;
    const name = this.#tags.start(element, parent);
    if (element.content.length === 0) {
      if (this.#emptyShorthand) output.byte(SLASH);
      output.byte(GREATER_THAN);
      if (!this.#emptyShorthand) this.#tags.end(name);
      return bindings.restore(bindingsMark);
    }
    output.byte(GREATER_THAN);
    const first = element.content[0];
    // Fast path: an element of just one text needs no frame.
    if (element.content.length === 1 && first?.type === "text") {
      writeText(output, first);
      this.#tags.end(name);
      return bindings.restore(bindingsMark);
    }
    const indents = mayIndent && !element.content.some(isText) &&
      element.attribute("xml:space") !== "preserve";
    const frames = this.#frames;
    if (this.#depth === frames.length) {
      frames.push({ element, name, next: 0, indents, bindingsMark });
      checkAcyclic(frames, (frame) => frame.element);
    }
    const frame = frames[this.#depth++]!;
    frame.element = element;
    frame.name = name;
    frame.next = 0;
    frame.indents = indents;
    frame.bindingsMark = bindingsMark;
  }

  #writeMisc(
    node: unknown,
    what = "each item of prolog and misc",
    allowed = "a comment or an instruction",
  ): void {
    if (node instanceof XmlComment) writeComment(this.#output, node);
    else if (node instanceof XmlProcessingInstruction) {
      writeInstruction(this.#output, node, this.#namespaces);
    } else throw wrongType(what, allowed, node);
  }

  /** An element alone is a fragment: the document that it goes into declares its entities. */
  #writeEntity({ name }: XmlEntity): void {
    checkColonFreeName("an entity's name", name, this.#namespaces);
    const standsAlone = this.#document === undefined || isPredefined(name);
    if (!standsAlone && !this.#dtd?.mayReferTo(name)) {
      throw new TypeError(
        `The document's doctype does not declare ${show(name)} as plain text or an external ` +
          "entity, and has no external subset that could",
      );
    }
    this.#output.text(`&${name};`);
  }

  #breakTopLevel(): void {
    if (this.#indentation !== "none") this.#output.byte(LF);
  }

  #breakLine(): void {
    this.#output.byte(LF);
    for (let i = 2 * this.#depth; i > 0; i--) this.#output.byte(SPACE);
  }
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

keepShapes(new Serializer(new XmlElement(""), writeSettingsFrom({})));
