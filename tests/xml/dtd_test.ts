import assert from "node:assert/strict";
import { element, XmlEntity, XmlText } from "@plinth/kit/xml";
import { readEveryWay } from "./_read_every_way.ts";

const rootOf = async (declarations: string, root: string) =>
  (await readEveryWay(`<!DOCTYPE a [${declarations}]>${root}`)).element;

Deno.test("every kind of declaration is accepted, and the subset is kept as text", async () => {
  const subset = `
    <!ELEMENT a ( (b|c)+ , d? , (e,(f))* )><!ELEMENT b ( #PCDATA ) ><!ELEMENT c (#PCDATA | a)*>
    <!ELEMENT d EMPTY><!ELEMENT e ANY><!ATTLIST a><!-- it's ]> --><?p "]>?>
    <!ATTLIST b i ID #REQUIRED r IDREFS #IMPLIED t ( 1 | -x ) '1' n NOTATION (n|m) #IMPLIED >
    <!NOTATION n PUBLIC "p"><!NOTATION m PUBLIC "p" 's'><!NOTATION o SYSTEM "]>">
    <!ENTITY u PUBLIC "p" "s" NDATA n ><!ENTITY % x SYSTEM "s">`;
  const { doctype, prolog } = await readEveryWay(
    `<!DOCTYPE a[${subset.replaceAll("\n", "\r\n")}] ><a/>`,
  );
  assert.equal(doctype.internalSubset, subset);
  assert.deepEqual(prolog, []);
});

Deno.test("a general entity may hold markup and refer to later ones", async () => {
  assert.deepEqual(
    await rootOf(`<!ENTITY e "1<b c='&f;'>&f;</b><![CDATA[&e;]]>"><!ENTITY f '"'>`, "<a>0&e;2</a>"),
    element("a", {}, "01", element("b", { c: '"' }, '"'), "&e;2"),
  );
});

Deno.test("character references are expanded once at the declaration and again at the use", async () => {
  const root = await rootOf(
    '<!ENTITY e "&#38;#60;&#60;b/>&amp;"><!ENTITY w "&#13;&#10;&#38;#10;">',
    '<a v="&w;">&e;&w;</a>',
  );
  assert.deepEqual(root, element("a", { v: "  \n" }, "<", element("b"), "&\r\n\n"));
});

Deno.test("the first declaration binds, and the predefined entities cannot be changed", async () => {
  assert.deepEqual(
    await rootOf(
      '<!ENTITY e "1"><!ENTITY e "2"><!ENTITY % e "3"><!ENTITY lt "4">' +
        '<!ATTLIST a b CDATA #IMPLIED c CDATA "1" c CDATA "2"><!ATTLIST a b CDATA "3">',
      "<a>&e;&lt;</a>",
    ),
    element("a", { c: "1" }, "1<"),
  );
});

Deno.test("attributes get their defaults and are normalised by type", async () => {
  assert.deepEqual(
    await rootOf(
      '<!ENTITY e " y "><!ATTLIST a t NMTOKENS " z " c CDATA " z " d NMTOKENS #FIXED " x &e;">',
      '<a t=" 1 \n 2&#10;" c=" 1  2 "/>',
    ),
    element("a", { t: "1 2\n", c: " 1  2 ", d: "x y" }),
  );
});

Deno.test("a default can declare a namespace", async () => {
  const root = await rootOf('<!ATTLIST a xmlns:p CDATA "urn:p">', "<a><p:b/></a>");
  assert.equal(root.children()[0].namespace, "urn:p");
});

Deno.test("parameter entities nest and declare", async () => {
  const root = await rootOf(
    `<!ENTITY % p "<!ENTITY e 'v'>"><!ENTITY % q " &#37;p; ">%q;`,
    "<a>&e;</a>",
  );
  assert.equal(root.textContent, "v");
});

Deno.test("an external entity stays a reference, and is never opened", async () => {
  const root = await rootOf(`<!ENTITY e SYSTEM "${import.meta.url}">`, "<a>1&e;2</a>");
  assert.deepEqual(root.content, [new XmlText("1"), new XmlEntity("e"), new XmlText("2")]);
  const { element: page } = await readEveryWay('<!DOCTYPE a SYSTEM "s"><a b="&x;">&x;</a>');
  assert.deepEqual(page, element("a", { b: "&x;" }, new XmlEntity("x")));
});

Deno.test("declarations after an unread parameter entity bind only when standalone", async () => {
  const text =
    '<!DOCTYPE a [<!ENTITY % p SYSTEM "s">%p;<!ENTITY e "v"><!ATTLIST a b CDATA "c">]><a>&e;</a>';
  assert.deepEqual((await readEveryWay(text)).element, element("a", {}, new XmlEntity("e")));
  assert.deepEqual(
    (await readEveryWay(`<?xml version="1.0" standalone="yes"?>${text}`)).element,
    element("a", { b: "c" }, "v"),
  );
});
