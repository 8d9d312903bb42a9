// The "second canonical form" in which the W3C suite gives its expected outputs.
import type { XmlContent, XmlDocument } from "@plinth/kit/xml";
import { readBack } from "../../xml/output/_markup.ts";

const ESCAPES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

const escape = (text: string) =>
  text.replace(/[&<>"\t\n\r]/g, (c) => ESCAPES[c] ?? `&#${c.charCodeAt(0)};`);

const byName = (a: { name: string }, b: { name: string }) => a.name < b.name ? -1 : 1;

function format(node: XmlContent): string {
  if (node.type === "text") return escape(node.text);
  if (node.type === "processing-instruction") return `<?${node.target} ${node.instruction}?>`;
  if (node.type !== "element") return "";
  const attributes = node.attributes.toSorted(byName).map((a) => ` ${a.name}="${escape(a.value)}"`);
  return `<${node.name}${attributes.join("")}>${node.content.map(format).join("")}</${node.name}>`;
}

export function canonical({ declaration, doctype, prolog, element, misc }: XmlDocument): string {
  const rest = [element, ...misc].map(format).join("");
  if (doctype === undefined) return prolog.map(format).join("") + rest;

  // The tree keeps the internal subset as text; this form wants its notations and instructions.
  const dtd = readBack(doctype, declaration?.standalone ?? false, false);
  const notations = [...dtd.notations].map(([name, id]) => ({ name, ...id })).sort(byName)
    .map(({ name, publicId, systemId }) => {
      const kind = publicId === undefined
        ? "SYSTEM"
        : `PUBLIC '${publicId.trim().replace(/\s+/g, " ")}'`;
      return `<!NOTATION ${name} ${kind}${systemId === undefined ? "" : ` '${systemId}'`}>\n`;
    });
  const early = prolog.filter((node) => node.location.start.offset < doctype.location.start.offset);
  return [...early, ...dtd.instructions].map(format).join("") +
    (notations.length > 0 ? `<!DOCTYPE ${element.name} [\n${notations.join("")}]>\n` : "") +
    prolog.slice(early.length).map(format).join("") + rest;
}
