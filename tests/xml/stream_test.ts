import assert from "node:assert/strict";
import { fromString, read, readDocuments, readElements, toString } from "@plinth/kit/xml";
import { projectPath } from "../support/files.ts";
import { run } from "../support/programs.ts";
import { locationsIn } from "./_read_every_way.ts";
import { chunked, latin1, thenSilence, utf16, utf8 } from "./_sources.ts";

const KINDS = [(chunks) => chunks, (chunks) => ReadableStream.from(chunks)];
const FIRST = { readPostMisc: false };

function openStream(text: string) {
  const state = { cancelled: false, reason: undefined };
  const stream = new ReadableStream({
    start: (controller) => controller.enqueue(utf8(text)),
    cancel: (reason) => void Object.assign(state, { cancelled: true, reason }),
  });
  return { stream, state };
}

Deno.test("read() with readPostMisc: false returns without waiting for more", async () => {
  const long = "x>'".repeat(100);
  const documents = [
    "<a/>",
    `<a b="${long}"/>`,
    `<a>${long}]</a>`,
    `<${"n".repeat(300)}></${"n".repeat(300)}>`,
    `<a><?${"p".repeat(300)} '?></a>`,
    `<!DOCTYPE a SYSTEM "${long}" [<!--'-->]><a/>`,
    `<a>&#${"0".repeat(300)}65;'</a>`,
  ];
  for (const text of documents) {
    for (const size of [1, 7, 1000]) {
      assert.deepEqual(await read(thenSilence(chunked(text, size)), FIRST), fromString(text));
    }
  }
});

Deno.test("the next read() of a source starts at the next byte, in its own encoding", async () => {
  const bytes = Uint8Array.from([
    ...utf8("<a>é</a>"),
    ...latin1('\n<?xml version="1.0" encoding="Shift_JIS"?><b>\x93\xfa</b>'),
    ...utf16("\ufeff<c>😀</c>", false),
    ...utf8("\ufeff<d>€</d><e/> "),
  ]);
  for (const kind of KINDS) {
    for (const size of [1, 2, 3, 5, 1000]) {
      const source = kind(chunked(bytes, size));
      for (const text of ["é", "日", "😀", "€"]) {
        assert.equal((await read(source, FIRST)).element.textContent, text);
        assert.ok(!source.locked);
      }
      assert.equal((await read(source)).element.location.start.offset, 0);
    }
  }
});

Deno.test("read() goes on with the same iterator, and copes with a reused buffer", async () => {
  const source = {
    async *[Symbol.asyncIterator]() {
      const buffer = new Uint8Array(1);
      for (const byte of utf8("<a>😀</a><b/>")) yield* [buffer.fill(byte), new Uint8Array(0)];
    },
  };
  assert.equal((await read(source, FIRST)).element.textContent, "😀");
  assert.equal((await read(source)).element.name, "b");
});

Deno.test("a failure cancels the source, and a failing source fails the read", async () => {
  const { stream, state } = openStream("<a></b>");
  await assert.rejects(read(stream), (error) => error === state.reason);
  assert.equal(stream.locked, false);
  const failure = new Error("Lost");
  await assert.rejects(read(new ReadableStream({ pull: (c) => c.error(failure) })), failure);
  await assert.rejects(read(ReadableStream.from(["<a/>"])), /chunk of source must be a Uint8Array/);
  await assert.rejects(read("<a/>"), /source must be a ReadableStream/);
  assert.throws(() => readElements(chunked(""), 5), /name must be a string or/);
});

Deno.test("an abort rejects a waiting reader with the signal's reason", async () => {
  const readers = [
    read,
    (source, options) => readDocuments(source, options).next(),
    (source, options) => readElements(source, "b", options).next(),
  ];
  for (const reader of readers) {
    for (const kind of KINDS) {
      const controller = new AbortController();
      const source = kind(async function* () {
        yield utf8("<a><c>");
        controller.abort("stop");
        await new Promise(() => {});
      }());
      await assert.rejects(
        reader(source, { signal: controller.signal }),
        (error) => error === "stop",
      );
    }
  }
});

