import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  element,
  fromBytes,
  fromString,
  toBytes,
  toString,
  XmlComment,
  XmlProcessingInstruction,
  XmlText,
} from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";

const SEEDED = { seed: 1, numRuns: 200 };
const UNITS = [
  ..."ab <>&\"'\t\n\r]-?é€😀\u0085\u2028\ufeff\ufffd",
  "]]>",
  "&amp;",
  "\r\n",
  "long run of plain text ",
];

const text = fc.array(fc.constantFrom(...UNITS), { maxLength: 12 }).map((units) => units.join(""));
const name = fc.constantFrom("a", "b.c", "é", "𐀀", "p:a", "xml:b", "__proto__");
const misc = fc.oneof(
  text.map((value) => new XmlComment(value.replace(/[-\r]/g, ""))),
  text.map((value) => new XmlProcessingInstruction("p", value.replace(/[?\r]/g, "").trimStart())),
);

function trees(leaf: fc.Arbitrary<unknown>) {
  const { node } = fc.letrec((tie) => ({
    node: fc.tuple(
      name,
      fc.array(fc.tuple(name, text), { maxLength: 3 }),
      fc.array(fc.oneof({ maxDepth: 4 }, leaf, tie("node")), { maxLength: 4 }),
    ).map(([tag, attributes, content]) => element(tag, Object.fromEntries(attributes), content)),
  }));
  return node.map((child) => element("root", { "xmlns:p": "urn:p" }, child));
}

Deno.test("any tree reads back equal, however the text is split", async () => {
  await fc.assert(
    fc.asyncProperty(trees(fc.oneof(text, misc)), fc.boolean(), async (root, emptyShorthand) => {
      const written = toString(root, { emptyShorthand });
      assert.deepEqual((await readEveryWay(written, { comments: true })).element, root);
    }),
    SEEDED,
  );
});

Deno.test("text reads back equal in any mix of write modes", async () => {
  const piece = fc.tuple(text, fc.constantFrom("default", "cdata", "entity"));
  await fc.assert(
    fc.property(trees(piece.map((parts) => new XmlText(...parts))), (root) => {
      assert.equal(fromBytes(toBytes(root)).element.textContent, root.textContent);
    }),
    SEEDED,
  );
});

Deno.test("ignoreWhitespace undoes indentation", async () => {
  await fc.assert(
    fc.property(trees(fc.oneof(text.map((value) => `.${value}`), misc)), (root) => {
      const written = toString(root, { indentation: "peek" });
      assert.deepEqual(
        fromString(written, { comments: true, ignoreWhitespace: true }).element,
        root,
      );
    }),
    SEEDED,
  );
});

Deno.test("any string is either refused or read back equal", async () => {
  const unit = fc.oneof(
    fc.integer({ min: 0, max: 0xffff }),
    fc.constantFrom(0, 13, 0xd83d, 0xde00, 0xfffe),
  );
  await fc.assert(
    fc.property(
      fc.array(unit, { maxLength: 3 }),
      fc.constantFrom(0, 50, 4095),
      (units, padding) => {
        const value = "x".repeat(padding) + String.fromCharCode(...units);
        const root = element("a", { value }, value);
        const legal = value.isWellFormed() &&
          !units.some((code) => code >= 0xfffe || (code < 0x20 && ![9, 10, 13].includes(code)));
        if (legal) assert.deepEqual(fromString(toString(root)).element, root);
        else assert.throws(() => toString(root), /XML cannot hold the character/);
      },
    ),
    { ...SEEDED, numRuns: 1000 },
  );
});
