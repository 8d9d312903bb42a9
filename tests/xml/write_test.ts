import assert from "node:assert/strict";
import {
  element,
  fromString,
  readElements,
  toBytes,
  toString,
  write,
  XmlAttribute,
  XmlComment,
  XmlDoctype,
  XmlDocument,
  XmlElement,
  XmlEntity,
  XmlProcessingInstruction,
  XmlText,
} from "@plinth/kit/xml";
import { utf8 } from "./_sources.ts";

const inside = (...nodes) => new XmlElement("a", [], nodes);
const withDoctype = (init, root = element("a")) =>
  new XmlDocument(root, { doctype: new XmlDoctype("a", init) });

Deno.test("text and attributes are escaped so that they read back equal", () => {
  for (const padding of ["", "x".repeat(100)]) {
    const text = `${padding}<&>"'\t\n\ré€😀\ufffd`;
    assert.equal(
      toString(element("a", { b: text }, text)),
      `<a b="${padding}&lt;&amp;&gt;&quot;'&#9;&#10;&#13;é€😀\ufffd">` +
        `${padding}&lt;&amp;&gt;"'\t\n&#13;é€😀\ufffd</a>`,
    );
  }
});

Deno.test("each write mode spells text its own way", () => {
  assert.equal(
    toString(inside(new XmlText("a]]>b\r", "cdata"), new XmlText("<A😀", "entity"))),
    "<a><![CDATA[a]]]]><![CDATA[>b]]>&#13;<![CDATA[]]>&lt;&#65;&#128512;</a>",
  );
});

Deno.test("an empty element is written long unless emptyShorthand is set", () => {
  assert.equal(toString(element("e", { a: 1 })), '<e a="1"></e>');
  assert.equal(toString(element("e", { a: 1 }), { emptyShorthand: true }), '<e a="1"/>');
});

Deno.test("indentation follows peek and scan, and stays off once it is off", () => {
  const mixed = fromString("<a><b><c/></b><p>x<b><c/></b></p><?i?></a>").element;
  assert.equal(
    toString(mixed, { indentation: "peek" }),
    "<a>\n  <b>\n    <c></c>\n  </b>\n  <p>x<b><c></c></b></p>\n  <?i?>\n</a>",
  );
  assert.equal(toString(mixed, { indentation: "scan" }), toString(mixed));
  const bare = fromString('<a><b xml:space="preserve"><c><d/></c></b></a>').element;
  for (const indentation of ["peek", "scan"]) {
    assert.equal(
      toString(bare, { indentation, emptyShorthand: true }),
      '<a>\n  <b xml:space="preserve"><c><d/></c></b>\n</a>',
    );
    assert.equal(
      toString(inside(new XmlEntity("e"), element("b")), { indentation }),
      "<a>&e;<b></b></a>",
    );
  }
  assert.throws(
    () => toString(bare, { indentation: 2 }),
    /indentation must be "none", "peek" or "scan", got 2/,
  );
});

Deno.test("a document keeps its order, and never declares another encoding than UTF-8", () => {
  const lines = [
    '<?xml version="1.0" encoding="latin1" standalone="no"?>',
    "<!--licence-->",
    `<!DOCTYPE a PUBLIC "p" '"' [<!ENTITY e SYSTEM "s">]>`,
    "<?p i?>",
    "<a>é&e;</a>",
    "<!--end-->",
  ];
  const document = fromString(lines.join(" "), { comments: true });
  assert.deepEqual(toBytes(document), utf8(lines.join("").replace("latin1", "UTF-8")));
  assert.equal(
    toString(document, { indentation: "peek" }),
    lines.join("\n").replace("latin1", "UTF-8"),
  );
});

