import assert from "node:assert/strict";
import { element, fromString, type XmlLocation } from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";
import { latin1, utf16 } from "./_sources.ts";

const brief = ({ start, end }: XmlLocation) =>
  [start, end].map(({ line, column, offset }) => `${line}:${column}@${offset}`).join(" ");

Deno.test("every node's location covers the text that it was read from", async () => {
  const text =
    '<!DOCTYPE a [<!ENTITY e "<i/>">]><?p?><a b="😀">x&amp;<![CDATA[y]]><!--c-->&e;</a> ';
  const document = await readEveryWay(text, { comments: true });
  const { doctype, prolog, element: root } = document;
  assert.deepEqual(
    [document, doctype, ...prolog, ...root.attributes, ...root.content].map(({ location }) =>
      [...text].slice(location.start.offset, location.end.offset).join("")
    ),
    [
      text,
      '<!DOCTYPE a [<!ENTITY e "<i/>">]>',
      "<?p?>",
      'b="😀"',
      "x&amp;<![CDATA[y]]>",
      "<!--c-->",
      "&e;",
    ],
  );
  assert.equal(element("built").location, undefined);
});

Deno.test("locations count code points, or the input's bytes", async () => {
  const text = "<a>\r\n\r\né😀<b/></a>".replace("\r\n", "\r");
  const locate = async (input, countBytes: boolean) =>
    brief((await readEveryWay(input, { countBytes })).element.find("b").location);
  assert.equal(await locate(text, false), "3:3@8 3:7@12");
  assert.equal(await locate(text, true), "3:7@12 3:11@16");
  assert.equal(await locate(utf16(`\ufeff${text}`, true), true), "3:7@20 3:15@28");
  const declared = (encoding: string, bytes: string) =>
    latin1(`<?xml version="1.0" encoding="${encoding}"?>\n<a>${bytes}<b/></a>`);
  assert.equal(await locate(declared("latin1", "\xe9"), true), "2:5@44 2:9@48");
  assert.equal(await locate(declared("EUC-JP", "\xc6\xfc\x8f\xb0\xa1"), true), "2:9@48 2:13@52");
});

Deno.test("a byte-order mark takes an offset but no column", async () => {
  assert.equal(brief((await readEveryWay("\ufeff<a/>")).element.location), "1:1@1 1:5@5");
  const { element: root } = await readEveryWay("\ufeff<a/>", { countBytes: true });
  assert.equal(brief(root.location), "1:1@3 1:5@7");
});

Deno.test("locations stay exact in a large document, for nodes of every length", () => {
  const lengths = Array.from({ length: 60 }, (_, i) => [1, 16_370 + i, 70_000][i % 3]);
  const { element: root } = fromString(
    `<r>${lengths.map((n) => `\n<e>${"x".repeat(n)}</e>`).join("")}</r>`,
  );
  let offset = 3;
  for (const [i, child] of root.children().entries()) {
    const end = offset + lengths[i] + 8;
    assert.equal(
      brief(child.location),
      `${i + 2}:1@${offset + 1} ${i + 2}:${lengths[i] + 8}@${end}`,
    );
    assert.equal(child.content[0].location.end.offset, end - 4);
    offset = end;
  }
  assert.equal(root.location.end.offset, offset + 4);
});
