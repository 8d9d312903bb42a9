// One run of the streaming benchmark: _stream_reader.ts plinth|saxes MEGABYTES
import { readElements } from "@plinth/kit/xml";
import { SaxesParser } from "saxes";
import { repeat, seeded } from "./_inputs.ts";

const CHUNK = 1 << 16;
const [reader, megabytes] = Deno.args;

const random = seeded(1);
const word = () => repeat(3 + random(7), () => String.fromCharCode(0x61 + random(26)));
const encode = (text: string) => new TextEncoder().encode(text);
const block = encode(repeat(4000, (i) =>
  `  <product id="${i}" sku="${word()}-${word()}-${word()}">
    <name>${word()} ${word()} &amp; ${word()}</name>
    <price currency="EUR">${random(1e5) / 100}</price>
    <description>${repeat(20, () => `${word()} `)}café</description>
  </product>
`));

async function* catalogue(): AsyncGenerator<Uint8Array> {
  yield encode('<catalogue xmlns="urn:example:shop">\n');
  for (let size = 0; size < Number(megabytes) * 1e6; size += block.length) {
    for (let i = 0; i < block.length; i += CHUNK) yield block.subarray(i, i + CHUNK);
  }
  yield encode("</catalogue>\n");
}

const totals = { products: 0, ids: 0, children: 0 };
let peak = 0;

function count(id: string, children: number): void {
  totals.ids += Number(id);
  totals.children += children;
  if (++totals.products % 4096 === 0) peak = Math.max(peak, Deno.memoryUsage().rss);
}

async function withPlinth(): Promise<void> {
  for await (const product of readElements(catalogue(), "product")) {
    count(product.attribute("id"), product.content.length);
  }
}

/** Builds each product's tree, as `readElements` does. */
async function withSaxes(): Promise<void> {
  const parser = new SaxesParser({ xmlns: true });
  const path = [];
  parser.on("opentag", ({ name, attributes }) => {
    if (path.length === 0 && name !== "product") return;
    const element = { name, attributes, children: [] };
    path.at(-1)?.children.push(element);
    path.push(element);
  });
  parser.on("text", (text) => path.at(-1)?.children.push(text));
  parser.on("closetag", () => {
    const element = path.pop();
    if (element?.name === "product") count(element.attributes.id.value, element.children.length);
  });
  const decoder = new TextDecoder();
  for await (const chunk of catalogue()) parser.write(decoder.decode(chunk, { stream: true }));
  parser.close();
}

const start = performance.now();
await (reader === "plinth" ? withPlinth() : withSaxes());
console.log(JSON.stringify({ milliseconds: performance.now() - start, peak, totals }));
