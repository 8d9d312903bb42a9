// What the `preserve` option remembers. After an ordinary read, one pass over the tree cuts the
// input into the parts that each node was spelt with. A node also remembers what its fields held,
// so the writer can tell an edit however it was made.
import { replaceIllegal } from "../_characters.ts";
import { type KnownNamespaces, prefixOf, resolvePrefix } from "./_lookup.ts";
import { originOf, placeAlone, rangeOf, relink } from "./_origin.ts";
import { walk } from "./_walk.ts";
import {
  type AnyNode,
  namespaceOf,
  type XmlContent,
  type XmlDeclaration,
  type XmlDoctype,
  type XmlDocument,
  type XmlElement,
  type XmlMisc,
} from "./tree.ts";

/** The text that some nodes were read from. */
export interface Input {
  readonly text: string;
  /** The index of `text` in the whole input. */
  readonly start: number;
  /** The indexes of the faults that `lenient` mended, in order. */
  readonly mends: readonly number[];
  /** The label of the encoding of the bytes, or `undefined` for a string. */
  readonly encoding: string | undefined;
  readonly hasDtd: boolean;
}

/** What all the nodes of one read share. */
export interface PreservedFile extends Input {
  readonly lineEnd: string;
}

interface Common {
  readonly file: PreservedFile;
  /** The spelling of the parent that the node was read in. */
  readonly holder: Spelling | undefined;
  /** What stood before the node and made no node: white space, or markup that was dropped. */
  readonly before: string;
}

export interface LeafSpelling extends Common {
  readonly kind: "leaf";
  /** The {@linkcode fieldsOf} the node when it was read. */
  readonly fields: string;
  /** `undefined` if it had a fault. */
  readonly written: string | undefined;
}

/** Neighbours that came from entities, wholly or in part. The first one holds this for all. */
export interface RunSpelling extends Common {
  readonly kind: "run";
  readonly count: number;
  /** Their {@linkcode fingerprint} when they were read. */
  readonly fingerprint: string;
  readonly written: string | undefined;
}

export interface AttributeSpelling extends Common {
  readonly kind: "attribute";
  readonly name: string;
  readonly value: string;
  /** From after the name to the opening quote, or `undefined` for a default from the DTD. */
  readonly equals: string | undefined;
  /** What stood between the quotes, or `undefined` if it had a fault. */
  readonly written: string | undefined;
}

export interface ElementSpelling extends Common {
  readonly kind: "element";
  readonly name: string;
  /** The white space before the start tag's `>` or `/>`. */
  readonly startSpace: string;
  /** The white space before the end tag's `>`, or `undefined` for `<e/>`. */
  readonly endSpace: string | undefined;
  /** Whether its content was one CDATA section. */
  readonly heldSection: boolean;
  /** What stood after the last child and made no node. */
  after: string;
}

export interface DocumentSpelling extends Common {
  readonly kind: "document";
  readonly byteOrderMark: boolean;
  readonly declaration: (XmlDeclaration & { written: string; mended: boolean }) | undefined;
  /** The {@linkcode dtdOf} the document when it was read. */
  readonly dtd: string;
  after: string;
}

export type Spelling =
  | LeafSpelling
  | RunSpelling
  | AttributeSpelling
  | ElementSpelling
  | DocumentSpelling;

export function spellingOf<Kind extends Spelling["kind"]>(
  node: AnyNode,
  kind: Kind,
): Extract<Spelling, { kind: Kind }> | undefined {
  const spelling = anySpellingOf(node);
  return spelling?.kind === kind ? spelling as Extract<Spelling, { kind: Kind }> : undefined;
}

export function anySpellingOf(node: AnyNode | undefined): Spelling | undefined {
  return node ? originOf(node)?.spelling as Spelling | undefined : undefined;
}

/** The fields of a node without children, as one string that differs if any of them does. */
export function fieldsOf(node: Exclude<AnyNode, XmlDocument | XmlElement>): string {
  const isPlain = node.type === "comment" || (node.type === "text" && node.writeMode === "default");
  return isPlain ? node.text : JSON.stringify(node);
}

