import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import * as fc from "fast-check";
import {
  element,
  fromBytes,
  fromString,
  read,
  readDocuments,
  readElements,
  toBytes,
  toString,
  write,
  XmlAttribute,
  XmlComment,
  XmlText,
} from "@plinth/kit/xml";
import { chunked, latin1, utf16, utf8 } from "./_sources.ts";

const PRESERVE = { preserve: true };
const SAMPLE = [
  "\ufeff<?xml version='1.0'  encoding = \"utf-8\" ?>",
  "<!-- licence -->",
  "<!DOCTYPE r SYSTEM 'r.dtd' [",
  '  <!ENTITY t "text"><!ENTITY m "1<i k=\'&t;\'>2</i>3"><!ENTITY none "">',
  "  <!ATTLIST e d CDATA 'default' n NMTOKENS #IMPLIED>",
  "] >",
  "<?pi   data ?>",
  "<r xmlns:p = 'urn:p'",
  '   a="x&#65;&t;&nbsp;',
  " y\" p:b='\"'>",
  "\t<v>1</v><e /><e n=' a  b '></e\t>&none;",
  "\t<t>a&lt;&#x42;&t;<![CDATA[<c>]]>]]<x/>>\r<x/>\n&unread;<!--c--></t><s><![CDATA[<b>]]></s>",
  "\t<m>0&m;4&m;</m><p:q/>",
  "</r>",
  "<!--end-->",
  "",
].join("\r\n");

function edited(text: string, edit, options = {}): string {
  const document = fromString(text, { preserve: true, ...options });
  edit(document.element, document);
  return toString(document);
}

Deno.test("a document comes back byte for byte, however it is read", async () => {
  const bytes = utf8(SAMPLE);
  const others = [{}, { normalize: false }, { collapseWhitespace: true }, {
    comments: false,
    processingInstructions: false,
    ignoreWhitespace: true,
  }];
  for (const other of others) {
    const options = { preserve: true, ...other };
    assert.equal(toString(fromString(SAMPLE, options)), SAMPLE);
    assert.deepEqual(toBytes(fromBytes(bytes, options).clone()), bytes);
    assert.deepEqual(toBytes(await read(chunked(bytes, 3), options)), bytes);
    assert.deepEqual(
      toBytes((await Array.fromAsync(readDocuments(chunked(bytes), options)))[0]),
      bytes,
    );
  }
  assert.deepEqual(fromString(SAMPLE, PRESERVE), fromString(SAMPLE, { comments: true }));
});

Deno.test("only what was edited differs, whether by a method, a field or an array", () => {
  const cases = [
    [(r) => r.find("v").textContent = "2\n<", "<v>1<", "<v>2\r\n&lt;<"],
    [(r) => r.find("v").content[0].text = "2", "<v>1<", "<v>2<"],
    [(r) => r.find("v").content.pop(), "<v>1<", "<v><"],
    [(r) => r.find("v").name = "w", "<v>1</v>", "<w>1</w>"],
    [(r) => r.find("v").remove(), "<v>1</v>", ""],
    [(r) => r.find("v").attributes.push(new XmlAttribute("k", '"')), "<v>", '<v k="&quot;">'],
    [(r) => r.setAttribute("p:b", "'\""), `p:b='"'`, `p:b='&apos;"'`],
    [(r) => r.attributes[2].name = "c", "p:b=", "c="],
    [(r) => r.removeAttribute("p:b"), ` p:b='"'`, ""],
    [(r) => r.find("e").append(element("n")), "<e />", "<e><n></n></e>"],
    [(r) => r.find("e").setAttribute("d", "own"), "<e />", '<e d="own" />'],
    [(r) => r.find("e").name = "f", "<e />", '<f d="default" />'],
    [(r) => r.find("s").textContent = "<i>", "[<b>]", "[<i>]"],
    [(r) => r.find("i").textContent = "!", "0&m;4&m;", '01<i k="text">!</i>341<i k="text">2</i>3'],
    [(r) => r.find("x").remove(), "]]<x/>>", "]]&#62;"],
    [(r) => r.findAll("x")[1].remove(), "\r<x/>\n", "\r&#10;"],
    [(r) => r.append(r.find("e").clone()), "</r>", "<e /></r>"],
    [(_, d) => d.prolog[0].text = "a\nb", " licence ", "a\r\nb"],
    [(_, d) => d.prolog[1].remove(), "\r\n<?pi   data ?>", ""],
    [(_, d) => d.misc.push(new XmlComment("n")), "<!--end-->", "<!--end-->\r\n<!--n-->"],
    [(_, d) => d.doctype.systemId = "s", "'r.dtd'", '"s"', "] >", "]>"],
  ];
  for (const [edit, from, to, ...more] of cases) {
    const expected = SAMPLE.replace(from, to).replace(more[0] ?? "", more[1] ?? "");
    assert.equal(edited(SAMPLE, edit), expected, String(edit));
  }
});

