// One run of the streaming benchmark: _stream_reader.ts plinth|saxes FILE MEGABYTES
// FILE holds <record> elements, which are repeated up to the size.

const CHUNK = 1 << 16;
const [reader, file, megabytes] = Deno.args;
const block = Deno.readFileSync(file);
const encode = (text: string) => new TextEncoder().encode(text);

async function* records(): AsyncGenerator<Uint8Array> {
  yield encode("<records>\n");
  for (let size = 0; size < Number(megabytes) * 1e6; size += block.length) {
    for (let i = 0; i < block.length; i += CHUNK) yield block.subarray(i, i + CHUNK);
  }
  yield encode("</records>\n");
}

const totals = { records: 0, attributes: 0, children: 0 };
let peak = 0;

function count(attributes: number, children: number): void {
  totals.attributes += attributes;
  totals.children += children;
  if (++totals.records % 4096 === 0) peak = Math.max(peak, Deno.memoryUsage().rss);
}

async function withPlinth(): Promise<void> {
  const { readElements } = await import("@plinth/kit/xml");
  for await (const record of readElements(records(), "record")) {
    count(record.attributes.length, record.content.length);
  }
}

/** Builds each record's tree, as `readElements` does. */
async function withSaxes(): Promise<void> {
  const { SaxesParser } = await import("saxes");
  const parser = new SaxesParser({ xmlns: true });
  const path = [];
  parser.on("opentag", ({ name, attributes }) => {
    if (path.length === 0 && name !== "record") return;
    const element = { name, attributes, children: [] };
    path.at(-1)?.children.push(element);
    path.push(element);
  });
  parser.on("text", (text) => path.at(-1)?.children.push(text));
  parser.on("closetag", () => {
    const element = path.pop();
    if (element?.name === "record") {
      count(Object.keys(element.attributes).length, element.children.length);
    }
  });
  const decoder = new TextDecoder();
  for await (const chunk of records()) parser.write(decoder.decode(chunk, { stream: true }));
  parser.close();
}

const start = performance.now();
await (reader === "plinth" ? withPlinth() : withSaxes());
console.log(JSON.stringify({ milliseconds: performance.now() - start, peak, totals }));