Deno.test("readDocuments() yields consecutive documents and loses nothing between them", async () => {
  const text = '<?xml version="1.0"?><a/>\n<?p?>\n<?xml version="1.0"?>\n<b/><c/>\n<?q?>\n';
  for (const size of [1, 1000]) {
    const documents = await Array.fromAsync(readDocuments(chunked(text, size)));
    assert.deepEqual(documents.map((document) => toString(document, { emptyShorthand: true })), [
      '<?xml version="1.0"?><a/>',
      '<?xml version="1.0"?><?p?><b/>',
      "<c/><?q?>",
    ]);
  }
  const wide = await Array.fromAsync(readDocuments(chunked(utf16("\ufeff<a/>\r\n<b/>\n", true))));
  assert.deepEqual(wide.map(({ element }) => element.name), ["a", "b"]);
  assert.deepEqual(await Array.fromAsync(readDocuments(chunked(" \n"))), []);
  for (const cut of ["<a/><b>", '<a/><?xml version="1.0"?>']) {
    await assert.rejects(Array.fromAsync(readDocuments(chunked(cut))), /end of the input/);
  }
});

Deno.test("readDocuments() reads many small documents from one large chunk", async () => {
  let count = 0;
  for await (const _ of readDocuments(chunked("<a>é</a>".repeat(30_000), Infinity))) count++;
  assert.equal(count, 30_000);
});

Deno.test("readElements() yields what findAll() finds, with namespaces and locations", async () => {
  const text = `<!DOCTYPE r [<!ENTITY e "<p:i>1</p:i><i/>">]>\r\n<r xmlns="urn:a" xmlns:p="urn:a">😀
    <!-- <i/> --><g xmlns:q="urn:q"><i q:k="a rather long value">é<i/></i></g>&e;<i xmlns="urn:b"/></r>`;
  const describe = (
    element,
  ) => [element, element.namespace, toString(element), locationsIn(element)];
  for (const name of ["i", "p:i", { namespace: "urn:a", localName: "i" }]) {
    for (const countBytes of [false, true]) {
      const expected = fromString(text, { countBytes }).element.findAll(name).map(describe);
      assert.ok(expected.length > 0);
      for (const size of [1, 10, 1000]) {
        const found = await Array.fromAsync(
          readElements(chunked(text, size), name, { countBytes }),
        );
        assert.deepEqual(found.map(describe), expected);
      }
    }
  }
  assert.equal((await Array.fromAsync(readElements(chunked(text), "r"))).length, 1);
});

Deno.test("readElements() yields what came before a fault, and says where the open tag is", async () => {
  for (const size of [1, 10_000]) {
    const found = [];
    await assert.rejects(async () => {
      const source = chunked(`<r>\n <g>${"<i/>\n".repeat(200)}</r>`, size);
      for await (const element of readElements(source, "i")) found.push(element);
    }, /<\/g> to close the element opened at line 2, column 2, found <\/r> \(line 202, column 1\)/);
    assert.equal(found.length, 200);
  }
});

Deno.test("leaving a loop early cancels the source", async () => {
  for (const reader of [readDocuments, (source) => readElements(source, "a")]) {
    const { stream, state } = openStream("<a/>");
    for await (const _ of reader(stream)) break;
    assert.deepEqual([state.cancelled, stream.locked], [true, false]);
  }
});

Deno.test("readElements() runs in a small heap, even when some of its results are kept", async () => {
  const { code, stdout, stderr } = await run("deno", [
    "run",
    "--v8-flags=--max-old-space-size=32",
    `--config=${projectPath("tests", "deno.json")}`,
    projectPath("tests", "xml", "_bounded_memory.ts"),
  ]);
  assert.equal(code, 0, stderr);
  assert.equal(stdout, "2000 kept, the last on line 2000\n");
});
