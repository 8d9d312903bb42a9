import {
  compileXPath,
  element,
  fromString,
  select,
  selectOne,
  toString,
  XmlAttribute,
  xpath,
} from "@plinth/kit/xml";
import assert from "node:assert/strict";

const label = (node) => node.name ?? node.text ?? node.prefix ?? node.type;
const labels = (...args) => select(...args).map(label).join(" ");
const EMPTY = fromString("<a/>");

Deno.test("functions give the results in the recommendation's own examples and edge cases", () => {
  for (
    const [expression, expected] of Object.entries({
      "substring('12345', 1.5, 2.6)": "234",
      "substring('12345', 0, 3)": "12",
      "substring('12345', 0 div 0, 3)": "",
      "substring('12345', -42, 1 div 0)": "12345",
      "substring('12345', -1 div 0, 1 div 0)": "",
      "substring('a😀b', 2, 1)": "😀",
      "string-length('a😀b')": 3,
      "translate('--aaa--', 'abc-', 'ABC')": "AAA",
      "translate('a😀b', '😀b', 'x😁')": "ax😁",
      "normalize-space(' a \t\u00a0 b ')": "a \u00a0 b",
      "substring-after('1999/04/01', '19')": "99/04/01",
      "-5 mod 2": -1,
      "round(-0.5)": -0,
      "round(2.5)": 3,
      "string(-0)": "0",
      "string(1 div 3)": "0.3333333333333333",
      "string(-15 * 100000000000000000000)": "-1500000000000000000000",
      "string(15 div 100000000)": "0.00000015",
      "string(-1 div 0)": "-Infinity",
      "number(' -1. ')": -1,
      "number('1e3')": NaN,
      "number('+1')": NaN,
      "number('')": NaN,
      "3 > 2 > 1": false,
      "count(div div div | mod) = * * *": "SyntaxError",
      "count(div | mod) div count(*)": 0,
      "--'2'": 2,
    })
  ) {
    if (expected === "SyntaxError") assert.throws(() => xpath(EMPTY, expression), SyntaxError);
    else assert.equal(xpath(EMPTY, expression), expected, expression);
  }
});

Deno.test("every kind of node is a context, from which .. and / work", () => {
  const document = fromString('<?p?><a xmlns:n="urn:n"><b c="1">t<!--d--></b></a>', {
    comments: true,
  });
  const nodes = select(document, "//node() | //@* | /a/namespace::n");
  assert.deepEqual(nodes.map((node) => labels(node, "..")), [
    "document",
    "document",
    "a",
    "a",
    "b",
    "b",
    "b",
  ]);
  for (const node of nodes) assert.equal(selectOne(node, "/"), document);
  assert.equal(labels(nodes[2], ". | ../namespace::n"), "n");
  assert.equal(labels(selectOne(document, "//@c"), "following::node()"), "t d");
});

Deno.test("a built or edited tree is seen as it is now, and a search changes nothing", () => {
  const root = element("a", {}, element("b"));
  const pushed = element("c", {}, "t");
  root.content.unshift(pushed);
  pushed.attributes.push(new XmlAttribute("d", "1"));
  const written = toString(root);
  assert.equal(labels(root, "/a/*"), "c b");
  assert.equal(labels(selectOne(root, "//@d"), "../following-sibling::* | /*"), "a b");
  root.content.reverse();
  assert.equal(labels(root, "c | b"), "b c");
  root.content.reverse();
  assert.equal(toString(root), written);
});

Deno.test("neighbouring text, CDATA and entities are one text node", () => {
  const text = '<!DOCTYPE a SYSTEM "a.dtd"><a>1<![CDATA[2]]>&x;<b/><![CDATA[]]>3</a>';
  const document = fromString(text, { normalize: false });
  assert.deepEqual(select(document, "//text()").map((node) => xpath(node, "string()")), [
    "12&x;",
    "3",
  ]);
  assert.equal(xpath(document, "count(//b/preceding-sibling::node())"), 1);
});

Deno.test("names are matched by namespace, which the options or the context give", () => {
  const document = fromString(
    '<a xmlns="urn:a" xmlns:p="urn:p"><b p:c="1" c="2"/><p:b/><b xmlns=""/></a>',
  );
  const count = (path, options) => xpath(document, `count(${path})`, options);
  assert.equal(count("/a"), 0);
  assert.equal(count("/a/b/@c", { defaultNamespace: "urn:a" }), 1);
  assert.equal(count("/a/b", { namespaces: { "": "urn:a" } }), 1);
  assert.equal(count("/*/*", { defaultNamespace: "urn:a" }), 3);
  assert.equal(labels(document, "//q:* | //@q:c", { namespaces: { q: "urn:p" } }), "p:c p:b");
  assert.equal(labels(document, "//p:b"), "p:b");
  assert.equal(labels(document, "//p:b", { namespaces: { p: "urn:a" } }), "b");
  assert.throws(() => count("/none/q:b"), /^TypeError: namespaces.q must be/);
});

