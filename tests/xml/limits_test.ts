import assert from "node:assert/strict";
import { inspect } from "node:util";
import { fromString, read, readElements, toString, XmlLimitError } from "@plinth/kit/xml";
import { printedUnderHeapCap } from "./_heap_cap.ts";
import { readEveryWay } from "./_read_every_way.ts";
import { chunked } from "./_sources.ts";

const repeat = (count: number, make: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => make(i)).join("");
const nested = (depth: number) => `${"<a>".repeat(depth)}x${"</a>".repeat(depth)}`;
const EXPANSION = { name: "XmlLimitError", limit: "expansionRatio" };

Deno.test("elements may nest 10,000 deep and no deeper", () => {
  assert.equal(fromString(nested(10_000)).element.textContent, "x");
  assert.throws(() => fromString(nested(10_001)), (error) => {
    assert.ok(error instanceof XmlLimitError);
    assert.deepEqual([error.limit, error.line, error.column, error.offset], [
      "depth",
      1,
      30_001,
      30_000,
    ]);
    return /10000 deep: raise limits.depth/.test(error.message);
  });
});

Deno.test("nothing that is done with a deep tree recurses", () => {
  const text = nested(100_000).replace("<a>", '<a xmlns="urn:a">');
  const document = fromString(text, { limits: { depth: Infinity } });
  const { element } = document;
  assert.equal(toString(document, { indentation: "scan" }), text);
  assert.equal(element.textContent, "x");
  assert.equal(element.findAll({ namespace: "urn:a", localName: "a" }).length, 99_999);
  assert.equal(toString(element.children()[0]).length, text.length - 7);
  assert.equal(JSON.stringify(document).match(/"name":"a"/g).length, 100_000);
  assert.ok(inspect(document, { depth: Infinity }).length < 2000);
});

Deno.test("entities and content models may nest to any depth", () => {
  const n = 30_000;
  const { element } = fromString(`<!DOCTYPE a [
    <!ELEMENT a ${"(".repeat(n)}b${")".repeat(n)}>
    ${
    repeat(n, (i) => `<!ENTITY % p${i} "&#37;p${i + 1};">`)
  }<!ENTITY % p${n} "<!ENTITY e${n} 'x'>">%p0;
    ${repeat(n, (i) => `<!ENTITY e${i} "&e${i + 1};">`)}]><a b="&e0;">&e0;</a>`);
  assert.deepEqual([element.attribute("b"), element.textContent], ["x", "x"]);
});

Deno.test("every way to blow up the input is refused", () => {
  const laughs = (leaf: string) =>
    `<!ENTITY e0 "${leaf}">${repeat(30, (i) => `<!ENTITY e${i + 1} "${`&e${i};`.repeat(10)}">`)}`;
  const hostile = [
    [laughs("<b/>"), "<a>&e30;</a>"],
    [laughs(""), '<a b="&e30;"/>'],
    [`${laughs("x")}<!ATTLIST a b CDATA "&e30;">`, "<a/>"],
    [
      `<!ENTITY % p0 "">${
        repeat(30, (i) => `<!ENTITY % p${i + 1} "${`&#37;p${i};`.repeat(9)}">`)
      }%p30;`,
      "<a/>",
    ],
    [`<!ENTITY e "${"x".repeat(50_000)}">`, `<a>${"&e;".repeat(50_000)}</a>`],
    [`<!ATTLIST b c CDATA "${"x".repeat(50_000)}">`, `<a>${"<b/>".repeat(50_000)}</a>`],
    [
      `<!ATTLIST b${repeat(1000, (i) => ` attribute${i} CDATA ""`)}>`,
      `<a>${"<b/>".repeat(50_000)}</a>`,
    ],
  ];
  for (const [subset, root] of hostile) {
    assert.throws(() => fromString(`<!DOCTYPE a [${subset}]>${root}`), EXPANSION);
  }
});

Deno.test("expansion is free up to the threshold, and then bound by the ratio", async () => {
  const expanding = (size: number, uses: number) =>
    `<!DOCTYPE a [<!ENTITY e "${"x".repeat(size)}">]><a b="${"&e;".repeat(uses)}"/>`;
  const length = (document) => document.element.attribute("b").length;
  assert.equal(length(fromString(expanding(8192, 1024))), 8 << 20);
  assert.throws(() => fromString(expanding(8192, 1025)), EXPANSION);
  assert.equal(length(fromString(expanding(200_000, 99))), 19_800_000);
  assert.throws(() => fromString(expanding(200_000, 101)), EXPANSION);
  const limits = { expansionThreshold: 1000, expansionRatio: 1 };
  assert.equal(length(await readEveryWay(expanding(100, 10), { limits })), 1000);
  await assert.rejects(readEveryWay(expanding(100, 11), { limits }), EXPANSION);
});

// Quadratic code would take minutes over each of these.
Deno.test("a tag may have very many attributes and namespaces", () => {
  const n = 60_000;
  const text = `<r${repeat(n, (i) => ` xmlns:p${i}="urn:${i}" p${i}:a=""`)}>` +
    `${repeat(n, (i) => `<p${i}:e xmlns:q="u"></p${i}:e>`)}</r>`;
  const { element } = fromString(text);
  assert.ok(element.children().every((child, i) => child.namespace === `urn:${i}`));
  assert.equal(toString(element), text);
  assert.throws(() => fromString(text.replace(">", ' p0:a="">')), /is repeated/);
});

