import * as fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { encode, pair } from "./_sockets.ts";

const piece = fc.oneof(
  fc.constantFrom("\n", "\n", "\r\n", "\r", "a", "ab", "aab", "é", "😀", "\ufeff").map(encode),
  fc.uint8Array({ maxLength: 3 }),
  fc.nat(3000).map((length) => encode("x".repeat(length))),
);
const step = fc.oneof(
  { weight: 5, arbitrary: fc.record({ line: fc.constant(true) }) },
  { weight: 1, arbitrary: fc.record({ exactly: fc.nat(5) }) },
  { weight: 1, arbitrary: fc.record({ until: fc.constantFrom("ab", "\r\n", "aab") }) },
);

/** What a step should give, and how many bytes it uses, worked out on the whole stream at once. */
function model(rest: Buffer, { line, exactly, until }): [unknown, number] {
  if (exactly !== undefined) {
    return exactly > rest.length
      ? ["UNEXPECTED_EOF", 0]
      : [new Uint8Array(rest.subarray(0, exactly)), exactly];
  }
  if (rest.length === 0) return [null, 0];
  const at = rest.indexOf(until ?? "\n");
  if (line) {
    if (at < 0) return [rest.toString(), rest.length];
    return [rest.toString("utf8", 0, at).replace(/\r$/, ""), at + 1];
  }
  return at < 0 ? ["UNEXPECTED_EOF", 0] : [new Uint8Array(rest.subarray(0, at)), at + until.length];
}

Deno.test("any mix of reads gives the same results however the stream is cut", async () => {
  const property = fc.asyncProperty(
    fc.array(piece, { maxLength: 80, size: "max" }),
    fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 5000 }))),
    fc.array(step, { maxLength: 40, size: "max" }),
    async (pieces, cuts, steps) => {
      using sockets = await pair();
      const { client: { input }, server: { output } } = sockets;
      const stream = Buffer.concat(pieces);
      const sending = (async () => {
        let at = 0;
        for (const cut of cuts) {
          await output.write(stream.subarray(at, at += cut));
          await new Promise((resolve) => setImmediate(resolve));
        }
        await output.write(stream.subarray(at));
        await output.close();
      })();
      let rest = stream;
      for (const step of steps) {
        const [expected, used] = model(rest, step);
        const read = step.line
          ? input.readLine()
          : step.until
          ? input.readUntil(step.until)
          : input.readExactly(step.exactly);
        assert.deepEqual(await read.catch((error) => error.code), expected);
        rest = rest.subarray(used);
      }
      assert.deepEqual(await input.readAll(), new Uint8Array(rest));
      await sending;
    },
  );
  await fc.assert(property, { seed: 793, numRuns: 300 });
});
