import assert from "node:assert/strict";
import { element, fromString, readElements, writeElements, XmlDocument } from "@plinth/kit/xml";
import { printedUnderHeapCap } from "./_heap_cap.ts";
import { chunked } from "./_sources.ts";

function collector(onChunk = () => {}) {
  const state = { text: "", sink: undefined };
  state.sink = new WritableStream({
    write(chunk) {
      state.text += new TextDecoder().decode(chunk);
      return onChunk();
    },
  });
  return state;
}

async function written(root, elements, options?): Promise<string> {
  const output = collector();
  await writeElements(root, elements, output.sink, options);
  assert.equal(output.sink.locked, false);
  return output.text;
}

Deno.test("the root's content comes first, and the elements are in its namespace scope", async () => {
  const root = element("r", { xmlns: "urn:r", "xmlns:p": "urn:p" }, element("head"));
  const read = fromString('<o xmlns:p="urn:p" xmlns:q="urn:q"><p:b/><q:c/></o>').element.children();
  const elements = [element("p:a", {}, element("i")), ...read];
  for (const source of [elements, ReadableStream.from(elements)]) {
    assert.equal(
      await written(root, source, { emptyShorthand: true }),
      '<r xmlns="urn:r" xmlns:p="urn:p"><head/><p:a><i/></p:a><p:b/><q:c xmlns:q="urn:q"/></r>',
    );
  }
  assert.equal(root.content.length, 1);
  assert.equal(await written(element("r", {}, "t"), [element("a")]), "<r>t<a></a></r>");
});

Deno.test("a document gives its declaration, and the elements are indented", async () => {
  const document = new XmlDocument(element("r"), { declaration: { version: "1.0" } });
  assert.equal(
    await written(document, [element("a", {}, element("b", {}, 1))], { indent: " " }),
    '<?xml version="1.0"?>\n<r>\n <a>\n  <b>1</b>\n </a>\n</r>',
  );
  assert.equal(await written(element("r"), [], { indent: " ", emptyShorthand: true }), "<r></r>");
});

Deno.test("several names are read in document order, and can be written as they were", async () => {
  const source = chunked("<r xmlns:p='u'><a k='1' /><x/><p:b/><a/></r>");
  const elements = readElements(source, ["a", { namespace: "u", localName: "b" }, "a"], {
    preserve: true,
  });
  assert.equal(await written(element("n"), elements), `<n><a k='1' /><p:b xmlns:p="u"/><a/></n>`);
  assert.throws(() => readElements(source, []), /at least one, got an empty array/);
  assert.throws(() => readElements(source, ["a", 1]), /name must be a string or/);
});

Deno.test("if the source throws, what came before is written and the end tag is not", async () => {
  const failure = new Error("Lost");
  function* failing() {
    yield element("a");
    throw failure;
  }
  for (const source of [failing(), ReadableStream.from(failing())]) {
    const output = collector();
    await assert.rejects(writeElements(element("r"), source, output.sink), failure);
    assert.deepEqual([output.text, output.sink.locked], ["<r><a></a>", false]);
  }
});

Deno.test("a slow sink holds the source back, and its failure ends the source", async () => {
  const [reached, blocked] = [Promise.withResolvers(), Promise.withResolvers()];
  let taken = 0;
  let ended = false;
  function* endless() {
    try {
      while (true) yield element("row", { n: taken++ });
    } finally {
      ended = true;
    }
  }
  const output = collector(() => (reached.resolve(), blocked.promise));
  const writing = writeElements(element("r"), endless(), output.sink);
  await reached.promise;
  await new Promise((resolve) => setTimeout(resolve, 10));
  assert.ok(taken < 10_000);
  blocked.reject(new Error("Full"));
  await assert.rejects(writing, /Full/);
  assert.ok(ended);
});

Deno.test("a silent source has its elements delivered, and an abort or a failure ends the wait", async () => {
  async function* live() {
    yield element("a");
    await new Promise(() => {});
  }
  const controller = new AbortController();
  const output = collector(() => controller.abort("stop"));
  const { signal } = controller;
  await assert.rejects(
    writeElements(element("r"), live(), output.sink, { signal }),
    (error) => error === "stop",
  );
  assert.equal(output.text, "<r><a></a>");
  const { sink } = collector(() => Promise.reject(new Error("Gone")));
  await assert.rejects(writeElements(element("r"), live(), sink), /Gone/);
});

Deno.test("a wrong source or element is named", async () => {
  await assert.rejects(written(element("r"), "<a/>"), /elements must be an iterable/);
  await assert.rejects(written(element("r"), [{}]), /each of elements must be an XmlElement/);
  await assert.rejects(
    written(element("r"), [element("a"), element("a", {}, "\0")]),
    /at \/r\/a, in element 2 of/,
  );
});

Deno.test("far more elements are written than the heap could hold", async () => {
  const printed = await printedUnderHeapCap(
    32,
    `
    async function* rows() {
      for (let i = 0; i < 500_000; i++) yield xml.element("row", { k: "v" }, "x".repeat(100));
    }
    let size = 0;
    const sink = new WritableStream({ write: (chunk) => void (size += chunk.length) });
    await xml.writeElements(xml.element("r"), rows(), sink);
    console.log(size);`,
  );
  assert.equal(Number(printed), 500_000 * 117 + 7);
});