Deno.test("a long name that stands for many things is not copied for each", async () => {
  const name = "n".repeat(1e6);
  const text = `<!DOCTYPE a [<!ATTLIST ${name}${repeat(30_000, (i) => ` a${i} ID #IMPLIED`)}>` +
    `<!ENTITY ${name} "${"<b/>".repeat(30_000)}">]><a>&${name};</a>`;
  assert.equal((await Array.fromAsync(readElements(chunked(text, 1e5), "b"))).length, 30_000);
});

Deno.test("one huge token may arrive in small chunks", async () => {
  const huge = "a>".repeat(500_000);
  const texts = [
    `<a b="${huge}"/>`,
    `<a>${huge}<![CDATA[${huge}]]><!--${huge}--><?p ${huge}?></a>`,
    `<${"n".repeat(1e6)}${" ".repeat(1e6)}/>`,
    `<?xml${
      " ".repeat(1e6)
    }version="1.0"?><!DOCTYPE a SYSTEM "${huge}" [<!ENTITY e "${huge}">]><a/>`,
  ];
  for (const text of texts) assert.deepEqual(await read(chunked(text, 100)), fromString(text));
});

Deno.test("expansion may make so many nodes, of any kind, and no more", async () => {
  // These allow 100 nodes, and 800 characters.
  const limits = { expansionThreshold: 800, expansionRatio: 0 };
  const expanding = (markup: string, uses: number) =>
    `<!DOCTYPE a SYSTEM "s" [<!ENTITY e "${markup}"><!ATTLIST d k CDATA "">]><a>${
      "&e;".repeat(uses)
    }</a>`;
  const cases = [["<b/>", 25], ["<b k=''/>", 20], ["<d/>", 20], ["<?p?>", 100], ["<!---->", 100], [
    "&u;",
    100,
  ], ["&lt;", 100, { normalize: false }]];
  for (const [markup, most, more] of cases) {
    const options = { limits, comments: true, ...more };
    assert.equal(
      (await readEveryWay(expanding(markup, most), options)).element.content.length,
      most,
    );
    await assert.rejects(readEveryWay(expanding(markup, most + 1), options), {
      ...EXPANSION,
      message: /too many nodes/,
    });
  }
});

Deno.test("past the threshold, each character read allows one more node", () => {
  const withDefaults = (count: number) =>
    `<!DOCTYPE a [<!ATTLIST b${repeat(count, (i) => ` k${i} CDATA ""`)}>]><a>${
      "<b/>".repeat(1000)
    }</a>`;
  const limits = { expansionThreshold: 0 };
  assert.equal(fromString(withDefaults(4), { limits }).element.content.length, 1000);
  assert.throws(() => fromString(withDefaults(5), { limits }), /too many nodes/);
});

Deno.test("a small input cannot fill a 512 MB heap, and a large one with defaults still reads", async () => {
  const printed = await printedUnderHeapCap(
    512,
    `
    const padded = (subset, content) => "<!DOCTYPE r [" + subset + "]><r><!--" + "x".repeat(150000) + "-->" + content + "</r>";
    const entities = (markup) => padded('<!ENTITY a "' + markup.repeat(200) + '"><!ENTITY b "' + "&a;".repeat(100) + '">', "&b;".repeat(140));
    const defaults = (count) => "<!ATTLIST a" + Array.from({ length: count }, (_, i) => " k" + i + " CDATA ''").join("") + ">";
    const reads = [
      () => xml.fromString(entities("<a/>x"), { preserve: true }),
      () => xml.fromString(entities("<?p?>")),
      () => Array.fromAsync(xml.readElements(new Blob([entities("<a/>")]).stream(), "a")),
      () => xml.fromString(padded(defaults(100), "<a/>".repeat(20000))),
      () => xml.fromString(padded(defaults(4), "<a/>".repeat(400000))),
    ];
    for (const read of reads) console.log(await Promise.try(read).then(() => "read", (error) => error.name));`,
  );
  assert.equal(printed, `${"XmlLimitError\n".repeat(4)}read`);
});

Deno.test("text and values that are full of references or line ends hold little heap", async () => {
  const printed = await printedUnderHeapCap(
    64,
    `
    for (const [start, unit, end] of [["<r>", "&lt;a", "</r>"], ["<r>", "abc\\r\\n", "</r>"], ["<r k='", "&lt;a", "'/>"]]) {
      const { element } = xml.fromString(start + unit.repeat(2e6) + end);
      console.log((element.attribute("k") ?? element.textContent).length);
    }`,
  );
  assert.equal(printed, "4000000\n8000000\n4000000");
});

Deno.test("a limit or a guard under another API's name is honoured or refused", () => {
  assert.throws(() => fromString(nested(3), { maxDepth: 2 }), { limit: "depth" });
  assert.throws(() => fromString(nested(3), { Limits: { depth: 2 } }), { limit: "depth" });
  assert.throws(() => fromString("<a/>", { maxDepth: 2, limits: {} }), /use limits.depth/);
  assert.throws(() => fromString("<a/>", { validate: true }), /validate is not an option here/);
  assert.throws(() => readElements(chunked(""), "a", { timeout: 1 }), /AbortSignal.timeout/);
  assert.equal(
    toString(fromString("<a/>", { label: 1, validate: false }), { label: 1 }),
    "<a></a>",
  );
});
