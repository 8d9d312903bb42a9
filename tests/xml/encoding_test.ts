import assert from "node:assert/strict";
import { fromBytes, fromString, type ReadOptions } from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";
import { latin1, utf16, utf8 } from "./_sources.ts";

const declared = (encoding: string, text: string) =>
  `<?xml version="1.0" encoding="${encoding}"?><a>${text}</a>`;
const textOf = async (bytes: Uint8Array, options?: ReadOptions) =>
  (await readEveryWay(bytes, options)).element.textContent;

Deno.test("Unicode is read with or without a byte-order mark, in either order", async () => {
  const text = "é\ufeff😀\ufffd";
  for (const mark of ["", "\ufeff"]) {
    assert.equal(await textOf(utf8(mark + declared("UTF-8", text))), text);
    assert.equal(fromString(mark + declared("UTF-16", text)).element.textContent, text);
    for (const littleEndian of [true, false]) {
      assert.equal(await textOf(utf16(mark + declared("UTF-16", text), littleEndian)), text);
      assert.equal(await textOf(utf16(`${mark}<a>${text}</a>`, littleEndian)), text);
    }
  }
});

Deno.test("a declared encoding is followed, and ISO 8859 is not taken for a Windows page", async () => {
  const cases = [
    ["windows-1252", "\x80\xe9", "€é"],
    ["ISO-8859-1", "\x80\x9f\xe9", "\x80\x9fé"],
    ["ISO-8859-9", "\x80\xf0", "\x80ğ"],
    ["ISO-8859-15", "\xa4", "€"],
    ["KOI8-R", "\xc4\xc1", "да"],
    ["US-ASCII", "plain", "plain"],
    ["Shift_JIS", "\x93\xfa\x96\x7b", "日本"],
    ["ISO-2022-JP", "\x1b$B>e<j\x1b(B", "上手"],
    ["GB18030", "\x94\x39\xfc\x36", "😀"],
  ];
  for (const [encoding, bytes, text] of cases) {
    for (const countBytes of [false, true]) {
      assert.equal(await textOf(latin1(declared(encoding, bytes)), { countBytes }), text);
    }
  }
});

Deno.test("the encoding option beats the declaration, and a byte-order mark beats both", async () => {
  assert.equal(await textOf(latin1(declared("UTF-8", "\x80")), { encoding: "windows-1252" }), "€");
  assert.equal(await textOf(utf8(declared("UTF-16", "€")), { encoding: "utf-8" }), "€");
  assert.equal(
    await textOf(utf16(`\ufeff${declared("UTF-8", "€")}`, false), { encoding: "latin1" }),
    "€",
  );
  assert.equal(await textOf(utf16("<a>€</a>", false), { encoding: "utf-16" }), "€");
});

Deno.test("bytes that do not fit the encoding are located, and the option is named", async () => {
  const cases = [
    [latin1("<a>\xef\xbf\xbd\ncaf\xe9</a>"), /not valid UTF-8.*encoding option.*line 2, column 4/],
    [latin1("<a/>\xe2\x82"), /not valid UTF-8.*column 5/],
    [latin1("<a>\xed\xa0\x80</a>"), /not valid UTF-8.*column 4/],
    [utf16("\ufeff<a>\ud800</a>", true), /not valid UTF-16LE.*column 4/],
    [latin1(declared("US-ASCII", "\xe9")), /not valid US-ASCII.*column 45/],
    [latin1(declared("Shift_JIS", "\x93\xfa\x93 ")), /not valid Shift_JIS.*column 47/],
    [utf8(declared("UTF-16", "")), /"UTF-16", but the bytes are not UTF-16.*encoding option/],
    [utf16(`\ufeff${declared("UTF-8", "")}`, true), /mark says UTF-16LE.*encoding option/],
    [utf8(`\ufeff${declared("latin1", "")}`), /mark says UTF-8.*encoding option/],
    [utf8(declared("klingon", "")), /"klingon" is not one.*encoding option/],
    [latin1("\xff\xfe\0\0<\0\0\0"), /UTF-32/],
    [latin1("\x1f\x8b\x08\0"), /gzip/],
  ];
  for (const [bytes, message] of cases) {
    await assert.rejects(readEveryWay(bytes), { name: "XmlSyntaxError", message });
  }
});

Deno.test("an earlier syntax error wins over bad bytes", async () => {
  await assert.rejects(readEveryWay(latin1(`<a b="${"x".repeat(99)}" b="\xff"/>`)), /is repeated/);
});

Deno.test("fromBytes() takes an ArrayBuffer, and characters may straddle its steps", () => {
  const text = "é€😀".repeat(30_000);
  assert.equal(fromBytes(utf8(`<a>${text}</a>`).buffer).element.textContent, text);
  assert.equal(
    fromBytes(utf16(`<a>${text}>${text}</a>`, true)).element.textContent,
    `${text}>${text}`,
  );
});

Deno.test("an encoding may be spelt as Java, Python or .NET spell it", async () => {
  const cases = [
    [["latin-1", "ISO8859_1", "iso_8859_1"], "\x80\xe9", "\x80é"],
    [["ISO8859_15", "latin-9"], "\xa4", "€"],
    [["cp932", "MS932", "Shift-JIS"], "\x93\xfa", "日"],
    [["cp936", "EUC_CN"], "\xc8\xd5", "日"],
    [["cp949", "EUC_KR"], "\xc7\xd1", "한"],
    [["cp950"], "\xa4\xe9", "日"],
    [["MacCyrillic", "mac_cyrillic"], "\x80", "А"],
    [["MacRoman"], "\x80", "Ä"],
    [["win-1252", "windows_1252"], "\x80", "€"],
    [["utf_8", "utf-8-sig"], "\xc3\xa9", "é"],
  ];
  for (const [names, bytes, text] of cases) {
    for (const encoding of names) {
      assert.equal(await textOf(latin1(declared(encoding, bytes))), text, encoding);
      assert.equal(await textOf(latin1(`<a>${bytes}</a>`), { encoding }), text, encoding);
    }
  }
});
