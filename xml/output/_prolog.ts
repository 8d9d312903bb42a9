// The XML declaration and the DOCTYPE, as text.
import { booleanOption, checkObject, show, wrongArgument } from "../_arguments.ts";
import { findIllegalInPublicId, isName } from "../_characters.ts";
import { XmlSyntaxError } from "../errors.ts";
import type { Dtd } from "../grammar/_dtd.ts";
import { Parser } from "../input/_parser.ts";
import { settingsFrom } from "../input/_settings.ts";
import type { XmlDoctype } from "../nodes/xml_doctype.ts";
import type { XmlDeclaration } from "../nodes/xml_document.ts";
import { checkVerbatim } from "./_leaves.ts";

export function formatDeclaration(declaration: XmlDeclaration): string {
  checkObject("declaration", declaration);
  const { version, encoding, standalone } = declaration;
  if (typeof version !== "string" || !/^1\.\d+$/.test(version)) {
    throw wrongArgument("declaration.version", '"1.0" or another "1.x"', version);
  }
  let text = `<?xml version="${version}"`;
  if (encoding !== undefined) {
    text += ` encoding="${/^utf-8$/i.test(encoding) ? encoding : "UTF-8"}"`;
  }
  if (standalone !== undefined) {
    text += ` standalone="${
      booleanOption("declaration.standalone", standalone, false) ? "yes" : "no"
    }"`;
  }
  return `${text}?>`;
}

export function formatDoctype({ name, publicId, systemId, internalSubset }: XmlDoctype): string {
  if (typeof name !== "string" || !isName(name)) {
    throw wrongArgument("doctype.name", "an XML name", name);
  }
  let text = `<!DOCTYPE ${name}`;
  if (publicId !== undefined) {
    checkVerbatim("doctype.publicId", publicId);
    if (findIllegalInPublicId(publicId) >= 0) {
      throw wrongArgument("doctype.publicId", "a public identifier in plain ASCII", publicId);
    }
    if (systemId === undefined) throw new TypeError("A doctype with a publicId needs a systemId");
    text += ` PUBLIC "${publicId}"`;
  }
  if (systemId !== undefined) {
    checkVerbatim("doctype.systemId", systemId);
    const quote = systemId.includes('"') ? "'" : '"';
    if (systemId.includes(quote)) {
      throw new TypeError(`A systemId cannot hold both kinds of quote, got ${show(systemId)}`);
    }
    text += `${publicId === undefined ? " SYSTEM" : ""} ${quote}${systemId}${quote}`;
  }
  if (internalSubset === undefined) return `${text}>`;
  checkVerbatim("doctype.internalSubset", internalSubset);
  return `${text} [${internalSubset}]>`;
}

/** Has the reader check a doctype, and returns what it declares. */
export function readBack(doctype: XmlDoctype, standalone: boolean, namespaces: boolean): Dtd {
  const { state } = readProlog(formatDoctype(doctype), standalone, namespaces);
  if (state.doctype?.internalSubset !== doctype.internalSubset) {
    throw new TypeError("The doctype's internal subset is not a series of whole declarations");
  }
  return state.dtd!;
}

function readProlog(text: string, standalone: boolean, namespaces: boolean): Parser {
  const parser = new Parser(settingsFrom({ namespaces }));
  parser.state.declaration = { version: "1.0", standalone };
  try {
    parser.push({ text, widths: "utf-8" }, false);
  } catch (cause) {
    if (!(cause instanceof XmlSyntaxError)) throw cause;
    throw new TypeError(`The doctype is not well-formed: ${cause.message}`, { cause });
  }
  return parser;
}