Deno.test("a subtree carries the namespace declarations that it needs, and no others", () => {
  const root = fromString(
    '<r xmlns="urn:r" xmlns:p="urn:p" xmlns:q="urn:q" xmlns:t="urn:t" xmlns:u="urn:u">' +
      '<p:a type="t:T"><b q:c="" xml:lang="en"/><u:d xmlns:u="urn:own"/></p:a></r>',
  ).element;
  const options = { emptyShorthand: true };
  assert.equal(
    toString(root.find("p:a"), options),
    '<p:a xmlns:p="urn:p" xmlns:t="urn:t" xmlns="urn:r" xmlns:q="urn:q" type="t:T">' +
      '<b q:c="" xml:lang="en"/><u:d xmlns:u="urn:own"/></p:a>',
  );
  assert.equal(
    toString(element("n", { xmlns: "urn:r", "xmlns:q": "urn:other" }, root.find("b")), options),
    '<n xmlns="urn:r" xmlns:q="urn:other"><b xmlns:q="urn:q" q:c="" xml:lang="en"/></n>',
  );
});

Deno.test("an element that was in no namespace stays in none when it is moved", () => {
  const moved = fromString("<r><a/></r>").element.find("a");
  assert.equal(toString(element("n", { xmlns: "u" }, moved)), '<n xmlns="u"><a xmlns=""></a></n>');
});

Deno.test("a document may refer to an entity that its doctype declares", () => {
  const document = withDoctype({ internalSubset: '<!ENTITY e "v">' }, inside(new XmlEntity("e")));
  assert.equal(toString(document), '<!DOCTYPE a [<!ENTITY e "v">]><a>&e;</a>');
});

Deno.test("a tree read without namespaces is written without them", () => {
  const text = '<a:b:c p:d="1"><?p:q?></a:b:c>';
  assert.equal(toString(fromString(text, { namespaces: false })), text);
  assert.equal(toString(element("p:a"), { namespaces: false }), "<p:a></p:a>");
});

