// Streams about 200 MB. Run in a 32 MB heap, it dies if kept elements or skipped parts hold chunks.
import { readElements } from "@plinth/kit/xml";
import { utf8 } from "./_sources.ts";

const filler = utf8("x".repeat(30_000));
const record =
  `<i id="long enough to be a view">text that is long enough too<?p and so is this one?></i>`;

async function* input(): AsyncGenerator<Uint8Array> {
  yield utf8("<r>");
  const chunk = utf8(`<g xmlns:p="urn:example:a-long-one">${record}</g>${"x".repeat(30_000)}\n`);
  for (let i = 0; i < 2000; i++) yield chunk;
  for (const [start, end] of [["<t>", "</t>"], ["<![CDATA[", "]]>"], ["<!--", "-->"]]) {
    yield utf8(start);
    for (let i = 0; i < 1500; i++) yield filler;
    yield utf8(end);
  }
  yield utf8("</r>");
}

const kept = await Array.fromAsync(readElements(input(), "i"));
console.log(`${kept.length} kept, the last on line ${kept.at(-1).location.start.line}`);
