import assert from "node:assert/strict";
import {
  element,
  fromString,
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