Deno.test("what XML cannot hold is a TypeError", () => {
  const long = "x".repeat(5000);
  const cases = [
    ["<a/>", /node must be an XmlDocument or an XmlElement/],
    [element("a b"), /name must be an XML name, got "a b"/],
    [element(""), /XML name/],
    [element("a", { 'b="" c': "" }), /attribute's name must be an XML name/],
    [
      new XmlElement("a", [new XmlAttribute("b", ""), new XmlAttribute("b", "")]),
      /"b" is repeated/,
    ],
    [new XmlElement("a", [new XmlAttribute("b", 1)]), /value must be a string, got 1/],
    [element("p:a"), /not declared/],
    [element("a", { "xmlns:p": "u", "xmlns:q": "u", "p:b": 1, "q:b": 2 }), /same namespace/],
    [element("a", {}, "\0"), /U\+0000, found in text/],
    [element("a", { b: "\ud800" }), /U\+D800, found in an attribute's value/],
    [element("a", {}, `${long}\udc00`), /U\+DC00/],
    [element("a", {}, `${long}\uffff${long}`), /U\+FFFF/],
    [inside(new XmlText("\x01", "cdata")), /U\+0001/],
    [inside(new XmlText("\x01", "entity")), /U\+0001/],
    [inside(new XmlText("a", "raw")), /writeMode must be/],
    [inside("text"), /each item of content must be/],
    [inside(new XmlComment("a--b")), /cannot hold "--"/],
    [inside(new XmlComment("a-")), /end with "-"/],
    [inside(new XmlComment("\r")), /carriage return/],
    [inside(new XmlProcessingInstruction("XML", "")), /reserved/],
    [inside(new XmlProcessingInstruction("p", "?>")), /cannot hold "\?>"/],
    [inside(new XmlProcessingInstruction("p", " a")), /begin with white space/],
    [inside(new XmlEntity("a;b")), /XML name/],
    [new XmlDocument(inside(new XmlEntity("e"))), /does not declare/],
    [
      withDoctype({ internalSubset: '<!ENTITY e "<">' }, inside(new XmlEntity("e"))),
      /does not declare/,
    ],
    [new XmlDocument(element("a"), { misc: [element("b")] }), /a comment or an instruction/],
    [new XmlDocument(element("a"), { declaration: { version: '1"' } }), /declaration.version/],
    [withDoctype({ publicId: "p" }), /needs a systemId/],
    [withDoctype({ systemId: `'"` }), /both kinds of quote/],
    [withDoctype({ internalSubset: "<!ELEMENT" }), /not well-formed/],
    [withDoctype({ internalSubset: "]><a/><!--" }), /whole declarations/],
    [withDoctype({ internalSubset: "<!--" }), /whole declarations/],
  ];
  for (const [node, message] of cases) {
    assert.throws(() => toString(node), { name: "TypeError", message });
  }
});

Deno.test("write() sends bounded chunks and leaves the sink open", async () => {
  const root = element(
    "r",
    {},
    Array.from({ length: 9000 }, (_, i) => element("e", { i }, "\ufeff😀")),
    `x${"😀".repeat(99_000)}`,
  );
  const chunks = [];
  const sink = new WritableStream({ write: (chunk) => void chunks.push(chunk) });
  await write(root, sink);
  assert.ok(chunks.length > 3 && chunks.every(({ length }) => length <= 1 << 17));
  assert.deepEqual(await new Blob(chunks).bytes(), toBytes(root));
  assert.deepEqual(fromString(toString(root)).element, root);
  await sink.getWriter().write(utf8("still open"));
});

Deno.test("writers that overlap do not disturb each other", async () => {
  const roots = ["a", "b"].map((name) =>
    element(name, {}, Array.from({ length: 20_000 }, (_, i) => element(name, {}, i)))
  );
  const expected = roots.map((root) => toBytes(root));
  await Promise.all(roots.map(async (root, i) => {
    const chunks = [];
    const sink = new WritableStream({
      write(chunk) {
        chunks.push(chunk);
        toString(roots[1 - i]);
      },
    });
    await write(root, sink);
    assert.deepEqual(await new Blob(chunks).bytes(), expected[i]);
  }));
});

Deno.test("write() rejects when the sink fails or the signal aborts", async () => {
  const failure = new Error("Full");
  await assert.rejects(
    write(element("a"), new WritableStream({ write: () => Promise.reject(failure) })),
    failure,
  );
  const controller = new AbortController();
  const stuck = new WritableStream({ write: () => new Promise(() => controller.abort(failure)) });
  await assert.rejects(write(element("a"), stuck, { signal: controller.signal }), failure);
  assert.equal(stuck.locked, false);
});

Deno.test("an unread entity in an attribute is written back as a reference", () => {
  const text = '<!DOCTYPE p SYSTEM "p.dtd"><p a="1&nbsp;&amp;nbsp;&copy;2"></p>';
  const document = fromString(text);
  assert.equal(toString(document), text);
  assert.equal(toString(document.clone()), text);
  const [attribute] = document.element.attributes;
  attribute.value = `<${attribute.value}`;
  assert.equal(String(attribute), 'a="&lt;1&nbsp;&amp;nbsp;&copy;2"');
  document.doctype = undefined;
  assert.throws(() => toString(document), /does not declare "nbsp"/);
  attribute.value = "new &nbsp; text";
  assert.equal(toString(document), '<p a="new &amp;nbsp; text"></p>');

  const subset = '<!ENTITY e " &u; "><!ATTLIST p a NMTOKENS #IMPLIED b CDATA "&e;">';
  const indirect = fromString(`<!DOCTYPE p SYSTEM "s" [${subset}]><p a=" &e; x"/>`).element;
  assert.equal(toString(indirect), '<p a="&u; x" b=" &u; "></p>');
});

Deno.test("a fragment carries each prefix that a value or a text may name", () => {
  const scope =
    'xmlns="urn:0" xmlns:p="urn:p" xmlns:a="urn:a" xmlns:b="urn:b" xmlns:xs="http://www.w3.org/2001/XMLSchema"';
  const carried = (fragment: string, options?) => {
    const written = toString(
      fromString(`<r ${scope}>${fragment}</r>`).element.children()[0],
      options,
    );
    return written.match(/xmlns[:\w]*/g).join(" ").replaceAll("xmlns:", "");
  };
  assert.equal(carried('<p:e p:Ignorable="a b"/>'), "p a b");
  assert.equal(carried("<p:e><p:code> a:Server </p:code></p:e>"), "p a");
  assert.equal(carried('<p:e match="child::a:x[1-b:y]/@k"/>'), "p a b");
  assert.equal(carried('<p:e p:type="Price"/>'), "p xmlns");
  assert.equal(carried('<xs:element type="Price"/>'), "xs xmlns");
  assert.equal(carried('<p:e type="Price" href="http://a/b">a b</p:e>'), "p");
  assert.equal(carried("<p:e/>", { declarations: "all" }), "p xmlns a b xs");
});

Deno.test("a fragment keeps an inherited xml:space, also from a stream", async () => {
  const text = '<r xml:space="preserve"><p><b/></p><q xml:space="default"><p/></q></r>';
  const streamed = await Array.fromAsync(readElements(new Blob([text]).stream(), "p"));
  const root = fromString(text).element;
  for (const found of [root.findAll("p"), streamed]) {
    assert.deepEqual(found.map((p) => toString(p, { indentation: "peek" })), [
      '<p xml:space="preserve"><b></b></p>',
      "<p></p>",
    ]);
  }
  root.find("q").replaceWith(element("n", {}, root.find("b").clone()));
  assert.match(toString(root), /<n><b><\/b><\/n>/);
});

Deno.test("an error names the path of its element", () => {
  const suite = (failure) => element("suite", {}, element("case"), element("case", {}, failure));
  const failures = [
    element("failure", {}, "\x1b"),
    element("failure", { a: "\0" }),
    element("failure", {}, element("ok"), new XmlComment("--")),
  ];
  for (const failure of failures) {
    assert.throws(() => toString(suite(failure)), /\(at \/suite\/case\[2\]\/failure\)$/);
  }
  assert.throws(() => toString(element("p:a")), /\(at \/p:a\)$/);
});

Deno.test("invalidCharacters replaces or drops what XML cannot hold", () => {
  const long = "x".repeat(5000);
  const root = element(
    "a",
    { b: "\ud800" },
    `\x1b<${long}\uffff😀`,
    new XmlText("]]\0>", "cdata"),
    new XmlText("\0", "entity"),
    new XmlComment("\0"),
  );
  assert.equal(
    toString(root, { invalidCharacters: "drop" }),
    `<a b="">&lt;${long}😀<![CDATA[]]]]><![CDATA[>]]><!----></a>`,
  );
  assert.equal(
    toString(root, { invalidCharacters: "replace" }),
    `<a b="\ufffd">\ufffd&lt;${long}\ufffd😀<![CDATA[]]\ufffd>]]>&#65533;<!--\ufffd--></a>`,
  );
  assert.throws(
    () => toString(inside(new XmlComment("-\0->")), { invalidCharacters: "drop" }),
    /cannot hold "--"/,
  );
  assert.throws(() => toString(root), /set invalidCharacters/);
});

Deno.test("indent sets one level of indentation, and turns it on", () => {
  const root = element("a", {}, element("b", {}, element("c")));
  assert.equal(toString(root, { indent: "\t" }), "<a>\n\t<b>\n\t\t<c></c>\n\t</b>\n</a>");
  assert.equal(toString(root, { indent: 4 }), toString(root, { indent: "    " }));
  assert.equal(toString(root, { indent: "\t", indentation: "none" }), toString(root));
  assert.throws(() => toString(root, { indent: "<x/>" }), /indent must be a string of spaces/);
});
