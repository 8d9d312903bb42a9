import assert from "node:assert/strict";
import { Buffer, isUtf8 } from "node:buffer";
import * as fc from "fast-check";
import { route } from "../../wsync/server/_route.ts";
import { DEFAULT_LIMITS } from "../../wsync/limits.ts";
import { advanceUtf8, FrameReader, UTF8_COMPLETE } from "../../wsync/server/_frames.ts";
import { HeadReader } from "../../wsync/server/_http.ts";
import { Outbox } from "../../wsync/server/_outbox.ts";
import {
  BINARY,
  closeFrame,
  CONTINUATION,
  frame,
  handshake,
  parseFrames,
  PING,
  summarize,
  TEXT,
} from "./_frames.ts";
import { RawClient } from "./_raw_client.ts";
import { start } from "./_support.ts";

const SEEDED = { seed: 6455, numRuns: 1000 };
const LIMITS = { ...DEFAULT_LIMITS, maxNumberBytes: 200, maxMessageBytes: 400 };

const sizes = fc.array(fc.integer({ min: 1, max: 150 }), { minLength: 1 });
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
const numberLike = fc.oneof(
  fc.string({ unit: fc.constantFrom(..."0112345..eE+- \n"), maxLength: 8 }),
  fc.string({ unit: fc.constantFrom(..."0123456789"), maxLength: 250, size: "max" }),
  fc.double().map(String),
  fc.string({ unit: "binary" }),
);
const messages = fc.array(fc.record({
  text: numberLike,
  opcode: fc.constantFrom(TEXT, TEXT, TEXT, BINARY),
  fragments: fc.oneof(sizes, fc.constant([1000])),
  ping: fc.option(fc.uint8Array({ maxLength: 125 })),
  mask: fc.array(fc.nat(255), { minLength: 4, maxLength: 4 }),
}));

function split(bytes: Uint8Array, sizes: number[]): Uint8Array[] {
  const pieces = [];
  let at = 0;
  do pieces.push(bytes.subarray(at, at += sizes[pieces.length % sizes.length])); while (
    at < bytes.length
  );
  return pieces;
}

function mutate(bytes: Uint8Array, edits: [number, number][]): Buffer {
  const copy = Buffer.from(bytes);
  for (const [at, value] of edits) copy[at % copy.length] = value;
  return copy;
}

/** The model of the protocol is `JSON.parse`. */
function isNumber(text: string): boolean {
  try {
    return Number.isFinite(JSON.parse(text));
  } catch {
    return false;
  }
}

/** What a client sends, and what it should receive. */
const conversation = messages.map((list) => {
  const sent = [];
  const expected = [];
  for (const { text, opcode, fragments, ping, mask } of list) {
    const pieces = split(Buffer.from(text), fragments);
    for (const [index, piece] of pieces.entries()) {
      const final = index === pieces.length - 1;
      if (final && ping) {
        sent.push(frame(PING, ping));
        expected.push(`pong ${Buffer.from(ping).toString("hex")}`.trim());
      }
      sent.push(frame(index === 0 ? opcode : CONTINUATION, piece, { final, mask }));
    }
    if (opcode === TEXT && text.length <= LIMITS.maxNumberBytes && isNumber(text)) {
      expected.push(`text ${text.trim()}`);
    }
  }
  return {
    bytes: Buffer.concat([...sent, closeFrame(1000)]),
    expected: [...expected, "close 1000"],
  };
});

function readFrames(pieces: Uint8Array[]): string[] {
  const outbox = new Outbox();
  const reader = new FrameReader({
    text: (bytes, start, end) => outbox.answer(bytes, start, end),
    ping: (bytes, start, end) => outbox.frame(10, bytes.subarray(start, end)),
    close: (code, reason) => outbox.close(code, reason),
  }, LIMITS);
  let left = Buffer.alloc(0);
  for (const piece of pieces) {
    const bytes = Buffer.concat([left, piece]);
    left = bytes.subarray(reader.read(bytes, bytes.length));
    assert.ok(left.length <= 130);
  }
  const { frames, rest } = parseFrames(outbox.take());
  assert.equal(rest.length, 0);
  return frames.map(summarize);
}

function readHead(pieces: Uint8Array[]) {
  const reader = new HeadReader(200);
  let used = 0;
  for (const piece of pieces) if (!reader.result) used += reader.read(piece, piece.length);
  return { result: reader.result, used };
}

Deno.test("the frame reader answers just what JSON.parse calls a finite number", () => {
  fc.assert(
    fc.property(conversation, sizes, ({ bytes, expected }, sizes) => {
      assert.deepEqual(readFrames(split(bytes, sizes)), expected);
    }),
    SEEDED,
  );
});

Deno.test("the frame reader treats damaged input alike however it is split", () => {
  const endings = new Set();
  fc.assert(
    fc.property(conversation, edits, sizes, ({ bytes }, edits, sizes) => {
      const damaged = mutate(bytes, edits);
      const whole = readFrames([damaged]);
      assert.deepEqual(readFrames(split(damaged, sizes)), whole);
      assert.ok(!whole.slice(0, -1).some((summary) => summary.startsWith("close")));
      endings.add(whole.at(-1));
    }),
    { ...SEEDED, numRuns: 2000 },
  );
  for (const code of [1000, 1002, 1007, 1009]) assert.ok(endings.has(`close ${code}`), `${code}`);
});

Deno.test("the UTF-8 check agrees with the runtime's", () => {
  const edges = [0, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xe0, 0xed, 0xf0, 0xf4];
  for (let lead = 0; lead < 256; lead++) {
    for (const second of edges) {
      for (const tail of [[], [0x80], [0xc0], [0xbf, 0x7f], [0x80, 0xbf], [0x80, 0x80, 0x80]]) {
        const bytes = Uint8Array.of(lead, second, ...tail);
        const valid = advanceUtf8(UTF8_COMPLETE, bytes, 0, bytes.length) === UTF8_COMPLETE;
        assert.equal(valid, isUtf8(bytes), String(bytes));
      }
    }
  }
});

Deno.test("the head reader treats damaged input alike however it is split", () => {
  const outcomes = new Set();
  fc.assert(
    fc.property(fc.string({ maxLength: 60, size: "max" }), edits, sizes, (cookie, edits, sizes) => {
      const bytes = mutate(Buffer.from(handshake({ Cookie: cookie }) + "frames"), edits);
      const whole = readHead([bytes]);
      assert.deepEqual(readHead(split(bytes, sizes)), whole);
      assert.ok(whole.used <= 201);
      const reply = whole.result && ("status" in whole.result ? whole.result : route(whole.result));
      outcomes.add(reply?.status ?? reply);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
  for (const outcome of ["upgrade", 200, 400, 426, 431]) assert.ok(outcomes.has(outcome), outcome);
});

Deno.test("a real server answers damaged conversations as its reader does", async () => {
  await using server = await start(LIMITS);
  await fc.assert(
    fc.asyncProperty(conversation, fc.option(edits, { freq: 2 }), async ({ bytes }, edits) => {
      const damaged = mutate(bytes, edits ?? []);
      using client = await RawClient.open(server.port);
      await client.send(damaged);
      await client.conn.closeWrite();
      assert.deepEqual(await client.rest(), readFrames([damaged]));
    }),
    { ...SEEDED, numRuns: 200 },
  );
});
