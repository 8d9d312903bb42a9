import { element, fromObject, fromString, toObject, toString } from "@plinth/kit/xml";
import * as fc from "fast-check";
import assert from "node:assert/strict";

const objectOf = (text, options) => toObject(fromString(text), options);

Deno.test("toObject() keeps values as strings, and makes a repeated name an array", () => {
  assert.deepEqual(
    objectOf(`<order id="007">
      <line n="1">0.10</line> <note/> <line><![CDATA[<2>]]>&amp;</line> <gap> </gap> <to x=""/>
    </order>`),
    {
      order: {
        "@id": "007",
        line: [{ "@n": "1", "#text": "0.10" }, "<2>&"],
        note: "",
        gap: " ",
        to: { "@x": "" },
      },
    },
  );
  assert.deepEqual(objectOf("<p>One <b>two</b> three</p>"), {
    p: { b: "two", "#text": "One  three" },
  });
  assert.deepEqual(toObject(element("a", {}, "1")), { a: "1" });
});

Deno.test("toObject() makes an array of each name or path in arrays", () => {
  const shape = (arrays) => objectOf("<a><b><c/></b><c/></a>", { arrays }).a;
  assert.deepEqual(shape(false), { b: { c: "" }, c: "" });
  assert.deepEqual(shape(true), { b: [{ c: [""] }], c: [""] });
  assert.deepEqual(shape(["c"]), { b: { c: [""] }, c: [""] });
  for (const path of ["a/b/c", "/a/b/c", "b/c", "a.b.c"]) {
    assert.deepEqual(shape([path]), { b: { c: [""] }, c: "" }, path);
  }
  assert.deepEqual(shape(["/b/c", "/c", "x/a/c"]), shape(false));
  assert.throws(() => shape([1]), /^TypeError: arrays must be/);
  assert.throws(() => toObject("<a/>"), /^TypeError: node must be/);
});

Deno.test("names such as __proto__ stay data, both ways", () => {
  const text = "<__proto__><__proto__><x>1</x></__proto__><constructor>2</constructor>" +
    "<toString>3</toString><toString>4</toString></__proto__>";
  const json = '{"__proto__":{"__proto__":{"x":"1"},"constructor":"2","toString":["3","4"]}}';
  assert.deepEqual(objectOf(text), JSON.parse(json));
  assert.equal(toString(fromObject(JSON.parse(json))), text);
});

Deno.test("fromObject() writes numbers and booleans, and leaves out what is missing", () => {
  const shared = { "@n": 1n };
  const object = {
    a: { "@xmlns:p": "urn:p", "@no": null, "p:b": [0, false, null, shared, shared], c: undefined },
  };
  const root = fromObject(object);
  assert.equal(
    toString(root, { emptyShorthand: true }),
    '<a xmlns:p="urn:p"><p:b>0</p:b><p:b>false</p:b><p:b n="1"/><p:b n="1"/></a>',
  );
  assert.equal(root.find("p:b").namespace, "urn:p");
});

Deno.test("fromObject() names the place of what XML cannot hold", () => {
  const loop = { b: {} };
  loop.b.c = loop;
  for (
    const [object, message] of [
      [[], /object must be a plain object/],
      [{ a: 1, b: 2 }, /one key, .* got 2 keys/],
      [{ "@a": 1 }, /one key, .* got an attribute/],
      [{ a: [1, 2] }, /^a must be .* got an array/],
      [{ a: { b: new Date() } }, /^a\/b must be .* got a Date/],
      [{ a: { b: [[1]] } }, /^a\/b must be .* got an array/],
      [{ a: { "@b": [1] } }, /^a\/@b must be .* got an array/],
      [{ a: loop }, /^a\/b\/c contains itself/],
    ]
  ) assert.throws(() => fromObject(object), { name: "TypeError", message });
});

Deno.test("an object survives being written and read", async () => {
  const text = fc.constantFrom("", "007", "<&>", ' "é" ', "a\r\nb");
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 4 }, text, tie("record")),
    record: fc.record({
      "@id": text,
      "#text": fc.constantFrom("1", "x y"),
      a: fc.array(tie("value"), { minLength: 1, maxLength: 3 }),
      b: fc.array(tie("value"), { minLength: 1, maxLength: 3 }),
    }, { requiredKeys: ["@id"], noNullPrototype: true }),
  }));
  await fc.assert(
    fc.property(value, (root) => {
      assert.deepEqual(objectOf(toString(fromObject({ root })), { arrays: true }), { root });
    }),
    { seed: 16, numRuns: 200 },
  );
});

Deno.test("the deepest tree converts both ways", () => {
  const text = `${"<a>".repeat(10_000)}1${"</a>".repeat(10_000)}`;
  assert.equal(toString(fromObject(objectOf(text))), text);
});
