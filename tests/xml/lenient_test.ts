import assert from "node:assert/strict";
import {
  fromBytes,
  fromString,
  read,
  readDocuments,
  readElements,
  toString,
} from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";
import { chunked, latin1, utf16, utf8 } from "./_sources.ts";

const LENIENT = { lenient: true };
const declared = (encoding: string, text: string) =>
  `<?xml version="1.0" encoding="${encoding}"?>\n<a>${text}</a>`;

/** Each case is an input, the root as it is then written, and the line and column of each warning. */
function mends(title: string, cases: [string | Uint8Array, string, string][]): void {
  Deno.test(title, async () => {
    for (const [input, written, places] of cases) {
      await assert.rejects(readEveryWay(input), {
        name: "XmlSyntaxError",
        message: /set the lenient option/,
      });
      assert.equal(String((await readEveryWay(input, LENIENT)).element), written);
      for (const size of [1, 3, 1000]) {
        const warnings = [];
        const onWarning = ({ line, column }) => warnings.push(`${line}:${column}`);
        await read(chunked(input, size), { lenient: true, onWarning });
        await Array.fromAsync(
          readElements(chunked(input, size), "none", { lenient: true, onWarning }),
        );
        assert.equal(warnings.join(" "), `${places} ${places}`, written);
      }
    }
  });
}

mends("white space before the declaration is passed", [
  ['\ufeff \n<?xml version="1.0"?><a/>', "<a></a>", "2:1"],
  [latin1(`\n${declared("latin1", "\xe9")}`), "<a>é</a>", "2:1"],
]);

mends("HTML's named entities are read", [
  [
    '<a b="&eacute;">&nbsp;&Afr;&nvlt;&amp;nbsp;</a>',
    '<a b="é">\xa0𝔄&lt;\u20d2&amp;nbsp;</a>',
    "1:7 1:17 1:23 1:28",
  ],
]);

mends("a bare ampersand is text", [
  ['<a b="?x&copy=1">R & D&</a>', '<a b="?x&amp;copy=1">R &amp; D&amp;</a>', "1:9 1:20 1:23"],
  ["<a>&#top &#12 &;</a>", "<a>&amp;#top &amp;#12 &amp;;</a>", "1:4 1:10 1:15"],
]);

mends("forbidden control characters are dropped", [
  [
    '<a b="1\x01">2\x1b\r\n3&#8;<![CDATA[4\0]]><?p 5\x0c?></a>\0',
    '<a b="1">2\n34<?p 5?></a>',
    "1:8 1:12 2:2 2:16 2:25 2:32",
  ],
  ["<a>\x01<b/>&#1;</a>", "<a><b></b></a>", "1:4 1:9"],
]);

mends("an undeclared prefix is let through, and declared when it is written", [
  [
    '<a><m:b m:c="" n:c=""><m:d/></m:b></a>',
    '<a><m:b m:c="" n:c="" xmlns:m="urn:undeclared:m" xmlns:n="urn:undeclared:n"><m:d></m:d></m:b></a>',
    "1:4 1:16",
  ],
]);

mends("bytes that do not fit the encoding are read as what they most likely are", [
  [
    latin1("<a>caf\xe9 & \xc3\xa9\x92\xf0\x9f\x98\x80\xef\xbf\xbd</a>"),
    "<a>café &amp; é’😀\ufffd</a>",
    "1:7 1:9 1:12",
  ],
  [utf8(declared("US-ASCII", "é")), "<a>é</a>", "2:4"],
  [utf8(declared("utf-16", "é")), "<a>é</a>", "1:1"],
  [utf8(`\ufeff${declared("latin1", "é")}`), "<a>é</a>", "1:1"],
  [utf16("\ufeff<a>\ud800x</a>", true), "<a>\ufffdx</a>", "1:4"],
  [latin1(declared("Shift_JIS", "\x93\xfa\x93 ")), "<a>日\ufffd </a>", "2:5"],
]);

Deno.test("a warning says what was wrong and what was done", () => {
  const warnings = [];
  fromString("<a>&nbsp;</a>", { lenient: true, onWarning: (warning) => warnings.push(warning) });
  assert.deepEqual(warnings, [{
    message: "Entity &nbsp; is not declared: read as in HTML",
    line: 1,
    column: 4,
  }]);
  const onWarning = () => assert.fail("stop");
  assert.throws(() => fromString("<a>&</a>", { lenient: true, onWarning }), /stop/);
});

Deno.test("a name with an undeclared prefix is in no namespace", async () => {
  const [name, text] = [{ localName: "b" }, "<a><m:b/></a>"];
  assert.equal(fromString(text, LENIENT).element.find(name).name, "m:b");
  assert.equal((await Array.fromAsync(readElements(chunked(text), name, LENIENT))).length, 1);
});

// Quadratic code would take minutes over this.
Deno.test("a tag may have very many undeclared prefixes", () => {
  const attributes = Array.from({ length: 100_000 }, (_, i) => ` p${i}:a=""`).join("");
  assert.equal(toString(fromString(`<a${attributes}/>`, LENIENT)).match(/xmlns/g).length, 100_000);
});

Deno.test("the document's own entities win over HTML's, and HTML's over an unread DTD", () => {
  const text = '<!DOCTYPE a SYSTEM "s" [<!ENTITY copy "(c)">]><a>&copy;&eacute;&other;</a>';
  assert.equal(toString(fromString(text, LENIENT).element), "<a>(c)é&other;</a>");
});

Deno.test("every other fault is still an error, and the limits hold", () => {
  const faulty = [
    "<a><b></a>",
    "<a>cut",
    "<a>&cut",
    "<a b=1/>",
    "<a>1 < 2</a>",
    "<a>&unknown;</a>",
    "<a/><b/>",
    '<!DOCTYPE a [<!ENTITY e "&">]><a/>',
    "<a>\uffff</a>",
    '<!----><?xml version="1.0"?><a/>',
  ];
  for (const text of faulty) {
    assert.throws(
      () => fromString(text, LENIENT),
      (error) => error.name === "XmlSyntaxError" && !/lenient/.test(error.message),
      text,
    );
  }
  assert.throws(() => fromBytes(utf8("<a><b/></a>"), { lenient: true, limits: { depth: 1 } }), {
    limit: "depth",
  });
});

Deno.test("documents that end with a NUL are named as such, or read with lenient", async () => {
  for (const text of ["<a/>\0<b/>\0", "<a/>\n\0<b/>\n\0"]) {
    await assert.rejects(Array.fromAsync(readDocuments(chunked(text))), /found U\+0000/);
    assert.equal((await Array.fromAsync(readDocuments(chunked(text), LENIENT))).length, 2);
  }
});

Deno.test("the next document of a stream starts at the right byte after mended ones", async () => {
  const documents = await Array.fromAsync(
    readDocuments(chunked(latin1("<a>\xe9\xc3\xa9</a><b>\xe9</b>"), 100), LENIENT),
  );
  assert.deepEqual(documents.map(String), ["<a>éé</a>", "<b>é</b>"]);
});

Deno.test("onWarning may read another document", () => {
  const onWarning = () =>
    assert.equal(fromString('<other k="v">text</other>').element.textContent, "text");
  const { element } = fromString('<a>&<b c="d">e</b></a>', { lenient: true, onWarning });
  assert.equal(String(element), '<a>&amp;<b c="d">e</b></a>');
});
