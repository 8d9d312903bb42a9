import { Cookie } from "@plinth/kit/cookie";
import assert from "node:assert/strict";

const bytes = (text) => new TextEncoder().encode(text);
const read = (header, options) => [...Cookie.headerToMap(header, options)];

Deno.test("Cookie.headerToMap() keeps what browsers send and leaves out invalid pairs", () => {
  for (
    const [header, expected] of [
      ["SID=31d4d96e407aad42; lang=en-US", [["SID", "31d4d96e407aad42"], ["lang", "en-US"]]],
      ["", []],
      [null, []],
      ["a=1;", [["a", "1"]]],
      ["a=1;b=2", [["a", "1"], ["b", "2"]]],
      [" a \t= 1 ;;\tb=2 ", [["a", "1"], ["b", "2"]]],
      ["__proto__=x", [["__proto__", "x"]]],
      ["a; b=; c==d=", [["a", ""], ["b", ""], ["c", "=d="]]],
      ["a=1; b=2; a=3", [["a", "1"], ["b", "2"]]],
      ['a="1"; b=%20', [["a", '"1"'], ["b", "%20"]]],
      ['a={"b": [1, 2]}; c[d]=é', [["a", '{"b": [1, 2]}'], ["c[d]", "é"]]],
      ["a=voil\xc3\xa0", [["a", "voil\xc3\xa0"]]],
      ["=1; a b=2; c=\x00; d\x7f=3; e=4\t5; f=6", [["f", "6"]]],
    ]
  ) assert.deepEqual(read(header), expected, header);
});

Deno.test("Cookie.headerToMap() with strict keeps only the grammar of the RFC", () => {
  assert.deepEqual(
    read('a=1 2; b=1,2; c=é; d[e]=1; f; g="1; h="1"; i=; a=3', { strict: true }),
    [["h", '"1"'], ["i", ""], ["a", "3"]],
  );
});

Deno.test("Cookie.headerToMap() decodes names and values, and skips a pair that throws", () => {
  const decode = (text) => text !== "" && !isNaN(+text) ? +text : text;
  assert.deepEqual(read("seenIntro=; logins=3", { decode }), [["seenIntro", ""], ["logins", 3]]);
  assert.deepEqual(
    read("a=%; %=1; %61=x%20y; a=late", { decode: decodeURIComponent }),
    [["a", "x y"]],
  );
});

Deno.test("Cookie.headerToMap() reads bytes into names and bytes", () => {
  assert.deepEqual(read(bytes("é=à; b")), [["é", bytes("à")], ["b", bytes("")]]);
  assert.deepEqual(read(Uint8Array.of(97, 61, 0xff)), [["a", Uint8Array.of(0xff)]]);
  assert.deepEqual(read(bytes("ab=cd"), { decode: (part) => part.toReversed() }), [
    ["ba", bytes("dc")],
  ]);
  assert.deepEqual(read(bytes("ab=cde"), { decode: (part) => part.length }), [[2, 3]]);
});

Deno.test("Cookie.headerToMap() stays right when it has seen very many names", () => {
  for (let index = 0; index < 3000; index++) {
    const name = `${index * 7919}-name`;
    assert.deepEqual(read(`a=1; ${name}=2; ab=3`), [["a", "1"], [name, "2"], ["ab", "3"]]);
  }
  const long = "n".repeat(5000);
  assert.deepEqual(read(`${long}=${"v".repeat(5e6)}`)[0][0], long);
});

Deno.test("the readers refuse an argument that is no header", () => {
  assert.throws(() => Cookie.headerToMap(new Headers()), /header must be a string/);
  assert.throws(() => Cookie.headerToMap("a=1", { decode: true }), /decode must be a function/);
  assert.throws(() => Cookie.parse(["a=1"]), /header must be a string/);
});

Deno.test("Cookie.parse() reads attributes as a browser does", () => {
  for (
    const [header, expected] of [
      [" a = b c ;pAtH = /x ;secure=no; HTTPONLY", "a=b c; Path=/x; Secure; HttpOnly"],
      ["a=b; Domain=.Example.COM", "a=b; Domain=example.com"],
      ["a=b; Domain=example.com; Domain=", "a=b"],
      ["a=b; Path=/x; Path=y", "a=b"],
      ["a=b; Max-Age=5; Max-Age=6s; Max-Age=", "a=b; Max-Age=5"],
      ["a=b; Max-Age=-5", "a=b; Max-Age=0"],
      [`a=b; Max-Age=${"9".repeat(30)}`, "a=b; Max-Age=9007199254740991"],
      ["a=b; SameSite=strict; Priority=LOW", "a=b; SameSite=Strict; Priority=Low"],
      ["a=b; SameSite=Lax; SameSite=other", "a=b"],
      [`a=b; Path=/x; Path=${"/".repeat(1025)}`, "a=b; Path=/x"],
      ["a=b; Flavor=mint;;", "a=b; Flavor=mint"],
      ["a=b; \xa0Secure", "a=b"],
    ]
  ) assert.equal(String(Cookie.parse(header)), expected);
});

Deno.test("Cookie.parse() gives undefined for what browsers drop or has no name", () => {
  for (
    const header of [
      ...[null, "", "=", "=b", "b", "a=b\n", "a=b; Path=/\x00", `a=${"b".repeat(4096)}`],
      ...[`a=${"€".repeat(1366)}`, "__Host-a=b; Secure", "a=b; SameSite=None", "a=b; Partitioned"],
    ]
  ) assert.equal(Cookie.parse(header), undefined, header);
});

Deno.test("Cookie.parse() reads old date spellings and ignores impossible dates", () => {
  const expires = (date) => Cookie.parse(`a=b; Expires=${date}`).expires?.toISOString();
  for (
    const date of [
      "Sun, 06 Nov 1994 08:49:37 GMT",
      "Sunday, 06-Nov-94 08:49:37 GMT",
      "Sun Nov  6 08:49:37 1994",
      "8:49:37 6th NOVEMBER 1994 +0200",
    ]
  ) assert.equal(expires(date), "1994-11-06T08:49:37.000Z");
  assert.equal(expires("1 Jan 69 0:0:0"), "2069-01-01T00:00:00.000Z");
  assert.equal(expires("1 Jan 70 0:0:0"), "1970-01-01T00:00:00.000Z");
  for (
    const date of [
      ...["30 Feb 2030 0:0:0", "0 Jan 2030 0:0:0", "1 Jan 1600 0:0:0", "1 Jan 2030 24:00:00"],
      ...["1 Jan 2030 0:60:0", "1 Jan 2030 0:0:60", "1 Jan 2030", "2030-01-01T00:00:00Z", "0"],
    ]
  ) assert.equal(expires(date), undefined, date);
});
