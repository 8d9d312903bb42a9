import { fromBytes, fromString } from "@plinth/kit/xml";
import { XMLParser } from "fast-xml-parser";
import { XmlDocument } from "libxml2-wasm";
import { SaxesParser } from "saxes";
import * as txml from "txml";

/** What every parser must agree on. Some keep CRs and some apply no DTD, so those are left out. */
export interface Summary {
  elements: number;
  attributes: number;
  /** Code points of text other than white space. */
  characters: number;
}

export interface Contender {
  fromString(text: string): unknown;
  fromBytes(bytes: Uint8Array): unknown;
  summarize(tree: unknown): Summary;
}

/** Namespace declarations, and what the DTD of freedesktop.org.xml gives a default for. */
const UNCOUNTED = /^(xmlns|weight$|priority$)/;

type Parts = string | { attributes: string[]; children: unknown[] } | undefined;

function summarize(root: unknown, partsOf: (node: unknown) => Parts): Summary {
  const summary = { elements: 0, attributes: 0, characters: 0 };
  const pending = [root];
  while (pending.length > 0) {
    const parts = partsOf(pending.pop());
    if (typeof parts === "string") {
      for (let i = 0; i < parts.length; i++) {
        const code = parts.charCodeAt(i);
        if (code > 0x20 && (code & 0xfc00) !== 0xdc00) summary.characters++;
      }
    } else if (parts !== undefined) {
      summary.elements++;
      for (const name of parts.attributes) if (!UNCOUNTED.test(name)) summary.attributes++;
      for (const child of parts.children) pending.push(child);
    }
  }
  return summary;
}

function decodingFirst(parse: (text: string) => unknown) {
  const decoder = new TextDecoder();
  return { fromString: parse, fromBytes: (bytes: Uint8Array) => parse(decoder.decode(bytes)) };
}

function saxesTree(text: string) {
  const parser = new SaxesParser({ xmlns: true });
  const path = [{ children: [] }];
  const addText = (data: string) => path.length > 1 && path.at(-1).children.push(data);
  parser.on("opentag", ({ name, attributes }) => {
    const element = { name, attributes, children: [] };
    path.at(-1).children.push(element);
    path.push(element);
  });
  parser.on("closetag", () => path.pop());
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.write(text).close();
  return path[0].children[0];
}

const fastXmlParser = new XMLParser({
  preserveOrder: true,
  ignoreAttributes: false,
  attributeNamePrefix: "",
  ignoreDeclaration: true,
  ignorePiTags: true,
  parseTagValue: false,
  trimValues: false,
  htmlEntities: true,
  // It refuses the <constructor> elements of GLib-2.0.gir.
  transformTagName: (name) => name === "constructor" ? "constructor_" : name,
  processEntities: { enabled: true, maxTotalExpansions: Infinity, maxExpandedLength: Infinity },
});

export const PARSERS: Record<string, Contender> = {
  plinth: {
    fromString,
    fromBytes,
    summarize: ({ element }) =>
      summarize(
        element,
        (node) =>
          node.type === "element"
            ? { attributes: node.attributes.map(({ name }) => name), children: node.content }
            : node.text,
      ),
  },
  "libxml2-wasm": {
    fromString: (text) => XmlDocument.fromString(text),
    fromBytes: (bytes) => XmlDocument.fromBuffer(bytes),
    summarize: (document) => ({
      elements: document.eval("count(//*)"),
      attributes: document.eval("count(//@*[name() != 'weight' and name() != 'priority'])"),
      characters: summarize(document.root.content, (text) => text).characters,
    }),
  },
  txml: {
    ...decodingFirst((text) =>
      txml.parse(text, { keepWhitespace: true, decodeEntities: true, selfClosingTags: [] })
    ),
    summarize: (nodes) =>
      summarize(
        nodes.findLast((node) => node.tagName),
        (node) =>
          node.tagName
            ? { attributes: Object.keys(node.attributes), children: node.children }
            : node,
      ),
  },
  saxes: {
    ...decodingFirst(saxesTree),
    summarize: (root) =>
      summarize(
        root,
        (node) =>
          node.name ? { attributes: Object.keys(node.attributes), children: node.children } : node,
      ),
  },
  "fast-xml-parser": {
    ...decodingFirst((text) => fastXmlParser.parse(text)),
    summarize: (nodes) =>
      summarize(nodes.findLast((node) => !("#text" in node)), (node) =>
        node["#text"] ?? {
          attributes: Object.keys(node[":@"] ?? {}),
          children: Object.values(node).find(Array.isArray),
        }),
  },
};
