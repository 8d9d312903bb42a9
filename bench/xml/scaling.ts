import { throws } from "node:assert/strict";
import { element, fromString, read, toString, XmlLimitError } from "@plinth/kit/xml";
import { interleave, median } from "../_measure.ts";
import { repeat } from "./_inputs.ts";
import { retainedBy } from "./heap.ts";

/** Given a size, prepares some work of that size. */
type Shape = (n: number) => () => unknown;

const encode = (text: string) => new TextEncoder().encode(text);

const parsed = (make: (n: number) => string): Shape => (n) => {
  const text = new TextDecoder().decode(encode(make(n)));
  return () => fromString(text);
};

const trickled = (make: (n: number) => string): Shape => (n) => {
  const bytes = encode(make(n));
  return () =>
    read(async function* () {
      for (let i = 0; i < bytes.length; i += 64) yield bytes.subarray(i, i + 64);
    }());
};

const records = (n: number) => `<r>${repeat(n, (i) => `<item id="${i}">value ${i}</item>\n`)}</r>`;
const namespaces = (n: number) =>
  `<r${repeat(n, (i) => ` xmlns:p${i}="urn:${i}"`)}>${
    repeat(n, (i) => `<p${i}:e xmlns:q="u"/>`)
  }</r>`;

/** Each with the smaller of its two sizes. */
const SHAPES: Record<string, [number, Shape]> = {
  "elements": [30_000, parsed(records)],
  "depth": [1000, parsed((n) => "<a>".repeat(n) + "</a>".repeat(n))],
  "attributes in one tag": [5000, parsed((n) => `<r${repeat(n, (i) => ` a${i}="${i}"`)}/>`)],
  "namespaces in scope": [5000, parsed(namespaces)],
  "entity references": [
    20_000,
    parsed((n) => `<!DOCTYPE r [<!ENTITY e "<b>x</b>">]><r>${"&e;&amp;".repeat(n)}</r>`),
  ],
  "entities nested": [
    10_000,
    parsed((n) =>
      `<!DOCTYPE r [${
        repeat(n, (i) => `<!ENTITY e${i} "x&e${i + 1};">`)
      }<!ENTITY e${n} "">]><r>&e0;</r>`
    ),
  ],
  "one value, 64 B chunks": [100_000, trickled((n) => `<r a="${"x>".repeat(n)}"/>`)],
  "one CDATA, 64 B chunks": [100_000, trickled((n) => `<r><![CDATA[${"x>".repeat(n)}]]></r>`)],
  "every location": [10_000, (n) => {
    const text = records(n);
    return () => fromString(text).element.content.map((node) => node.location);
  }],
  "setting attributes": [5000, (n) => () => {
    const root = element("r");
    for (let i = 0; i < n; i++) root.setAttribute({ namespace: `urn:${i}`, localName: "a" }, "");
    return root;
  }],
  "preserving": [5000, (n) => {
    const text = records(n);
    return () => toString(fromString(text, { preserve: true }));
  }],
  "writing": [20_000, (n) => {
    const document = fromString(records(n));
    return () => toString(document);
  }],
};

const HOSTILE = {
  "billion laughs": `<!DOCTYPE r [<!ENTITY e0 "<lol/>">${
    repeat(9, (i) => `<!ENTITY e${i + 1} "${`&e${i};`.repeat(10)}">`)
  }]><r>&e9;</r>`,
  "one large entity, often": `<!DOCTYPE r [<!ENTITY e "${"x".repeat(50_000)}">]><r>${
    "&e;".repeat(50_000)
  }</r>`,
  "attribute defaults": `<!DOCTYPE r [<!ATTLIST a${
    repeat(1000, (i) => ` a${i} CDATA "value"`)
  }>]><r>${"<a/>".repeat(100_000)}</r>`,
  "a million levels": "<a>".repeat(1e6),
};

const timed = (work: () => unknown) => async () => {
  const start = performance.now();
  await work();
  return performance.now() - start;
};

export async function benchScaling(): Promise<void> {
  console.log("\nTen times the input: time, and the heap that the result holds");
  for (const [name, [n, shape]] of Object.entries(SHAPES)) {
    const works = [shape(n), shape(10 * n)];
    const samples = await interleave(
      { small: timed(works[0]), large: timed(works[1]) },
      { rounds: 3, warmups: 1 },
    );
    const times = [median(samples.small), median(samples.large)];
    const heaps = [await retainedBy(works[0]) / 1e6, await retainedBy(works[1]) / 1e6];
    const growth = ([small, large]: number[], unit: string) =>
      `${small.toFixed(1)} to ${large.toFixed(1)} ${unit} (${(large / small).toFixed(1)}x)`
        .padStart(32);
    console.log(`  ${name.padEnd(26)}${growth(times, "ms")}${growth(heaps, "MB")}`);
  }

  console.log("\nPast a limit: time to the refusal");
  for (const [name, text] of Object.entries(HOSTILE)) {
    const refuse = timed(() => throws(() => fromString(text), XmlLimitError));
    const samples = await interleave({ refuse }, { rounds: 3, warmups: 1 });
    console.log(`  ${name.padEnd(26)}${median(samples.refuse).toFixed(1).padStart(8)} ms`);
  }
}
