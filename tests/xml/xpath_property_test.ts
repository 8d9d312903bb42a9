// Random expressions on random documents, against libxml2.
import { fromString, select, selectOne, xpath } from "@plinth/kit/xml";
import * as fc from "fast-check";
import * as libxml2 from "libxml2-wasm";
import assert from "node:assert/strict";

const namespaces = { p: "urn:p", d: "urn:d" };
const one = fc.constantFrom;
const filled = (strings, ...parts) => fc.tuple(...parts).map((all) => String.raw(strings, ...all));
const several = (part, maxLength, joint = "") =>
  fc.array(part, { maxLength }).map((parts) => parts.join(joint));

// libxml2 reads "1e3" and "-" as numbers, which XPath does not, so no text here can become either.
const word = one("1", "2", "3.5", " 4 ", "x", "y z", "ü😀", "k1", "k2 k3");
const attributes = fc.subarray(["n", "m", "p:n"]).chain((names) =>
  fc.tuple(
    ...names.map((name) => word.map((value) => ` ${name}="${value}"`)),
    one("", "", "", "", ' xml:lang="nl-BE"', ' xml:lang="fr"', ' xmlns="urn:d"'),
  ).map((parts) => parts.join(""))
);

function content(depth) {
  const leaf = fc.oneof(word, one("<!--x-->", "<?t 1?>", "<?u?>"));
  if (depth === 0) return several(leaf, 2);
  const child = fc.tuple(one("a", "b", "c", "p:a"), attributes, content(depth - 1))
    .map(([name, rest, inner]) => `<${name}${rest} key="?">${inner}</${name}>`);
  return several(fc.oneof(leaf, child, child, child), 4);
}

const DOCTYPE = "<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]>";
const documents = filled`<a xmlns:p="urn:p" key="?">${content(3)}<b key="?"/>${content(2)}</a>`
  .map((text) => {
    let count = 0;
    return DOCTYPE + text.replaceAll('key="?"', () => `key="k${count++}"`);
  });

const AXES = [
  ...["child", "descendant", "descendant-or-self", "self", "parent"],
  ...["ancestor", "ancestor-or-self", "following-sibling", "preceding-sibling"],
];
const TESTS = [
  "*",
  "*",
  "node()",
  "node()",
  "a",
  "b",
  "p:a",
  "d:*",
  "text()",
  "comment()",
  "processing-instruction('t')",
];

function expressions(depth) {
  const inner = depth === 0 ? undefined : expressions(depth - 1);
  const positions = one("1", "2", "last()", "position() < 3", "position() > 1", "last() - 1");
  const predicates = inner
    ? fc.oneof(one(""), several(filled`[${fc.oneof(positions, inner.boolean, inner.any)}]`, 2))
    : one("");
  const step = fc.oneof(
    filled`${one(...AXES)}::${one(...TESTS)}${predicates}`,
    filled`${one(...TESTS)}${predicates}`,
    // From an attribute, libxml2's "following" wrongly skips the element's content.
    filled`self::*/${one("following", "preceding")}::${one(...TESTS)}${predicates}`,
    filled`@${one("*", "n", "p:n", "key")}${predicates}`,
    one("..", "."),
  );
  const later = several(filled`${one("/", "/", "//")}${step}`, 2);
  const path = filled`${one("", "/", "//", "//", "//*/", ".//")}${step}${later}`;
  const literal = fc.oneof(word.map((text) => `'${text}'`), one("0", "1", "2", "1.5", "''"));
  if (!inner) return { nodes: path, boolean: path, any: fc.oneof(path, literal) };

  const { nodes: set, any } = inner;
  const nodes = fc.oneof(
    path,
    path,
    path,
    filled`(${path} | ${set})${predicates}${later}`,
    filled`id(${set})`,
  );
  const boolean = fc.oneof(
    filled`(${any} ${one("=", "!=", "<", "<=", ">", ">=", "and", "or")} ${any})`,
    filled`${one("not", "boolean")}(${any})`,
    filled`${one("contains", "starts-with")}(${any}, ${any})`,
    one("true()", "false()", "lang('nl')", "lang('FR')", "lang('n')"),
  );
  const number = fc.oneof(
    filled`${one("count", "sum")}(${set})`,
    filled`${one("number", "string-length", "floor", "ceiling", "round")}(${any})`,
    filled`(${any} ${one("+", "-", "*", "mod")} ${any})`,
    // libxml2 prints only 15 digits, so quotients are kept short.
    filled`(-${any} div ${one("0", "2")})`,
    one("number()", "string-length()", "count(namespace::*)", "count(//namespace::p)"),
  );
  const text = fc.oneof(
    filled`${one("string", "normalize-space")}(${any})`,
    filled`${one("name", "local-name", "namespace-uri")}(${fc.oneof(set, one(""))})`,
    filled`${one("concat", "substring-before", "substring-after", "substring")}(${any}, ${any})`,
    filled`${one("substring", "translate")}(${any}, ${any}, ${any})`,
  );
  return { nodes, boolean, any: fc.oneof(nodes, nodes, boolean, number, text, literal) };
}

/** A node's place in its document, worked out by the engine that found it. */
const PLACE =
  "concat(count(ancestor::node()), ' ', count(ancestor-or-self::node()/preceding-sibling::node()" +
  "/descendant-or-self::node()), ' ', name(), ' ', .)";

Deno.test("random expressions give what libxml2 gives", async () => {
  const expression = fc.oneof(expressions(1).any, expressions(2).nodes, expressions(3).any);
  let selecting = 0;
  await fc.assert(
    fc.property(documents, fc.array(expression, { minLength: 20, maxLength: 20 }), (text, all) => {
      const ours = fromString(text, { comments: true }).element;
      using theirs = libxml2.XmlDocument.fromString(text);
      for (const expression of all) {
        const result = xpath(ours, expression, { namespaces });
        if (!Array.isArray(result)) {
          // libxml2 reads decimals with an error in the last digit, and does not always keep -0.
          const plain = (value) => typeof value === "number" ? +value.toPrecision(14) + 0 : value;
          assert.equal(plain(result), plain(theirs.root.eval(expression, namespaces)), expression);
          continue;
        }
        const count = theirs.root.eval(`count(${expression})`, namespaces);
        assert.equal(result.length, count, expression);
        result.forEach((node, index) => {
          const place = PLACE.replace(/ancestor|name\(\)|\.\)$/g, (part) => {
            const found = `(${expression})[${index + 1}]`;
            return part === "ancestor"
              ? `${found}/ancestor`
              : part === "name()"
              ? `name(${found})`
              : `${found})`;
          });
          if (index < 3 || index === count - 1) {
            assert.equal(xpath(node, PLACE), theirs.root.eval(place, namespaces), expression);
          }
        });
        assert.equal(selectOne(ours, expression, { namespaces }), result[0], expression);
        const inOrder = select(ours, "/ | //node() | //@*").filter((node) => result.includes(node));
        assert(result.every((node, index) => node === inOrder[index]), expression);
        if (count > 1) selecting++;
      }
    }),
    {
      seed: Number(Deno.env.get("SEED") ?? 1999),
      numRuns: Number(Deno.env.get("RUNS") ?? 150),
      endOnFailure: true,
    },
  );
  assert(selecting > 200, `only ${selecting} expressions selected several nodes`);
});
