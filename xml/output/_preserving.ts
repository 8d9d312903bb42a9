// Writes a tree that was read with `preserve`. Each part whose fields are as they were read is
// written as it was spelt. Any other part is written by the ordinary writer, taken back as text,
// and fitted to the file's line ends and encoding.
import { unicodeLabel } from "../_characters.ts";
import type { Name } from "../_names.ts";
import { type Encoder, encoderFor, encodingOf, standardLabel } from "../input/_encodings.ts";
import {
  anySpellingOf,
  type DocumentSpelling,
  dtdOf,
  fieldsOf,
  fingerprint,
  isOneCdataSection,
  type PreservedFile,
  type Spelling,
  spellingOf,
} from "../nodes/_spelling.ts";
import {
  type AnyNode,
  type XmlAttribute,
  type XmlContent,
  type XmlDeclaration,
  type XmlDoctype,
  type XmlDocument,
  type XmlElement,
  type XmlMisc,
  XmlText,
} from "../nodes/tree.ts";
import { beforeRoot, formatDeclaration, type MarkupWriter, utf8Label } from "./_markup.ts";
import type { Output } from "./_output.ts";

const ENTITY_REFERENCE = /&(?!#|(?:amp|lt|gt|quot|apos);)/;
/** In a value, spaces that a declared type would have trimmed or collapsed. */
const LOOSE_SPACE = /^\s|\s\s|\s$|&#/;
const GAP_PART = /<!--.*?-->|<\?.*?\?>|<!\[CDATA\[\]\]>|&[^;]*;|\s+/gs;

export class PreservingWriter {
  /** `undefined` when the output stays UTF-8. */
  readonly encoder: Encoder | undefined;
  readonly #output: Output;
  readonly #markup: MarkupWriter;
  readonly #file: PreservedFile;
  /** Whether the output has the entities and attribute defaults that the file had. */
  readonly #sameDtd: boolean;
  /** Whether the declaration may go on naming the encoding that it names. */
  readonly #sameEncoding: boolean = false;
  /** The nodes whose dropped markup has been written, so that a clone does not repeat it. */
  readonly #usedGaps = new Set<Spelling>();
  /** Saves looking through an element again for each of its gaps. */
  readonly #holdingText = new WeakMap<XmlElement, boolean>();
  /** The last two characters written. */
  #tail = "";
  #atStart = true;

  /** `undefined` if `node` was not read with `preserve`. */
  static for(
    node: XmlDocument | XmlElement,
    output: Output,
    markup: MarkupWriter,
    target: Target,
  ): PreservingWriter | undefined {
    const spelling = anySpellingOf(node) ??
      (node.type === "document" ? anySpellingOf(node.element) : undefined);
    return spelling && new PreservingWriter(node, spelling, output, markup, target);
  }

  private constructor(
    node: XmlDocument | XmlElement,
    spelling: Spelling,
    output: Output,
    markup: MarkupWriter,
    target: Target,
  ) {
    this.#output = output;
    this.#markup = markup;
    const file = this.#file = spelling.file;
    this.#sameDtd = node.type === "document" && spelling.kind === "document" &&
      dtdOf(node) === spelling.dtd;
    if (node.type !== "document" || spelling.kind !== "document") return;
    const declared = spelling.declaration?.encoding;
    if (declared !== node.declaration?.encoding) return;
    const label = file.encoding ?? standardLabel(declared ?? "utf-8");
    if (label !== undefined && encodingOf(label) === "utf-8") {
      // With `lenient`, the declaration may have been found to be wrong.
      this.#sameEncoding = !spelling.declaration?.mended;
    } else if (target === "string") {
      // A string will be saved as UTF-8, but one that came as a string goes back as it came.
      this.#sameEncoding = file.encoding === undefined;
    } else {
      const encoder = label === undefined ? undefined : encoderFor(label);
      const lacks = encoder?.lacking !== undefined && file.text.search(encoder.lacking) >= 0;
      const contradicted = spelling.declaration?.mended && encoder?.lacking === undefined;
      this.encoder = lacks || contradicted ? undefined : encoder;
      this.#sameEncoding = this.encoder !== undefined;
    }
  }

  /** Writes all that comes before the root's start tag. */
  prolog(document: XmlDocument): void {
    const spelling = spellingOf(document, "document");
    const isUtf16 = this.encoder !== undefined && this.encoder.lacking === undefined;
    if (spelling?.byteOrderMark || (isUtf16 && this.#file.encoding === undefined)) {
      this.#put("\ufeff");
    }
    if (document.declaration !== undefined) {
      this.#put(this.#declaration(document.declaration, spelling?.declaration));
      if (spelling?.declaration === undefined) this.#put(this.#file.lineEnd);
      else this.#atStart = false;
    }
    for (const node of beforeRoot(document)) this.#topLevel(node, document);
    this.#topLevelGap(document.element, document);
  }

  /** Writes all that comes after the root's end tag. */
  epilog(document: XmlDocument): void {
    for (const node of document.misc) this.#topLevel(node, document);
    this.#put(spellingOf(document, "document")?.after ?? "");
  }

  /** Writes a start tag, and the end tag too if the element is `empty`. Returns the name. */
  start(
    element: XmlElement,
    parent: XmlElement | undefined,
    empty: boolean,
    shorthand: boolean,
  ): Name {
    // The ordinary writer checks the tag, and finds the declarations that it needs.
    const mark = this.#output.length;
    const name = this.#markup.start(element, parent);
    this.#output.length = mark;
    const spelling = spellingOf(element, "element");
    let tag = `<${name.text}`;
    for (const attribute of this.#markup.added) tag += this.#attribute(attribute, element);
    for (const attribute of element.attributes) tag += this.#attribute(attribute, element);
    const wasSelfClosed = spelling !== undefined && spelling.endSpace === undefined;
    const selfCloses = empty && (spelling === undefined ? shorthand : wasSelfClosed);
    // The space in `<e />` belongs to the slash.
    if (spelling !== undefined && (selfCloses || !wasSelfClosed)) {
      tag += this.#fit(spelling.startSpace, spelling);
    }
    this.#put(tag + (selfCloses ? "/>" : ">"));
    if (empty && !selfCloses) this.end(element);
    return name;
  }

  end(element: XmlElement): void {
    const spelling = spellingOf(element, "element");
    if (spelling === undefined) return this.#put(`</${element.name}>`);
    this.#put(this.#gap(spelling.after, spelling, element));
    this.#put(`</${element.name}${this.#fit(spelling.endSpace ?? "", spelling)}>`);
  }

  /**
   * Writes from `content[index]` on, and returns how many nodes. An element is left to the caller.
   */
  child(parent: XmlElement, content: readonly XmlContent[], index: number): number {
    const node = content[index];
    const spelling = anySpellingOf(node);
    const atHome = spelling?.holder !== undefined && spelling.holder === anySpellingOf(parent);
    if (atHome) this.#put(this.#gap(this.#gapBefore(spelling), spelling, parent));
    if (
      atHome && spelling.kind === "run" && spelling.written !== undefined &&
      this.#hasDtdOf(spelling)
    ) {
      const { count, written } = spelling;
      if (fingerprint(content.slice(index, index + count)) === spelling.fingerprint) {
        this.#putText(written);
        return count;
      }
    }
    if (node?.type === "element") return 0;
    if (node?.type === "text") this.#putText(this.#asRead(node) ?? this.#newText(node, parent));
    else {
      const fresh = this.#fresh(() => this.#markup.leaf(node));
      this.#put(this.#asRead(node!) ?? fresh);
    }
    return 1;
  }

  #declaration(declaration: XmlDeclaration, old: DocumentSpelling["declaration"]): string {
    const { version, encoding, standalone } = declaration;
    const label = encoding === undefined || this.#sameEncoding ? encoding : utf8Label(encoding);
    const fresh = formatDeclaration(declaration, label);
    if (
      old === undefined || old.version !== version || old.standalone !== standalone ||
      (old.encoding === undefined) !== (encoding === undefined)
    ) return fresh;
    return old.written.replace(/(encoding\s*=\s*.)[^"']*/, (_, start) => start + label);
  }

  #topLevel(node: XmlMisc | XmlDoctype, document: XmlDocument): void {
    const fresh = this.#fresh(() => this.#markup.topLevel(node, document));
    this.#topLevelGap(node, document);
    this.#put(this.#asRead(node) ?? fresh);
  }

  /** A node that is new outside the root gets a line of its own. */
  #topLevelGap(node: AnyNode, document: XmlDocument): void {
    const spelling = anySpellingOf(node);
    const atHome = spelling?.holder !== undefined && spelling.holder === anySpellingOf(document);
    if (atHome) this.#put(this.#gapBefore(spelling));
    else if (!this.#atStart) this.#put(this.#file.lineEnd);
    this.#atStart = false;
  }

  #gapBefore(spelling: Spelling): string {
    const { before } = spelling;
    if (!before.includes("<")) return before;
    if (this.#usedGaps.has(spelling)) return /\s*$/.exec(before.slice(before.lastIndexOf(">")))![0];
    this.#usedGaps.add(spelling);
    return before;
  }

  /** What is kept of a gap in `parent`: only the parts that would still make no node. */
  #gap(gap: string, spelling: Spelling, parent: XmlElement): string {
    if (gap === "") return gap;
    // `ignoreWhitespace` drops white space only from an element without text.
    const spaceCounts = this.#holdsText(parent);
    const kept = gap.replace(GAP_PART, (part) => {
      const keeps = part[0] === "<" || (part[0] === "&" ? this.#hasDtdOf(spelling) : !spaceCounts);
      return keeps ? part : "";
    });
    return this.#fit(kept, spelling);
  }

  #holdsText(element: XmlElement): boolean {
    let holds = this.#holdingText.get(element);
    if (holds === undefined) {
      holds = element.content.some((node) => node?.type === "text");
      this.#holdingText.set(element, holds);
    }
    return holds;
  }

  /** The attribute with the white space before it, or nothing for a default that still applies. */
  #attribute(attribute: XmlAttribute, element: XmlElement): string {
    const { name, value } = attribute;
    const spelling = spellingOf(attribute, "attribute");
    const equals = spelling?.equals ?? '="';
    const quote = equals.at(-1)!;
    let written: string | undefined;
    if (spelling?.value === value) {
      const holder = spellingOf(element, "element");
      const sameRules = this.#hasDtdOf(spelling) && spelling.holder === holder &&
        holder?.name === element.name && spelling.name === name;
      if (spelling.equals === undefined && sameRules) return "";
      written = spelling.written;
      const leansOnDtd = written !== undefined && spelling.file.hasDtd &&
        (ENTITY_REFERENCE.test(written) || LOOSE_SPACE.test(written));
      if (leansOnDtd && !sameRules) written = undefined;
    }
    if (written === undefined) {
      written = this.#fresh(() => this.#markup.value(attribute));
      if (quote === "'") written = written.replaceAll("'", "&apos;").replaceAll("&quot;", '"');
    }
    return this.#fit(
      `${spelling?.before ?? " "}${name}${equals}${this.#withReferences(written)}${quote}`,
      spelling,
    );
  }

  /** How a node was spelt, if it is unchanged and that spelling means the same here. */
  #asRead(node: Exclude<XmlContent, XmlElement> | XmlDoctype): string | undefined {
    const spelling = spellingOf(node, "leaf");
    if (spelling?.written === undefined || spelling.fields !== fieldsOf(node)) return undefined;
    const { written, file } = spelling;
    if (node.type === "text") {
      if (file.hasDtd && !this.#hasDtdOf(spelling) && ENTITY_REFERENCE.test(written)) {
        return undefined;
      }
      if (this.#firstLacking(written) !== undefined) return undefined;
    }
    return this.#fit(written, spelling);
  }

  /** Text that takes the place of a CDATA section is one too. */
  #newText(node: XmlText, parent: XmlElement): string {
    const wasSection = isOneCdataSection(spellingOf(node, "leaf")?.written) ||
      (parent.content.length === 1 && spellingOf(parent, "element")?.heldSection);
    const text = wasSection && node.writeMode === "default"
      ? new XmlText(node.text, "cdata")
      : node;
    const written = this.#fresh(() => this.#markup.leaf(text));
    if (text.writeMode !== "cdata") return this.#withReferences(written);
    return this.#withReferences(written, "]]>", "<![CDATA[");
  }

  /** What the ordinary writer makes of something, with the file's line ends. */
  #fresh(produce: () => void): string {
    const mark = this.#output.length;
    produce();
    return this.#output.takeText(mark).replaceAll("\n", this.#file.lineEnd);
  }

  /** Gives text from another file this one's line ends. */
  #fit(text: string, spelling: Spelling | undefined): string {
    const { lineEnd } = this.#file;
    return spelling === undefined || spelling.file.lineEnd === lineEnd
      ? text
      : text.replace(/\r\n?|\n/g, lineEnd);
  }

  #hasDtdOf({ file }: Spelling): boolean {
    return this.#sameDtd && file === this.#file;
  }

  #withReferences(text: string, before = "", after = ""): string {
    const lacking = this.encoder?.lacking;
    if (lacking === undefined) return text;
    return text.replace(lacking, (character) => `${before}&#${character.codePointAt(0)};${after}`);
  }

  #firstLacking(text: string): number | undefined {
    const lacking = this.encoder?.lacking;
    return lacking && text.codePointAt(text.search(lacking));
  }

  /** After an edit, two texts may meet that together would spell `]]>` or one line end. */
  #putText(text: string): void {
    const seam = this.#tail + text.slice(0, 2);
    const clashes = seam.includes("]]>") || (this.#tail.endsWith("\r") && text.startsWith("\n"));
    this.#put(clashes ? `&#${text.charCodeAt(0)};${text.slice(1)}` : text);
  }

  #put(text: string): void {
    if (text === "") return;
    const lacking = this.#firstLacking(text);
    if (lacking !== undefined) {
      throw new TypeError(
        `The document's encoding lacks ${
          unicodeLabel(lacking)
        }, and only text and values can have ` +
          'a reference in its place: set declaration.encoding to "UTF-8"',
      );
    }
    this.#output.text(text);
    this.#tail = (text.length < 2 ? this.#tail + text : text).slice(-2);
  }
}

/** What the output becomes in the end. */
export type Target = "string" | "bytes";
