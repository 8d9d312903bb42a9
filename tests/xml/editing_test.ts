import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  element,
  fromString,
  readElements,
  toString,
  XmlAttribute,
  XmlComment,
  XmlDoctype,
  XmlDocument,
  XmlText,
} from "@plinth/kit/xml";
import { chunked } from "./_sources.ts";

const rootOf = (text: string) => fromString(text, { comments: true }).element;
const short = (node) => toString(node, { emptyShorthand: true });

function assertParents(node): void {
  const children = node.type === "document"
    ? [node.doctype ?? [], node.prolog, node.element, node.misc].flat()
    : [...node.attributes ?? [], ...node.content ?? []];
  for (const child of children) {
    assert.equal(child.parent, node);
    assertParents(child);
  }
}

Deno.test("every node that is read, built or cloned knows its parent", () => {
  const far = `<f a="${"x".repeat(70_000)}" b="">${"x".repeat(70_000)}<!--c-->y</f>`;
  const document = fromString(
    `<?p?><!DOCTYPE a SYSTEM "s" [<!ATTLIST a d CDATA "1"><!ENTITY e "<i>t</i>">]>` +
      `<a b="c">t&e;&u;<?q?>${far}z</a><!--end-->`,
    { comments: true },
  );
  assertParents(document);
  assertParents(document.clone());
  assertParents(new XmlDocument(element("a", { b: 1 }, "t", element("c"))));
  assert.equal(document.parent, undefined);
});

Deno.test("an element from readElements() is the top of its own tree", async () => {
  const [match] = await Array.fromAsync(
    readElements(chunked('<r xmlns="u"><a b="">t</a></r>'), "a"),
  );
  assertParents(match);
  assert.deepEqual([match.parent, match.namespace], [undefined, "u"]);
});

Deno.test("append() and insertBefore() take what element() takes, and move nodes", () => {
  const root = rootOf("<r><a><x/></a><b/></r>");
  const [a, b] = root.children();
  b.append("t", 1, [root.find("x")], null);
  root.insertBefore(b, a);
  root.insertBefore("<", a);
  root.insertBefore(element("z"), null);
  assert.equal(short(root), "<r><b>t1<x/></b>&lt;<a/><z/></r>");
  root.append(b);
  root.insertBefore(b, root.content[0]);
  b.replaceWith(b);
  a.append(b.content);
  assert.equal(short(root), "<r><b/>&lt;<a>t1<x/></a><z/></r>");
  assertParents(root);
});

Deno.test("remove() and replaceWith() work on every kind of node", () => {
  const document = fromString('<!--1--><!DOCTYPE r><r a="" b="">t<e/></r><!--2-->', {
    comments: true,
  });
  const { element: root, prolog: [first], misc: [last] } = document;
  const [text, empty] = root.content;
  root.attributes[0].remove();
  root.attributes[0].replaceWith(new XmlAttribute("c", "1"));
  text.replaceWith(element("n"), "u");
  empty.remove();
  empty.remove();
  first.remove();
  last.replaceWith(new XmlComment("3"));
  document.doctype.replaceWith(new XmlDoctype("s"));
  assert.equal(short(document), '<!DOCTYPE s><r c="1"><n/>u</r><!--3-->');
  assertParents(document);
  document.doctype.remove();
  root.replaceWith(root.find("n"));
  assert.equal(short(document), "<n/><!--3-->");
  for (const node of [text, empty, first, last, root]) assert.equal(node.parent, undefined);
});

Deno.test("a node can be wrapped and unwrapped, and keeps its location", () => {
  const root = rootOf("<r>\n<a>text</a></r>");
  const a = root.find("a");
  const [text] = a.content;
  const { location } = text;
  a.replaceWith(element("w", {}, a));
  assert.equal(a.parent.name, "w");
  a.replaceWith(a.content);
  assert.equal(short(root), "<r>\n<w>text</w></r>");
  assertParents(root);
  assert.deepEqual(text.location, location);
});

