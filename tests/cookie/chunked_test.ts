import assert from "node:assert/strict";
import { jarWith, returned, sent } from "./_exchange.ts";
import stored from "./fixtures/chunked.json" with { type: "json" };

const chunked = true;
const digits = (length, step = 1) => Array.from({ length }, (_, at) => at * step % 7).join("");
const outline = (jar) =>
  sent(jar).map((header) => header.replace(/=;.*/, " cleared").replace(/=.*/, ""));

for (const kind of ["", "Signed", "Sealed"]) {
  const write = async (text, header) => {
    const jar = jarWith(header);
    await jar[`set${kind}`]("id", text, { chunked });
    return jar;
  };
  const read = (pairs) => jarWith(pairs.join("; "))[`get${kind}`]("id");
  const pairsOf = async (text) => returned(await write(text)).split("; ");

  Deno.test(`jar.get${kind}() joins chunks, in any order and among planted ones`, async () => {
    const text = `é;${digits(8500)}`;
    assert.equal(await (await write(text))[`get${kind}`]("id"), text);
    const pairs = await pairsOf(text);
    assert.deepEqual(pairs.map((pair) => pair.length <= 4097), [true, true, true]);
    assert.equal(await read(["id.chunk2=c1:00000000:x", ...pairs.toReversed()]), text);
  });

  Deno.test(`jar.get${kind}() gives undefined for a missing, swapped or foreign chunk`, async () => {
    const [first, second, third] = await pairsOf(digits(8500));
    const [, foreign] = await pairsOf(digits(8500, 2));
    const swapped = [second.replace("chunk2", "chunk3"), third.replace("chunk3", "chunk2")];
    for (
      const pairs of [[second, third], [first, third], [first, second]]
        .concat([[first, ...swapped], [first, foreign, third]])
    ) assert.equal(await read(pairs), undefined);
  });

  Deno.test(`jar.set${kind}() clears the chunks that a smaller value leaves over`, async () => {
    const header = returned(await write(digits(8500)));
    const third = "id.chunk3 cleared";
    assert.deepEqual(outline(await write(digits(5000), header)), ["id", "id.chunk2", third]);
    assert.deepEqual(outline(await write("small", header)), ["id", "id.chunk2 cleared", third]);
  });

  Deno.test(`jar.get${kind}() opens the chunks that browsers already store`, async () => {
    const jar = jarWith(stored[kind || "Plain"], [stored.key]);
    assert.equal(await jar[`get${kind}`]("id"), stored.text.repeat(stored.times));
  });
}

Deno.test("a value stays one ordinary cookie while it fits, and is refused past three", () => {
  const jar = jarWith();
  jar.set("id", digits(4094), { chunked });
  assert.equal(returned(jar), `id=${digits(4094)}`);
  for (const [length, count] of [[4095, 2], [12_230, 3]]) {
    jar.set("id", digits(length), { chunked });
    assert.equal(sent(jar).length, count);
    assert.equal(jarWith(returned(jar)).get("id"), digits(length));
  }
  assert.throws(
    () => jar.set("id", digits(12_231), { chunked }),
    /^RangeError: value must be at most 12230 bytes .* got 12231/,
  );
});

Deno.test("deleting or setting without the option clears chunks, and nothing else", () => {
  const first = jarWith();
  first.set("id", digits(5000), { chunked });
  const header = `${returned(first)}; id.chunk3=mine; id.0=mine`;
  const jar = jarWith(header);
  assert.deepEqual(jar.entries(), [["id", digits(5000)], ["id.chunk3", "mine"], ["id.0", "mine"]]);
  jar.set("id", "c1:2:00000000:x");
  assert.deepEqual(outline(jar), ["id", "id.chunk2 cleared"]);
  assert.equal(jarWith(returned(jar)).get("id"), "c1:2:00000000:x");
  jar.delete("id");
  assert.deepEqual(outline(jar), ["id cleared", "id.chunk2 cleared"]);
});

Deno.test("a response keeps no chunk of a value that was replaced after apply()", () => {
  const jar = jarWith();
  jar.set("id", digits(9000), { chunked });
  const response = jar.apply(new Response());
  jar.set("id", "small");
  assert.deepEqual(jar.apply(response).headers.getSetCookie(), sent(jar));
});

Deno.test("the format of chunks is the documented one", () => {
  const text = digits(5000);
  const fnv = (hash, digit) => (hash ^ BigInt(digit.charCodeAt(0))) * 16777619n % 2n ** 32n;
  const sum = [...text].reduce(fnv, 2166136261n).toString(16).padStart(8, "0");
  const jar = jarWith();
  jar.set("id", text, { chunked });
  assert.equal(
    returned(jar),
    `id=c1:2:${sum}:${text.slice(0, 4080)}; id.chunk2=c1:${sum}:${text.slice(4080)}`,
  );
});