Deno.test("away from its DTD a node is written with what the DTD gave it", () => {
  const text =
    `<!DOCTYPE r [<!ENTITY t "T"><!ATTLIST e d CDATA "D" n ID #IMPLIED>]><r><e n=' a ' k='&t;'>&t;<f  /></e></r>`;
  const alone = `<e n='a' k='T' d="D">T<f  /></e>`;
  assert.equal(toString(fromString(text, PRESERVE).element.find("e")), alone);
  assert.equal(edited(text, (_, document) => document.doctype.remove()), `<r>${alone}</r>`);
});

Deno.test("a node from another file gets this one's line ends, and its declarations", () => {
  const other = fromString("<o xmlns:p='u'><p:a\n b='1'>\n</p:a></o>", PRESERVE).element;
  assert.equal(
    edited("<r>\r\n</r>", (root) => root.append(other.content)),
    `<r>\r\n<p:a xmlns:p="u"\r\n b='1'>\r\n</p:a></r>`,
  );
});

Deno.test("white space that was ignored does not become part of new text", () => {
  assert.equal(
    edited("<r>\n <a> </a>\n</r>", (r) => r.find("a").append("x"), { ignoreWhitespace: true }),
    "<r>\n <a>x</a>\n</r>",
  );
});

const declared = (encoding: string, content: string) =>
  `<?xml version='1.0' encoding='${encoding}'?>\n<a b='${content}'>${content}</a>`;

Deno.test("UTF-16 and single-byte encodings are kept, with references for what they lack", async () => {
  const cases = [
    [(text) => utf16(`\ufeff${declared("UTF-16", text)}`, true), "é", "é€😀"],
    [(text) => utf16(declared("UTF-16", text), false), "é", "é€😀"],
    [(text) => latin1(declared("ISO-8859-1", text)), "\xe9\x80", "\xe9&#8364;&#128512;"],
    [(text) => latin1(declared("cp1252", text)), "\xe9\x81", "\xe9\x80&#128512;"],
    [(text) => latin1(declared("KOI8-R", text)), "\xc4", "&#233;&#8364;&#128512;"],
    [(text) => latin1(declared("US-ASCII", text)), "x", "&#233;&#8364;&#128512;"],
  ];
  for (const [file, before, after] of cases) {
    const document = fromBytes(file(before), PRESERVE);
    assert.deepEqual(toBytes(document), file(before));
    document.element.textContent = document.element.attributes[0].value = "é€😀";
    assert.deepEqual(toBytes(document), file(after));
    const chunks = [];
    await write(document, new WritableStream({ write: (chunk) => void chunks.push(chunk) }));
    assert.deepEqual(await new Blob(chunks).bytes(), file(after));
    assert.equal(toString(document).replace("\ufeff", ""), declared("UTF-8", "é€😀"));
  }
});

Deno.test("any other encoding becomes UTF-8, and the declaration says so", () => {
  const document = fromBytes(latin1(declared("Shift_JIS", "\x93\xfa")), PRESERVE);
  assert.deepEqual(toBytes(document), utf8(declared("UTF-8", "日")));
});

Deno.test("a string goes back as it came, and becomes bytes in the encoding that it declares", () => {
  const document = fromString(declared("latin1", "é"), PRESERVE);
  assert.equal(toString(document), declared("latin1", "é"));
  assert.deepEqual(toBytes(document), latin1(declared("latin1", "é")));
  assert.deepEqual(
    toBytes(fromString(declared("latin1", "€"), PRESERVE)),
    utf8(declared("UTF-8", "€")),
  );
});

Deno.test("a character that the encoding lacks is refused where no reference can stand", () => {
  const document = fromBytes(latin1(declared("latin1", "")), PRESERVE);
  document.element.append(new XmlText("a€", "cdata"));
  assert.equal(fromBytes(toBytes(document)).element.textContent, "a€");
  document.element.append(new XmlComment("€"));
  assert.throws(() => toBytes(document), /lacks U\+20AC.*declaration.encoding.*at \/a/);
  document.declaration.encoding = "UTF-8";
  assert.match(new TextDecoder().decode(toBytes(document)), /'UTF-8'.*<!--€-->/s);
});

Deno.test("readElements() preserves each match", async () => {
  const source = chunked("<r xmlns='u'><a  b='&#49;'><c /></a><a/></r>", 5);
  const matches = await Array.fromAsync(readElements(source, "a", PRESERVE));
  assert.deepEqual(matches.map(String), [`<a xmlns="u"  b='&#49;'><c /></a>`, '<a xmlns="u"/>']);
});

