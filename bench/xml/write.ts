import { fromString, toBytes, toString, type XmlElement } from "@plinth/kit/xml";
import { Element } from "ltx";
import { debianFiles, type Input, otherKinds } from "./_inputs.ts";
import { PARSERS } from "./_parsers.ts";
import { steadyRace } from "./_steady.ts";
import { printTable, type Row } from "./_table.ts";

function toLtx({ name, attributes, content }: XmlElement): Element {
  const element = new Element(name, Object.fromEntries(attributes.map((a) => [a.name, a.value])));
  for (const node of content) element.cnode(node.type === "element" ? toLtx(node) : node.text);
  return element;
}

/** A string built by concatenation is only put together when it is first used. */
function used(text: string): string {
  if (text.indexOf(">") < 0) throw new Error("Nothing was written");
  return text;
}

async function measure(inputs: Input[], to: "strings" | "bytes"): Promise<Row[]> {
  const { plinth } = PARSERS;
  const options = { emptyShorthand: true };
  const rows = [];
  for (const { name, text, bytes } of inputs) {
    const { element } = fromString(text, { processingInstructions: false });
    const peer = toLtx(element);
    const samples = to === "strings"
      ? await steadyRace(
        { plinth: () => used(toString(element, options)), ltx: () => used(peer.toString()) },
        (written) => plinth.summarize(plinth.fromString(written)),
      )
      : await steadyRace(
        {
          plinth: () => toBytes(element, options),
          ltx: () => new TextEncoder().encode(peer.toString()),
        },
        (written) => plinth.summarize(plinth.fromBytes(written)),
      );
    rows.push({ name, size: bytes.length, samples });
  }
  return rows;
}

export async function benchWrite(): Promise<void> {
  printTable("Write, to strings", await measure(debianFiles(), "strings"), { ltx: 2 });
  printTable("Write, to bytes", await measure(debianFiles(), "bytes"), { ltx: 2 });
  printTable("Write other kinds, to strings", await measure(otherKinds(), "strings"), { ltx: 2 });
}
