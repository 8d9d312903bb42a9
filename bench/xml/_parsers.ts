import { fromBytes, fromString } from "@plinth/kit/xml";
import { XMLParser } from "fast-xml-parser";
import { XmlDocument, XmlElement, XmlText } from "libxml2-wasm";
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
  /** Gives each text and each attribute's value, but not those that are `UNCOUNTED`. */
  eachValue?(tree: unknown, visit: (value: string) => void): void;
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

function plinthValues({ attributes, content }, visit): void {
  for (const { name, value } of attributes) if (!UNCOUNTED.test(name)) visit(value);
  for (const node of content) {
    if (node.type === "element") plinthValues(node, visit);
    else if (node.type === "text") visit(node.text);
  }
}

function libxml2Values(element, visit): void {
  for (const attribute of element.attrs) {
    if (!UNCOUNTED.test(attribute.name)) visit(attribute.value);
  }
  for (let node = element.firstChild; node !== null; node = node.next) {
    if (node instanceof XmlElement) libxml2Values(node, visit);
    else if (node instanceof XmlText) visit(node.content);
  }
}

function txmlValues({ attributes, children }, visit): void {
  for (const name in attributes) if (!UNCOUNTED.test(name)) visit(attributes[name]);
  for (const node of children) {
    if (typeof node === "string") visit(node);
    else txmlValues(node, visit);
  }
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
    eachValue: (document, visit) => plinthValues(document.element, visit),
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
    eachValue: (document, visit) => libxml2Values(document.root, visit),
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
    eachValue: (nodes, visit) => txmlValues(nodes.findLast((node) => node.tagName), visit),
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