Deno.test("what lenient mended is written mended, and the rest as it was", () => {
  const text = " <?xml version='1.0'?>\n<r a='&' b='&#49;'>&nbsp;<p:e />&#50;</r>\0\n";
  assert.equal(
    edited(text, () => {}, { lenient: true }),
    `<?xml version='1.0'?>\n<r a='&amp;' b='&#49;'>\xa0<p:e xmlns:p="urn:undeclared:p" />&#50;</r>\n`,
  );
});

Deno.test("indentation asks for a new layout", () => {
  const document = fromString("<r> <a b='1' /> </r>", { preserve: true, ignoreWhitespace: true });
  assert.equal(toString(document, { indent: "\t" }), '<r>\n\t<a b="1"></a>\n</r>');
});

/** What a tree means: namespaces resolved, neighbouring text joined and attributes in no order. */
function meaning(node) {
  if (node.type !== "element") return node.type === "text" ? node.text : node.toJSON();
  const content = [];
  for (const child of node.content.map(meaning)) {
    if (typeof child === "string" && typeof content.at(-1) === "string") {
      content.push(content.pop() + child);
    } else if (child !== "") content.push(child);
  }
  const attributes = node.attributes.filter(({ name }) => !name.startsWith("xmlns")).map((
    { name, value },
  ) => [name, value]);
  // No writer can keep the DTD from giving this one.
  if (node.name === "e") attributes.unshift(["d", "default"]);
  return {
    name: node.name,
    namespace: node.namespace,
    attributes: Object.fromEntries(attributes),
    content,
  };
}

Deno.test("after any edits, the output reads back equal to the edited tree", async () => {
  const EDITS = [
    (node) => node.remove(),
    (node, text) => node.replaceWith(text),
    (node, text) => node.type === "text" && (node.text += text),
    (node, text) => node.type === "text" && (node.writeMode = text.length % 2 ? "cdata" : "entity"),
    (node, text) => node.parent.textContent = text,
    (node, text) => node.parent.setAttribute("a", text),
    (node, text) => node.parent.setAttribute("d", text),
    (node) => node.parent.attributes.reverse(),
    (node) =>
      node.parent.attributes.at(-1)?.name.startsWith("xmlns") || node.parent.attributes.pop(),
    (node) => node.parent.name = "renamed",
    (node) => node.parent.content.reverse(),
    (node, text) => node.parent.content.unshift(element("new", { k: text }, text)),
    (node, _, other) => other.parent.insertBefore(node.clone(), other),
    (node, _, other) => node.type !== "element" && other.parent.append(node),
    (node, _, __, root) => root.append(node),
    (_, __, ___, root) => root.parent.doctype.internalSubset = "",
  ];
  const text = fc.array(fc.constantFrom(..."a <>&'\"]\r\n\té€😀", "]]>", "&t;"), { maxLength: 4 })
    .map((units) => units.join(""));
  const inputs = [utf8(SAMPLE), latin1(SAMPLE.slice(1).replace("utf-8", "latin1"))];
  const edits = fc.array(fc.tuple(fc.constantFrom(...EDITS), fc.nat(), text, fc.nat()), {
    maxLength: 8,
    size: "max",
  });
  await fc.assert(
    fc.property(
      fc.constantFrom(...inputs),
      fc.boolean(),
      fc.boolean(),
      edits,
      (input, normalize, comments, edits) => {
        const document = fromBytes(input, { preserve: true, normalize, comments });
        const root = document.element;
        const below = ({ content = [] }) => content.flatMap((node) => [node, ...below(node)]);
        for (const [edit, first, text, second] of edits) {
          root.findAll("none");
          const nodes = below(root);
          if (nodes.length > 0) {
            edit(
              nodes[first % nodes.length],
              text,
              nodes[second % nodes.length],
              root,
            );
          }
        }
        assert.deepEqual(
          meaning(fromBytes(toBytes(document), { comments }).element),
          meaning(root),
        );
      },
    ),
    { seed: 1, numRuns: 600 },
  );
});

const DEBIAN = ["/usr/share/xml/docbook/stylesheet/docbook-xsl/html", "/usr/share/xml/iso-codes"];
const present = DEBIAN.every((directory) => existsSync(directory));

Deno.test({
  name: `Debian's files come back byte for byte${
    present ? "" : " (skipped: needs docbook-xsl, iso-codes)"
  }`,
  ignore: !present,
  fn() {
    // Some of the rest are empty or not well-formed.
    const paths = DEBIAN.flatMap((directory) =>
      readdirSync(directory).filter((name) => /\.xsl$|(?:15924|4217|639-[25])\.xml$/.test(name))
        .map((name) => `${directory}/${name}`)
    );
    assert.ok(paths.length > 40);
    for (const path of paths) {
      const bytes = Deno.readFileSync(path);
      assert.deepEqual(toBytes(fromBytes(bytes, PRESERVE)), bytes, path);
    }
  },
});