Deno.test("a prefix that stands for nothing is part of the name", () => {
  for (const options of [{ lenient: true }, { namespaces: false }]) {
    const document = fromString("<a><m:b/><b/></a>", options);
    assert.equal(labels(document, "//b"), "b");
    assert.equal(labels(document, "//*[name() = 'm:b']"), "m:b");
  }
});

Deno.test("a variable is a value, whatever it holds", () => {
  const document = fromString(`<a><b n="x"/><c n="' or '1'='1"/></a>`);
  const [b, c] = document.element.content;
  const named = compileXPath("//*[@n = $n]");
  assert.deepEqual(named.select(document, { variables: { n: "' or '1'='1" } }), [c]);
  assert.equal(selectOne(document, named, { variables: { n: "x" } }), b);
  assert.equal(labels(document, "/a/*[$n]", { variables: { n: 2 } }), "c");
  assert.equal(labels(EMPTY, "$n | $m/..", { variables: { n: [c, b, c], m: b } }), "a b c");
  assert.throws(() => xpath(document, "false() and $constructor"), /variables.constructor must/);
  assert.throws(
    () => xpath(document, "$n/a", { variables: { n: "//b" } }),
    /variables.n must be nodes/,
  );
});

Deno.test("id() finds xml:id and the IDs that the DTD declares", () => {
  const document = fromString(
    '<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]><a to=" y x z"><b key="x"/><c xml:id="y"/><d id="z" key="z"/></a>',
  );
  assert.equal(labels(document, "id(/a/@to)"), "b c");
});

Deno.test("a bad expression is a SyntaxError with its position", () => {
  for (
    const [expression, position, message] of [
      ["", 0, /Expected an expression, found the end/],
      ["//a[@b = 'c]", 9, /closing quote/],
      ["//a[1", 5, /Expected "]"/],
      ["a b", 2, /an operator or the end, found "b"/],
      ["/a/", 3, /a name or a node test/],
      ["sibling::a", 0, /an axis/],
      ["a/name()", 2, /not a function call/],
      ["a[ends-with(., 'x')]", 2, /a function of XPath 1.0, found ends-with\(\)/],
      ["substring('a')", 0, /2 or 3 arguments/],
      ["count('a')", 6, /Expected nodes, found a string/],
      ["a\u00a0", 0, /a name/],
    ]
  ) assert.throws(() => compileXPath(expression), { name: "SyntaxError", position, message });
  assert.throws(() => select(EMPTY, "1"), /^TypeError: expression must select nodes/);
  assert.throws(() => select("<a/>", "a"), /^TypeError: context must be/);
  assert.throws(() => select(EMPTY, undefined), /^TypeError: expression must be a string/);
});

Deno.test("brackets nest 200 deep and no deeper, while chains have no limit", () => {
  const nested = (depth) => `${"self::*[".repeat(depth)}1${"]".repeat(depth)}`;
  assert.equal(labels(EMPTY.element, nested(200)), "a");
  assert.throws(() => compileXPath(nested(201)), /^SyntaxError: .* at most 200 deep/);
  assert.throws(() => compileXPath("(".repeat(1e6)), /at most 200 deep/);
  const chain = (part, joint) => xpath(EMPTY, Array(20_000).fill(part).join(joint));
  assert.equal(chain("1", "+"), 20_000);
  assert.equal(chain("b", " or "), false);
  assert.deepEqual(chain("a", "|"), [EMPTY.element]);
  assert.deepEqual(chain("a/..", "/"), [EMPTY]);
});

Deno.test("the deepest and very wide trees are walked on every axis", () => {
  const deep = fromString(`${"<a>".repeat(10_000)}x${"</a>".repeat(10_000)}`);
  for (const path of ["//a//a | /a", "//a/ancestor-or-self::a", "//a[1]", "//text()/ancestor::*"]) {
    assert.equal(select(deep, path).length, 10_000, path);
  }
  const wide = fromString(`<a>${"<b/><c/>".repeat(25_000)}</a>`);
  for (const axis of ["following", "following-sibling", "preceding", "preceding-sibling"]) {
    for (const test of ["b", "b[1]"]) {
      assert.equal(select(wide, `//b/${axis}::${test}`).length, 24_999, axis);
    }
  }
  assert.deepEqual(select(wide, "//c | //b").map(label), wide.element.content.map(label));
  const nodes = wide.element.content.slice(0, 5000);
  const sorted = select(wide, "$nodes", { variables: { nodes: nodes.toReversed() } });
  assert(sorted.length === nodes.length && sorted.every((node, index) => node === nodes[index]));
});