Deno.test("an edit that cannot be made changes nothing", () => {
  const document = fromString('<r k=""><a><b/></a></r>');
  const root = document.element;
  const [a, b] = [root.find("a"), root.find("b")];
  const cases = [
    [() => b.append(element("ok"), a), /cannot contain itself/],
    [() => b.append(b), /cannot contain itself/],
    [() => b.replaceWith(a), /cannot contain itself/],
    [() => root.append(b, {}), /a child must be/],
    [() => root.insertBefore("t", b), /reference must be a node in this element's content/],
    [() => root.remove(), /use replaceWith/],
    [() => root.replaceWith("t"), /one node of type "element"/],
    [() => root.attributes[0].replaceWith(b), /nodes of type "attribute"/],
    [() => element("e").replaceWith(b), /no parent/],
  ];
  for (const [edit, message] of cases) assert.throws(edit, { name: "TypeError", message });
  assert.equal(short(document), '<r k=""><a><b/></a></r>');
  assertParents(document);
});

Deno.test("a node that was pushed learns its parent from a search", () => {
  const [root, pushed] = [element("r"), element("p")];
  root.content.push(pushed);
  assert.equal(pushed.parent, undefined);
  root.find("p").remove();
  assert.deepEqual(root.content, []);
});

Deno.test("a clone shares nothing, and keeps its namespaces", () => {
  const original = rootOf('<r xmlns:p="urn:p"><p:a b="1"><p:c/>t</p:a></r>').children()[0];
  const copy = original.clone();
  assert.deepEqual([copy, copy.parent, copy.location], [original, undefined, original.location]);
  copy.attributes[0].value = "2";
  copy.content[1].text = "u";
  assert.equal(short(copy), '<p:a xmlns:p="urn:p" b="2"><p:c/>u</p:a>');
  assert.equal(short(original), '<p:a xmlns:p="urn:p" b="1"><p:c/>t</p:a>');
});

Deno.test("String(node) is its XML", () => {
  const document = fromString(
    '<!DOCTYPE a SYSTEM "s"><a xml:b="&lt;">&amp;&e;<!--c--><?p q?></a>',
    { comments: true },
  );
  const { doctype, element: { attributes, content } } = document;
  assert.deepEqual([doctype, ...attributes, ...content, new XmlText("<", "cdata")].map(String), [
    '<!DOCTYPE a SYSTEM "s">',
    'xml:b="&lt;"',
    "&amp;",
    "&e;",
    "<!--c-->",
    "<?p q?>",
    "<![CDATA[<]]>",
  ]);
  assert.equal(`${document}`, toString(document));
});

Deno.test("many nodes are moved at once in linear time", () => {
  const [from, to] = rootOf(`<r><a>${"<i/>t".repeat(150_000)}</a><b/></r>`).children();
  to.append(from.content);
  assert.deepEqual([from.content.length, to.content.length], [0, 300_000]);
});

Deno.test("after any moves, searches agree with the output and have not changed it", async () => {
  const build = (moves, search: boolean) => {
    const root = rootOf(
      '<r xmlns:p="urn:0" xmlns:q="urn:9"><e xmlns="urn:1" xmlns:p="urn:2"><e><p:e/></e></e><e><p:e><q:e/></p:e></e></r>',
    );
    const all = [
      ...root.findAll("e"),
      ...root.findAll("p:e"),
      element("e"),
      element("p:e"),
      element("e", { xmlns: "urn:3" }, element("q:e")),
    ];
    const holders = new Map(all.map((node) => [node, node.parent]));
    const isInside = (node, outer) =>
      node === outer || (node !== undefined && isInside(holders.get(node), outer));
    for (const [from, to, byMethod] of moves) {
      const [node, target] = [all[from % all.length], all[to] ?? root];
      if (isInside(target, node)) continue;
      const list = holders.get(node)?.content;
      list?.splice(list.indexOf(node), 1);
      if (byMethod) target.append(node);
      else target.content.push(node);
      holders.set(node, target);
      if (search) { for (const each of [root, ...all]) each.findAll({ localName: "e" }); }
    }
    return root;
  };
  const counts = (root) =>
    ["", "urn:0", "urn:1", "urn:2", "urn:3", "urn:9"].map((namespace) =>
      root.findAll({ namespace, localName: "e" }).length
    );
  const move = fc.tuple(fc.nat(20), fc.nat(10), fc.boolean());
  await fc.assert(
    fc.property(fc.array(move, { maxLength: 12, size: "max" }), (moves) => {
      const root = build(moves, false);
      const written = toString(root);
      assert.equal(toString(build(moves, true)), written);
      assert.deepEqual(counts(root), counts(rootOf(written)));
    }),
    { seed: 1, numRuns: 1500 },
  );
});

// Quadratic code would take minutes over this.
Deno.test("very many attributes can be set, and namespaces found under very many", () => {
  const root = element("r");
  for (let i = 0; i < 60_000; i++) {
    root.setAttribute(`a${i}`, "1");
    root.setAttribute({ namespace: `urn:${i}`, localName: "a" }, "2");
    root.append(element("e"));
  }
  assert.equal(root.attributes.length, 180_000);
  assert.ok(root.children().every((child) => child.namespace === undefined));
  assert.equal(root.attribute({ namespace: "urn:777", localName: "a" }), "2");
  root.removeAttribute("a0");
  assert.deepEqual([root.attribute("a0"), root.attribute("a1")], [undefined, "1"]);
});