/** All that some nodes hold and mean, as one string. */
export function fingerprint(nodes: readonly XmlContent[]): string {
  const parts: unknown[] = [];
  const known: KnownNamespaces = new Map();
  walk({ content: nodes }, (node, _, depth) => {
    parts.push(depth, node?.type);
    if (node?.type !== "element") {
      parts.push(node && fieldsOf(node));
      return "skip";
    }
    parts.push(node.name, namespaceOf(node, known), node.attributes.length);
    for (const { name, value } of node.attributes) {
      parts.push(name, value, name.includes(":") && resolvePrefix(node, prefixOf(name), known));
    }
    return "enter";
  });
  return JSON.stringify(parts);
}

/** All that decides which entities and defaults a document has, as one string. */
export function dtdOf({ declaration, doctype }: XmlDocument): string {
  const external = doctype?.systemId !== undefined;
  return `${declaration?.standalone ?? false} ${external} ${doctype?.internalSubset ?? ""}`;
}

export function isOneCdataSection(written: string | undefined): boolean {
  return written?.startsWith("<![CDATA[") === true && written.indexOf("]]>") === written.length - 3;
}

export function rememberDocument(document: XmlDocument, input: Input): void {
  new Speller(input).document(document);
}

export function rememberElement(element: XmlElement, input: Input): void {
  new Speller(input).tree([element], undefined, input.start);
}

/** For what comes after the last root of a stream, which is read apart from its document. */
export function rememberEnding(document: XmlDocument, misc: XmlMisc[], input: Input): void {
  const spelling = spellingOf(document, "document")!;
  spelling.after = new Speller(input).tree(misc, spelling, input.start);
}

type Child = XmlContent | XmlDoctype;

/**
 * The XML declaration, or markup before it in which something that looks like one means nothing.
 */
const UP_TO_DECLARATION = /<!--.*?-->|<\?.*?\?>/gs;
const SPACE_RUN = /[ \t\r\n]*/y;

class Speller {
  readonly #file: PreservedFile;
  /** Elements whose content is still to be done, with where it starts and ends. */
  readonly #pending: [XmlElement, ElementSpelling, number, number][] = [];

  constructor(input: Input) {
    this.#file = { ...input, lineEnd: /\r\n?|\n/.exec(input.text)?.[0] ?? "\n" };
  }

