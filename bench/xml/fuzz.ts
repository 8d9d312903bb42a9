// deno task fuzz:xml [CASES] [SEED]
// Mutates documents. Plinth must accept or refuse each as libxml2 does, give the same result in
// random chunks, and write what it accepted so that it reads back equal.
import { deepStrictEqual } from "node:assert/strict";
import { fromBytes, read, readElements, toBytes, XmlSyntaxError } from "@plinth/kit/xml";
import { XmlDocument, XmlParseError } from "libxml2-wasm";
import { outcome } from "../../tests/xml/_outcome.ts";
import { seeded } from "./_inputs.ts";
import { knownDifference } from "./_known_differences.ts";

const SEEDS = [
  `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\r\n<!-- c --><?p i?><a b="1" c='2'>t<b/>` +
  `&amp;&#65;&#x1F600;<![CDATA[<x>]]>é😀</a >\n<?q?>`,
  `<a xmlns="urn:a" xmlns:p="urn:p" xmlns:q="urn:q" xml:lang="en"><p:b p:c="1" q:c="2"><a xmlns=""/></p:b></a>`,
  `<!DOCTYPE a [<!ENTITY e "x<b c='&f;'>&f;</b>"><!ENTITY f "y&#38;#60;"><!ENTITY g SYSTEM "g">]><a d="&f;">&e;&g;</a>`,
  `<!DOCTYPE a [<!ELEMENT a (b,(c|d)*,e?)+><!ELEMENT b (#PCDATA|c)*><!ELEMENT c EMPTY><!ELEMENT d ANY>]><a/>`,
  `<!DOCTYPE a [<!ATTLIST a b CDATA #IMPLIED c (x|y) "x" d NMTOKENS #FIXED ' 1 2 ' e NOTATION (n) #REQUIRED>` +
  `<!NOTATION n PUBLIC "-//n"><!ENTITY u SYSTEM "u" NDATA n>]><a b=" \t&#10;"/>`,
  `<!DOCTYPE a [<!ENTITY % p "<!ENTITY e 'v'>"> %p; <!-- c --><?p i?>]><a>&e;</a>`,
  `<!DOCTYPE a PUBLIC "-//a//EN" 'a.dtd'><a>\n  <a>]] &lt; ]></a>\r\n\t<名前 属性="値"/>&x;\n</a>`,
];

const FRAGMENTS = [
  ..."<>&;\"'=/?![]-%#:()|,*+ \t\r\nxa1.é\0\x0b\x85\xb7\u0300\ufeff\ufffe😀",
  ...`<!-- --> <![CDATA[ ]]> <? ?> <a> </a> <a/> &e; &f; %p; &#0; &#x &#xD800; &#13; xml xmlns p: #PCDATA`
    .split(" "),
  ' xmlns:p=""',
  ' xmlns:q="urn:p"',
  ' b="2"',
  " SYSTEM ",
];

const [cases = 100_000, seed = 1] = Deno.args.map(Number);
if (!Number.isInteger(cases) || !Number.isInteger(seed) || cases < 1) {
  console.error("Usage: deno task fuzz:xml [CASES] [SEED]");
  Deno.exit(2);
}
const random = seeded(seed);
const pick = <T>(items: T[]) => items[random(items.length)];

function mutant(): Uint8Array {
  const characters = [...pick(SEEDS)];
  for (let edits = 1 + random(3); edits > 0; edits--) {
    const donor = [...pick(SEEDS)];
    const from = random(donor.length);
    const added = pick([
      [],
      [pick(FRAGMENTS)],
      [pick(FRAGMENTS)],
      donor.slice(from, from + random(20)),
    ]);
    characters.splice(random(characters.length), pick([0, 0, 1, random(8)]), ...added);
  }
  const bytes = new TextEncoder().encode(characters.join(""));
  if (random(30) === 0) bytes[random(bytes.length)] = random(256);
  return bytes;
}

async function* inRandomChunks(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  for (let i = 0; i < bytes.length;) yield bytes.subarray(i, i += 1 + random(40));
}

/** libxml2's complaint, if it has one. */
function complaintOfLibxml2(bytes: Uint8Array): string | undefined {
  try {
    XmlDocument.fromBuffer(bytes).dispose();
  } catch (error) {
    if (!(error instanceof XmlParseError)) throw error;
    return error.message.trim();
  }
}

async function checkConsistency(bytes: Uint8Array, whole): Promise<void> {
  const options = { comments: true };
  deepStrictEqual(await outcome(() => read(inRandomChunks(bytes), options)), whole);
  const found = await outcome(() =>
    Array.fromAsync(readElements(inRandomChunks(bytes), "a", options))
  );
  if (whole instanceof XmlSyntaxError) return deepStrictEqual(found, whole);
  const expected = [whole.element, ...whole.element.findAll("a")].filter(({ name }) =>
    name === "a"
  );
  const describe = (element) => [element, element.location, element.namespace];
  deepStrictEqual(found.map(describe), expected.map(describe));
  deepStrictEqual(fromBytes(toBytes(whole), options).element, whole.element);
}

const counts = new Map<string, number>();
let failed = 0;
for (let i = 0; i < cases; i++) {
  const bytes = mutant();
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  try {
    const whole = await outcome(() => fromBytes(bytes, { comments: true }));
    await checkConsistency(bytes, whole);
    const ours = whole instanceof XmlSyntaxError ? whole.message : undefined;
    const theirs = complaintOfLibxml2(bytes);
    const verdict = (ours === undefined) === (theirs === undefined)
      ? `both ${ours === undefined ? "accept" : "refuse"}`
      : knownDifference(text, ours, theirs);
    if (verdict === undefined) {
      throw new Error(`Plinth: ${ours ?? "accepts"}\n  libxml2: ${theirs ?? "accepts"}`);
    }
    counts.set(verdict, (counts.get(verdict) ?? 0) + 1);
  } catch (error) {
    if (++failed <= 30) console.log(`FAILED ${JSON.stringify(text)}\n  ${error.message}`);
  }
}
for (const [verdict, count] of counts) console.log(`${String(count).padStart(8)}  ${verdict}`);
console.log(`${cases - failed} passed, ${failed} failed`);
Deno.exit(failed > 0 ? 1 : 0);
