import assert from "node:assert/strict";
import { fromString, XmlSyntaxError } from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";

/** `^` marks where the error should point. */
function refuses(title: string, cases: [marked: string, message: RegExp][]): void {
  Deno.test(title, async () => {
    for (const [marked, message] of cases) {
      const expected = { name: "XmlSyntaxError", message, offset: marked.indexOf("^") };
      await assert.rejects(readEveryWay(marked.replace("^", "")), expected, marked);
    }
  });
}

const subset = (declarations: string, root = "<a/>") => `<!DOCTYPE a [${declarations}]>${root}`;

Deno.test("XmlSyntaxError is a SyntaxError with a line, a column and an offset", () => {
  assert.throws(() => fromString("<a>\r\n😀<b></a>"), (error) => {
    assert.ok(error instanceof XmlSyntaxError && error instanceof SyntaxError);
    assert.deepEqual([error.line, error.column, error.offset], [2, 5, 9]);
    assert.equal(
      error.message,
      "Expected </b> to close the element opened at line 2, column 2, found </a> (line 2, column 5)",
    );
    return true;
  });
});

refuses("a common slip gives an error that names the mend", [
  ["<a>R ^& D</a>", /write a literal "&" as &amp;/],
  ['<a b="R ^& D"/>', /write a literal "&" as &amp;/],
  ['<a b="?x=1^&y=2"/>', /";" after "&y": write a literal "&" as &amp;/],
  ["<a>^&nbsp;</a>", /&nbsp; is not declared.*write &#160;/],
  ["<a>^&constructor;</a>", /not declared: write the character itself/],
  ['\n^<?xml version="1.0"?><a/>', /remove the blank lines/],
  ["<a>1 <^ 2</a>", /write a literal "<" as &lt;/],
  ['<a b="^<"/>', /write a literal "<" as &lt;/],
  ["<a>^]]></a>", /write it as \]\]&gt;/],
  ["<a/>^<b/>", /one root, or use readDocuments/],
  ["^<!doctype a><a/>", /in capitals/],
  ["<a b=^“c”/>", /in quotes, found "“" \(U\+201C\)/],
  ["<a^\u00a0b='c'/>", /found U\+00A0/],
  ["^<p:a/>", /add an xmlns:p attribute/],
]);

refuses("a fault in a tag is refused", [
  ["^", /Expected the root element, found the end of the input/],
  ["^text", /Expected the root element/],
  ["<^1/>", /an element name/],
  ["<a b^/>", /"=" and a value after "b"/],
  ['<a ^1="c"/>', /an attribute name/],
  ['<a b="1"^c="2"/>', /white space/],
  ['<a b="1" ^b="2"/>', /"b" is repeated/],
  ['<a b="^', /closing quote/],
  ["<a /^ >", /">" after "\/"/],
  ["<a>^", /<\/a> to close the element opened at line 1, column 1, found the end/],
  ["<a>^</ab>", /found <\/ab>/],
  ["<a></a ^b>", /to end the end tag/],
  ["<a/>^&amp;", /after the root element/],
]);

