import assert from "node:assert/strict";
import {
  element,
  fromBytes,
  fromString,
  type ReadOptions,
  XmlComment,
  XmlDoctype,
  XmlDocument,
  XmlProcessingInstruction,
  XmlText,
} from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";

const contentOf = async (text: string, options?: ReadOptions) =>
  (await readEveryWay(text, options)).element.content;

Deno.test("a document is read with everything around its root", async () => {
  const document = await readEveryWay(
    `<?xml version="1.0" encoding='utf-8' standalone="no" ?>\n<!--a--><!DOCTYPE r PUBLIC "p" 's' [ ]>` +
      `<?b c ?><r x = 'y' z=""  >t<e\n/></r\t> <!--d--><?e?>\n`,
    { comments: true },
  );
  const expected = new XmlDocument(element("r", { x: "y", z: "" }, "t", element("e")), {
    declaration: { version: "1.0", encoding: "utf-8", standalone: false },
    doctype: new XmlDoctype("r", { publicId: "p", systemId: "s", internalSubset: " " }),
    prolog: [new XmlComment("a"), new XmlProcessingInstruction("b", "c ")],
    misc: [new XmlComment("d"), new XmlProcessingInstruction("e", "")],
  });
  assert.deepEqual(document, expected);
});

Deno.test("normalize merges text, CDATA and references, also across dropped markup", async () => {
  const text = "<a>a<![CDATA[<b>]]>&lt;<!--c-->&#x1F600;<?p?>z<![CDATA[]]></a>";
  assert.deepEqual(await contentOf(text, { processingInstructions: false }), [
    new XmlText("a<b><😀z"),
  ]);
  assert.deepEqual(await contentOf(text, { comments: true }), [
    new XmlText("a<b><"),
    new XmlComment("c"),
    new XmlText("😀"),
    new XmlProcessingInstruction("p", ""),
    new XmlText("z"),
  ]);
  assert.deepEqual(await contentOf("<a><![CDATA[]]></a>"), []);
});

Deno.test("without normalize each piece is a node that keeps its write mode", async () => {
  const text = '<!DOCTYPE a [<!ENTITY e "v">]><a>a]b<![CDATA[c]]>&lt;&#65;d<!---->e&e;f</a>';
  assert.deepEqual(await contentOf(text, { normalize: false }), [
    new XmlText("a]b"),
    new XmlText("c", "cdata"),
    new XmlText("<", "entity"),
    new XmlText("A", "entity"),
    ...["d", "e", "v", "f"].map((piece) => new XmlText(piece)),
  ]);
});

Deno.test("line ends become line feeds, and white space in attributes becomes spaces", async () => {
  const { element: root } = await readEveryWay(
    '<a b="1\r\n2\t3\n4\r5&#10;&#13;">\r\n\t<c/>x\r\r\ny<![CDATA[\r\n\r]]>&#13;<!--\r\n--><?p a\r\n?></a>',
    { comments: true },
  );
  assert.equal(root.attribute("b"), "1 2 3 4 5\n\r");
  assert.deepEqual(root.content, [
    new XmlText("\n\t"),
    element("c"),
    new XmlText("x\n\ny\n\n\r"),
    new XmlComment("\n"),
    new XmlProcessingInstruction("p", "a\n"),
  ]);
});

Deno.test("indentation of every width and kind is read as written", () => {
  for (const unit of [" ", "\t", " \t"]) {
    for (let width = 0; width < 70; width++) {
      const indent = `\n${unit.repeat(width)}`;
      assert.equal(
        fromString(`<a>${indent}<b/>${indent}x</a>`).element.textContent,
        `${indent}${indent}x`,
      );
    }
  }
});

Deno.test("similar short values and names are never mixed up", () => {
  const values = Array.from(
    { length: 20_000 },
    (_, i) => (i * 7919).toString(36).repeat(1 + i % 3),
  );
  const text = values.map((value) => `<n${value} v="${value}"/>`).join("");
  const children = fromString(`<r>${text}</r>`).element.children();
  assert.deepEqual(children.map((child) => child.attribute("v")), values);
  assert.deepEqual(children.map((child) => child.name.slice(1)), values);
});

Deno.test("collapseWhitespace collapses only literal runs", async () => {
  const options = { collapseWhitespace: true };
  assert.deepEqual(
    await contentOf("<a> x \r\n\t<!--c-->  y&#32; &#10;<![CDATA[  ]]>\u00a0 </a>", options),
    [
      new XmlText(" x y  \n  \u00a0 "),
    ],
  );
  const { element: root } = await readEveryWay(
    '<a xml:space="preserve"><b>1  </b><c xml:space="default">2  </c></a>',
    options,
  );
  assert.equal(root.textContent, "1  2 ");
});

Deno.test("ignoreWhitespace drops white space only where there is no other text", async () => {
  const text = '<a>\n <b> </b>\n <p><i/> <i/>.</p> <c>&#32;</c><d xml:space="preserve"> </d>\n</a>';
  assert.deepEqual(await contentOf(text, { ignoreWhitespace: true }), [
    element("b"),
    element("p", {}, element("i"), " ", element("i"), "."),
    element("c", {}, " "),
    element("d", { "xml:space": "preserve" }, " "),
  ]);
});

Deno.test("readPostMisc: false ignores what follows the root", () => {
  const options = { readPostMisc: false };
  assert.deepEqual(fromString("<a/><?p?>junk\0", options), new XmlDocument(element("a")));
  assert.equal(fromBytes(Uint8Array.of(0x3c, 0x61, 0x2f, 0x3e, 0xff), options).element.name, "a");
});

Deno.test("names may use the fifth edition's characters, and those of Object.prototype", async () => {
  const { element: root } = await readEveryWay(
    '<𐀀·-.9 名="1" __proto__="2"><constructor/></𐀀·-.9>',
  );
  assert.deepEqual(root.attributes.map(({ name }) => name), ["名", "__proto__"]);
  assert.equal(root.find("constructor").name, "constructor");
});

Deno.test("a wrong argument is named", () => {
  const cases = [
    [
      () => fromString(new Uint8Array()),
      /^TypeError: text must be a string, got an instance of Uint8Array/,
    ],
    [() => fromBytes("<a/>"), /^TypeError: bytes must be a Uint8Array/],
    [() => fromString("<a/>", null), /^TypeError: options must be an object, got null/],
    [() => fromString("<a/>", { comments: 1 }), /^TypeError: comments must be a boolean, got 1/],
    [
      () => fromString("<a/>", { encoding: "x" }),
      /^RangeError: encoding must be a label .* got "x"/,
    ],
    [
      () => fromString("<a/>", { limits: { depth: NaN } }),
      /^RangeError: limits.depth must .* got NaN/,
    ],
    [
      () => fromString("<a/>", { limits: { deep: 1 } }),
      /^TypeError: .* one of depth, .* got "deep"/,
    ],
  ];
  for (const [call, message] of cases) assert.throws(call, message);
});

Deno.test("a long string is read the same wherever its characters fall", () => {
  const unit = "é€😀\ufffd\ue000x";
  for (let shift = 0; shift < unit.length; shift++) {
    const long = "x".repeat(shift) + unit.repeat(20_000);
    const root = element(
      "é",
      { a: long },
      long,
      Array.from({ length: 2000 }, () => element("bé", { c: unit }, unit)),
    );
    assert.deepEqual(fromString(String(root)).element, root);
    assert.throws(() => fromString(`<a>${long}\uffff</a>`), { offset: 3 + [...long].length });
  }
});
