import assert from "node:assert/strict";
import { inspect } from "node:util";
import {
  element,
  fromString,
  toString,
  XmlAttribute,
  XmlComment,
  XmlElement,
  XmlEntity,
  XmlText,
} from "@plinth/kit/xml";

const sample = () =>
  fromString(
    '<a xmlns="urn:a" xmlns:d="urn:d" k="1" d:k="2" xml:lang="en">' +
      '<b>x<d:v>y</d:v><b/></b><v xmlns="urn:d"/><c xmlns="">z</c></a>',
  ).element;
const names = (elements: XmlElement[]) => elements.map(({ name }) => name);

Deno.test("children(), find() and findAll() take each kind of name", () => {
  const root = sample();
  assert.deepEqual(names(root.children()), ["b", "v", "c"]);
  assert.deepEqual(names(root.children("b")), ["b"]);
  assert.deepEqual(names(root.findAll("b")), ["b", "b"]);
  assert.deepEqual(names(root.findAll("d:v")), ["d:v"]);
  assert.deepEqual(names(root.findAll({ namespace: "urn:d", localName: "v" })), ["d:v", "v"]);
  assert.equal(root.find({ namespace: null, localName: "c" }).textContent, "z");
  assert.equal(root.find({ localName: "b" }), undefined);
  assert.equal(root.find("a"), undefined);
  assert.throws(() => root.find(), /name must be a string or/);
});

Deno.test("an element knows its prefix, local name and namespace", () => {
  const parts = ({ prefix, localName, namespace }) => [prefix, localName, namespace];
  assert.deepEqual(parts(sample()), [undefined, "a", "urn:a"]);
  assert.deepEqual(parts(sample().find("d:v")), ["d", "v", "urn:d"]);
  assert.deepEqual(parts(sample().find("c")), [undefined, "c", undefined]);
  const plain = fromString('<p:a:b xmlns="u"/>', { namespaces: false }).element;
  assert.deepEqual(parts(plain), [undefined, "p:a:b", undefined]);
});

Deno.test("built and pushed elements inherit namespaces, and edits to a declaration show", () => {
  const inner = element("b");
  const root = element("a", { xmlns: "urn:a" }, inner);
  assert.equal(inner.namespace, "urn:a");
  inner.content.push(element("c"));
  root.setAttribute("xmlns", "urn:b");
  assert.equal(root.find({ namespace: "urn:b", localName: "c" }).name, "c");
  assert.equal(toString(root), '<a xmlns="urn:b"><b><c></c></b></a>');
});

Deno.test("a former parent can go inside its child", () => {
  const root = fromString("<a><b/></a>").element;
  const child = root.content.pop();
  child.content.push(root);
  assert.equal(child.find("a").namespace, undefined);
  assert.equal(toString(child), "<b><a></a></b>");
});

Deno.test("attributes are read, set and removed by each kind of name", () => {
  const root = sample();
  assert.equal(root.attribute("d:k"), "2");
  assert.equal(root.attribute({ namespace: "urn:d", localName: "k" }), "2");
  assert.equal(root.attribute({ localName: "k" }), "1");
  assert.equal(root.attribute({ namespace: "urn:a", localName: "k" }), undefined);
  assert.equal(
    root.attribute({ namespace: "http://www.w3.org/XML/1998/namespace", localName: "lang" }),
    "en",
  );
  const child = root.find("d:v");
  child.setAttribute("n", "1");
  child.setAttribute("n", "2");
  child.setAttribute({ namespace: "urn:d", localName: "n" }, "3");
  child.setAttribute({ namespace: "urn:new", localName: "n" }, "4");
  assert.equal(
    toString(child),
    '<d:v xmlns:d="urn:d" n="2" d:n="3" xmlns:ns1="urn:new" ns1:n="4">y</d:v>',
  );
  assert.deepEqual([child.removeAttribute("n"), child.removeAttribute("n")], [true, false]);
  assert.throws(() => child.setAttribute("n", 1), /value must be a string, got 1/);
});