refuses("a character that XML lacks is refused wherever it is", [
  ["<a>^\0</a>", /U\+0000/],
  [`<a>${"x".repeat(100)}^\uffff</a>`, /U\+FFFF/],
  ['<a b="^\x1b"/>', /U\+001B/],
  ["<a><!--^\x0b--></a>", /U\+000B/],
  ["<a><![CDATA[^\ufffe]]></a>", /U\+FFFE/],
  ["<?p ^\x01?><a/>", /U\+0001/],
  [subset('<!ENTITY e "^\x02">'), /U\+0002/],
  ['<!DOCTYPE a SYSTEM "^\x03"><a/>', /U\+0003/],
  ["<a>^&#0;</a>", /found &#0;/],
  ["<a>^&#xD800;</a>", /found &#xD800;/],
  ["<a>^&#4294967361;</a>", /XML allows/],
  ["<a>&#^X41;</a>", /a digit or "x"/],
]);

Deno.test("half a surrogate pair in a string is refused", () => {
  for (const text of ["<a>\ud800</a>", '<a b="\udc00"/>', "<a><!--\ud800--></a>", "<a\ud800/>"]) {
    assert.throws(() => fromString(text), /U\+D[8C]00/);
  }
});

refuses("a fault in a section or the XML declaration is refused", [
  ["<a><!-- ^-- --></a>", /two hyphens/],
  ["<a><!-- ^---></a>", /two hyphens/],
  ["<a><!-- x^", /"-->" to end the comment opened at line 1, column 4/],
  ["<a><![CDATA[]]^", /CDATA section opened at/],
  ["<a>^<![cdata[]]></a>", /<!\[CDATA\[/],
  ["<?p^=?><a/>", /after the target/],
  ['^<?XML version="1.0"?><a/>', /lower case/],
  ['<?xml ^encoding="UTF-8"?><a/>', /version/],
  ['<?xml version="^2.0"?><a/>', /"1.0" for version/],
  ['<?xml version="1.0"^encoding="UTF-8"?><a/>', /spaces between/],
  ['<?xml version="1.0" standalone="^true"?><a/>', /"yes" or "no"/],
]);

refuses("a fault in the DOCTYPE is refused", [
  ["<!DOCTYPE a>^<!DOCTYPE a><a/>", /only one DOCTYPE/],
  ['<!DOCTYPE a PUBLIC "p"^><a/>', /a system identifier/],
  ['<!DOCTYPE a PUBLIC "^{" "s"><a/>', /public identifier allows/],
  ["<!DOCTYPE a [^", /found the end of the input/],
  [subset("^<![INCLUDE[]]>"), /conditional sections/],
  [subset("<!ELEMENT a ^empty>"), /"EMPTY", "ANY" or "\("/],
  [subset("<!ELEMENT a (^)>"), /an element name/],
  [subset("<!ELEMENT a (b,c^|d)>"), /"," or "\)"/],
  [subset("<!ELEMENT a (b ^*)>"), /"\)"/],
  [subset("<!ELEMENT a ((b)^>"), /"\)"/],
  [subset("<!ELEMENT a (#PCDATA|b)^>"), /"\*"/],
  [subset("<!ELEMENT a (b|^#PCDATA)>"), /an element name/],
  [subset("<!ATTLIST a b ^TEXT #IMPLIED>"), /an attribute type/],
  [subset("<!ATTLIST a b CDATA^>"), /white space/],
  [subset("<!ATTLIST a b (c^,d) #IMPLIED>"), /"\|" or "\)"/],
  [subset("<!ATTLIST a b CDATA ^#DEFAULT>"), /#REQUIRED/],
  [subset('<!ATTLIST a b CDATA "^&e;"><!ENTITY e "">'), /not declared/],
  [subset('<!ENTITY % p "x"><!ENTITY e "^%p;">'), /only between declarations/],
  [subset('<!ENTITY % p SYSTEM "s" ^NDATA n>'), /to end the entity declaration/],
  [subset('<!ENTITY % p "<!ELEMENT a">^%p; ANY>'), /end of the entity, in %p;/],
  [subset('<!ENTITY % p "&#37;p;">^%p;'), /%p; refers to itself/],
  [subset("<!NOTATION n ^>"), /"SYSTEM" or "PUBLIC"/],
]);

refuses("a fault in an entity is reported at its reference", [
  [subset('<!ENTITY e "&f;"><!ENTITY f "&e;">', "<a>^&e;</a>"), /&e; refers to itself/],
  [subset('<!ENTITY e "&e;">', '<a b="^&e;"/>'), /&e; refers to itself/],
  [subset('<!ENTITY e "<b>">', "<a>^&e;</b></a>"), /end of the entity, in &e;/],
  [subset('<!ENTITY e "</a>">', "<a>^&e;"), /began outside it/],
  [subset('<!ENTITY e "&#60;">', '<a b="^&e;"/>'), /&lt;/],
  [subset('<!ENTITY e "&#38;">', "<a>^&e;amp;</a>"), /an entity name/],
  [subset('<!ENTITY e "]]>">', "<a>^&e;</a>"), /outside a CDATA section/],
  [subset('<!ENTITY e SYSTEM "s">', '<a b="^&e;"/>'), /is external/],
  [subset('<!ENTITY e SYSTEM "s" NDATA n>', "<a>^&e;</a>"), /unparsed/],
  ['<?xml version="1.0" standalone="yes"?><!DOCTYPE a SYSTEM "s"><a>^&e;</a>', /not declared/],
  [
    `<?xml version="1.0" standalone="yes"?>${
      subset(`<!ENTITY % p "<!ENTITY e ''>">%p;`, "<a>^&e;</a>")
    }`,
    /remove standalone/,
  ],
]);

refuses("what Namespaces in XML forbids is refused", [
  ['<a ^p:b="1"/>', /prefix of "p:b" is not declared/],
  ['<a><b xmlns:p="u"/>^<p:c/></a>', /not declared/],
  ["^<a:b:c/>", /"name" or "prefix:name"/],
  ['<a xmlns:p="u" ^p:1="x"/>', /"name" or "prefix:name"/],
  ['<a ^xmlns:p=""/>', /only xmlns itself can be empty/],
  ['<a ^xmlns:xml="u"/>', /only be bound to each other/],
  ['<a ^xmlns="http://www.w3.org/XML/1998/namespace"/>', /only be bound to each other/],
  ['<a ^xmlns:xmlns="u"/>', /cannot be declared/],
  ["^<xmlns:a/>", /cannot have the prefix/],
  ['<a xmlns:p="u" xmlns:q="u" p:b="1" ^q:b="2"/>', /same namespace/],
  ["<?^p:q?><a/>", /without a colon/],
]);