  document(document: XmlDocument): void {
    const file = this.#file;
    const { declaration, doctype, prolog, element, misc } = document;
    const byteOrderMark = file.text.startsWith("\ufeff");
    let start = +byteOrderMark;
    let spelt: DocumentSpelling["declaration"];
    if (declaration !== undefined) {
      for (const { 0: written, index } of file.text.matchAll(UP_TO_DECLARATION)) {
        if (!/^<\?xml\s/.test(written)) continue;
        start = index + written.length;
        spelt = { ...declaration, written, mended: this.#faultless(index, start) === undefined };
        break;
      }
    }
    const spelling: DocumentSpelling = {
      kind: "document",
      file,
      holder: undefined,
      before: "",
      byteOrderMark,
      declaration: spelt,
      dtd: dtdOf(document),
      after: "",
    };
    const children = [...prolog, ...doctype ? [doctype] : [], element, ...misc];
    children.sort((a, b) => rangeOf(a)!.start - rangeOf(b)!.start);
    spelling.after = this.tree(children, spelling, start);
    this.#note(document, spelling);
  }

  /**
   * Does `nodes`, which fill the input from `start` on, and all below. Returns what follows them.
   */
  tree(nodes: readonly Child[], holder: Spelling | undefined, start: number): string {
    const after = this.#siblings(nodes, holder, start, this.#file.start + this.#file.text.length);
    for (let next; (next = this.#pending.pop()) !== undefined;) {
      const [element, spelling, start, end] = next;
      spelling.after = this.#siblings(element.content, spelling, start, end);
    }
    return after;
  }

  #siblings(
    nodes: readonly Child[],
    holder: Spelling | undefined,
    from: number,
    to: number,
  ): string {
    const file = this.#file;
    for (let first = 0, next = 1; first < nodes.length; first = next++) {
      const node = nodes[first]!;
      const { start } = rangeOf(node)!;
      let { end } = rangeOf(node)!;
      // Nodes overlap only where each has a part in the same reference.
      for (; next < nodes.length && rangeOf(nodes[next]!)!.start < end; next++) {
        end = rangeOf(nodes[next]!)!.end;
      }
      const before = this.#gap(from, start);
      from = Math.max(from, end);
      const count = next - first;
      if (count > 1 || (node.type !== "text" && this.#slice(start, start + 1) === "&")) {
        const print = fingerprint(nodes.slice(first, next) as XmlContent[]);
        const written = this.#faultless(start, end);
        this.#note(node, { kind: "run", file, holder, before, count, fingerprint: print, written });
      } else if (node.type === "element") this.#element(node, holder, before);
      else {
        const written = this.#faultless(start, end);
        this.#note(node, { kind: "leaf", file, holder, before, fields: fieldsOf(node), written });
      }
    }
    return this.#gap(from, to);
  }

  #element(element: XmlElement, holder: Spelling | undefined, before: string): void {
    const file = this.#file;
    const { name, attributes, content } = element;
    const { start, end } = rangeOf(element)!;
    // A default is located at the whole tag.
    const last = attributes.findLast((attribute) => rangeOf(attribute)!.start > start);
    const afterName = start + "<".length + name.length;
    const afterAttributes = last === undefined ? afterName : rangeOf(last)!.end;
    const startSpace = this.#spaceAt(afterAttributes);
    const contentStart = afterAttributes + startSpace.length + ">".length;
    const selfClosed = this.#slice(contentStart - 1, contentStart) === "/";
    const contentEnd = selfClosed
      ? end
      : file.start + file.text.lastIndexOf("</", end - file.start - 1);
    const endSpace = selfClosed ? undefined : this.#spaceAt(contentEnd + "</".length + name.length);
    const heldSection = content.length === 1 &&
      isOneCdataSection(this.#slice(contentStart, contentEnd));
    const spelling: ElementSpelling = {
      kind: "element",
      file,
      holder,
      before,
      name,
      startSpace,
      endSpace,
      heldSection,
      after: "",
    };
    this.#note(element, spelling);
    if (!selfClosed) this.#pending.push([element, spelling, contentStart, contentEnd]);

    let from = afterName;
    for (const attribute of attributes) {
      const { name, value } = attribute;
      const range = rangeOf(attribute)!;
      let before = " ";
      let equals: string | undefined;
      let written: string | undefined;
      if (range.start > start) {
        const rest = this.#slice(range.start + name.length, range.end);
        before = this.#slice(from, range.start);
        equals = rest.slice(0, rest.indexOf(rest.at(-1)!) + 1);
        written = this.#faultless(range.start + name.length + equals.length, range.end - 1);
        from = range.end;
      }
      this.#note(attribute, {
        kind: "attribute",
        file,
        holder: spelling,
        before,
        name,
        value,
        equals,
        written,
      });
    }
  }

  #note(node: AnyNode, spelling: Spelling): void {
    if (node.type === "element") {
      const { source, start, end } = rangeOf(node)!;
      placeAlone(node, source, start, end);
    } else relink(node, node.parent);
    originOf(node)!.spelling = spelling;
  }

  #slice(start: number, end: number): string {
    return this.#file.text.slice(start - this.#file.start, end - this.#file.start);
  }

  #spaceAt(index: number): string {
    SPACE_RUN.lastIndex = index - this.#file.start;
    return SPACE_RUN.exec(this.#file.text)![0];
  }

  #gap(start: number, end: number): string {
    if (start >= end) return "";
    const gap = this.#faultless(start, end) ??
      replaceIllegal(this.#slice(start, end), "").replace(/&#\w+;/g, "");
    // In a stream, a byte-order mark may follow the last white space of the document before.
    return gap.replace(/^([ \t\r\n]*)\ufeff/, "$1");
  }

  /** The text of a range, unless something in it was mended. */
  #faultless(start: number, end: number): string | undefined {
    const { mends } = this.#file;
    let low = 0;
    for (let high = mends.length; low < high;) {
      const middle = (low + high) >> 1;
      if (mends[middle]! < start) low = middle + 1;
      else high = middle;
    }
    return (mends[low] ?? end) < end ? undefined : this.#slice(start, end);
  }
}