Deno.test("a long attribute list can be edited between lookups", () => {
  const root = element("a", Object.fromEntries(Array.from({ length: 50 }, (_, i) => [`a${i}`, i])));
  assert.equal(root.attribute("a40"), "40");
  root.attributes.shift();
  root.attributes.push(new XmlAttribute("z", "new"));
  assert.deepEqual(["a0", "a40", "z"].map((name) => root.attribute(name)), [
    undefined,
    "40",
    "new",
  ]);
});

Deno.test("textContent joins the text below, and replaces the content when set", () => {
  const root = element(
    "a",
    {},
    "1",
    new XmlComment("no"),
    element("b", {}, "2", new XmlEntity("e")),
  );
  assert.equal(root.textContent, "12&e;");
  root.textContent = "<new>";
  assert.deepEqual(root.content, [new XmlText("<new>")]);
});

Deno.test("element() converts, spreads and leaves out", () => {
  assert.deepEqual(
    element(
      "a",
      { n: 0, t: false, u: undefined, v: null },
      "x",
      [1, [element("b")]],
      null,
      false,
      "",
    ),
    new XmlElement("a", [new XmlAttribute("n", "0"), new XmlAttribute("t", "false")], [
      new XmlText("x1"),
      new XmlElement("b", [], []),
    ]),
  );
  assert.throws(() => element("a", element("b")), /attributes must be a plain object/);
  assert.throws(() => element("a", "text"), /attributes must be a plain object/);
  assert.throws(() => element("a", { b: {} }), /attributes.b must be/);
  assert.throws(() => element("a", {}, {}), /a child must be/);
});

Deno.test("deep equality sees content and ignores locations", () => {
  assert.deepEqual(fromString('\n<a  b="c">d</a>'), fromString("<a b='c'>&#100;</a>"));
  for (
    const other of ['<x b="c">d</x>', '<a b="x">d</a>', '<a b="c">x</a>', '<a b="c">d</a><?p?>']
  ) {
    assert.notDeepEqual(fromString('<a b="c">d</a>'), fromString(other));
  }
  assert.notDeepEqual(new XmlText("a"), new XmlText("a", "cdata"));
});

Deno.test("read nodes share nothing that can be changed", () => {
  const [first, second] = fromString("<r><a/><a/></r>").element.children();
  first.attributes.push(new XmlAttribute("b", "c"));
  first.content.push(new XmlText("d"));
  assert.deepEqual(second, element("a"));
});

Deno.test("JSON.stringify() and console.log() show a tree plainly", () => {
  const document = fromString('<a __proto__="1">x<b/><?p q?></a>');
  assert.equal(
    JSON.stringify(document),
    '{"type":"document","prolog":[],"element":{"type":"element","name":"a",' +
      '"attributes":{"__proto__":"1"},"content":[{"type":"text","text":"x"},' +
      '{"type":"element","name":"b","attributes":{},"content":[]},' +
      '{"type":"processing-instruction","target":"p","instruction":"q"}]},"misc":[]}',
  );
  for (const show of [inspect, Deno.inspect]) {
    assert.equal(show(document.element), 'XmlElement <a __proto__="1">\n  "x"\n  <b/>\n  <?p q?>');
  }
});

Deno.test("an element that contains itself is an error, not a hang", () => {
  const root = element("a");
  root.content.push(root);
  for (const use of [() => toString(root), () => root.textContent, () => root.find("b")]) {
    assert.throws(use, /cannot contain itself/);
  }
});

Deno.test("console.log() stops at 200 lines, and JSON.stringify() nests 256 levels", () => {
  assert.equal(inspect(fromString(`<a>${"<b/>".repeat(500)}</a>`).element).split("\n").length, 201);
  const json = (depth: number) =>
    JSON.stringify(fromString("<a>".repeat(depth) + "</a>".repeat(depth)));
  assert.deepEqual([256, 257].map((depth) => json(depth).includes("descendants")), [false, true]);
});

Deno.test("an attribute can be renamed in place in a list of 511, and in a new array beyond", () => {
  for (const length of [511, 2000]) {
    const root = element("a", Object.fromEntries(Array.from({ length }, (_, i) => [`a${i}`, i])));
    for (let i = 0; i < 100; i++) assert.equal(root.attribute("new"), undefined);
    root.attributes[7].name = "new";
    if (length > 511) root.attributes = [...root.attributes];
    assert.equal(root.attribute("new"), "7");
  }
});
