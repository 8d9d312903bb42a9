// RFC 6455, section by section.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { setImmediate as nextTurn } from "node:timers/promises";
import {
  BINARY,
  CLOSE,
  closeFrame,
  CONTINUATION,
  frame,
  handshake,
  PING,
  PONG,
  TEXT,
} from "./_frames.ts";
import { RawClient, request } from "./_raw_client.ts";
import { start } from "./_support.ts";

const MORE = { final: false };
const BYE = "close 1000";

/** The frames that a client sends before it says goodbye, and all that it then receives. */
type Case = [sent: Uint8Array[], received: string[]];

const refused = (code: number) => (...sent: Uint8Array[]): Case => [sent, [`close ${code}`]];
const violation = refused(1002);
const invalidText = refused(1007);

const SECTIONS: Record<string, Case[]> = {
  "5.1: a frame must be masked": [TEXT, BINARY, PING, CLOSE]
    .map((opcode) => violation(frame(opcode, "", { mask: null }))),
  "5.2: reserved bits must be 0": [1, 2, 3, 4, 5, 6, 7]
    .flatMap((reserved) => [TEXT, PING].map((code) => violation(frame(code, "1", { reserved })))),
  "5.2: reserved opcodes fail the connection": [3, 4, 5, 6, 7, 11, 12, 13, 14, 15]
    .map((opcode) => violation(frame(opcode))),
  "5.2: all three length forms are read": [0, 125, 126, 65535, 65536].flatMap((length): Case[] => [
    [[frame(BINARY, new Uint8Array(length)), frame(TEXT, "1")], ["text 1", BYE]],
    [[frame(TEXT, "x".repeat(length)), frame(TEXT, "1")], ["text 1", BYE]],
  ]),
  "5.2: a length must be minimal, with its top bit 0": [
    violation(frame(TEXT, "1".repeat(125), { lengthBytes: 2 })),
    violation(frame(BINARY, "", { length: 65535n, lengthBytes: 8 })),
    violation(frame(BINARY, "", { length: 2n ** 63n })),
  ],
  "5.3: any mask is undone": [[0, 0, 0, 0], [255, 255, 255, 255], [128, 1, 2, 3]]
    .map((mask) => [[frame(TEXT, "1234567", { mask })], ["text 1234567", BYE]]),
  "5.4: fragments make one message": [
    [[frame(TEXT, "12", MORE), frame(CONTINUATION, ".", MORE), frame(CONTINUATION, "5")], [
      "text 12.5",
      BYE,
    ]],
    [[frame(TEXT, "", MORE), frame(CONTINUATION, "7", MORE), frame(CONTINUATION)], ["text 7", BYE]],
    [[frame(BINARY, "1", MORE), frame(CONTINUATION, "2")], [BYE]],
    [[frame(TEXT, " ".repeat(1024), MORE), frame(CONTINUATION, "2"), frame(TEXT, "3")], [
      "text 3",
      BYE,
    ]],
  ],
  "5.4: control frames may come between fragments": [
    [[frame(TEXT, "1", MORE), frame(PING, "a"), frame(PONG), frame(CONTINUATION, "2")], [
      "pong 61",
      "text 12",
      BYE,
    ]],
    [[frame(TEXT, "1", MORE)], [BYE]],
  ],
  "5.4: messages do not nest, and only a message is continued": [
    violation(frame(CONTINUATION, "1")),
    violation(frame(TEXT, "1", MORE), frame(TEXT, "2")),
    violation(frame(BINARY, "1", MORE), frame(BINARY, "2")),
    [[frame(TEXT, "1"), frame(CONTINUATION, "2")], ["text 1", "close 1002"]],
  ],
  "5.5: a control frame is short and whole": [PING, PONG, CLOSE].flatMap((opcode) => [
    violation(frame(opcode, new Uint8Array(126))),
    violation(frame(opcode, "", MORE)),
  ]),
  "5.5.1: a close is returned, and nothing after it is answered": [
    [[frame(CLOSE)], ["close"]],
    [[closeFrame(1000, "é".repeat(61)), frame(TEXT, "1"), frame(PING)], [BYE]],
    violation(frame(CLOSE, [3])),
    invalidText(closeFrame(1000, [0xc3])),
  ],
  "5.5.2: a ping gets a pong with its payload": [
    [[frame(PING), frame(PING, [0xff, 0])], ["pong", "pong ff00", BYE]],
    [[frame(PING, Buffer.alloc(125, 0xab))], [`pong ${"ab".repeat(125)}`, BYE]],
  ],
  "5.5.3: a pong that nobody asked for is ignored": [[[frame(PONG, "1")], [BYE]]],
  "7.4: a close code that may be sent is echoed": [1001, 1002, 1003, 1007, 1011, 1014, 3000, 4999]
    .map((code) => refused(code)(closeFrame(code))),
  "7.4: any other close code is a violation": [0, 999, 1004, 1005, 1006, 1015, 2999, 5000, 65535]
    .map((code) => violation(closeFrame(code))),
  "8.1: text must be UTF-8": [
    ...["80", "c080", "c3", "e080af", "eda080", "f08f8080", "f4908080", "f5808080", "ff", "e28228"]
      .map((hex) => invalidText(frame(TEXT, Buffer.from(hex, "hex")))),
    invalidText(frame(TEXT, [0xff], MORE)),
    invalidText(frame(TEXT, "x".repeat(2000), MORE), frame(CONTINUATION, [0xe2, 0x82])),
    [[frame(TEXT, [0xf0, 0x9f], MORE), frame(CONTINUATION, [0x98, 0x80])], [BYE]],
    [[frame(TEXT, "\u007f\u0080\u07ff\u0800\ud7ff\ue000\uffff\u{10000}\u{10ffff}")], [BYE]],
    [[frame(BINARY, [0xff])], [BYE]],
  ],
  "10.4: a message over the limit is refused at its header": [2n ** 20n + 1n, 2n ** 32n, 2n ** 62n]
    .map((length) => refused(1009)(frame(BINARY, "", { length }))),
};

for (const [section, cases] of Object.entries(SECTIONS)) {
  Deno.test(`RFC 6455 ${section}`, async () => {
    await using server = await start();
    for (const [index, [sent, received]] of cases.entries()) {
      const bytes = Buffer.concat([...sent, closeFrame(1000)]);
      for (const size of [bytes.length, bytes.length < 200 ? 1 : 999]) {
        using client = await RawClient.open(server.port);
        for (let at = 0; at < bytes.length; at += size) {
          await client.send(bytes.subarray(at, at + size));
          await nextTurn();
        }
        assert.deepEqual(await client.rest(), received, `case ${index} in pieces of ${size}`);
      }
    }
  });
}

Deno.test("serve() reads frames that came in the same packet as the handshake", async () => {
  await using server = await start();
  using client = await RawClient.connect(server.port);
  await client.send(handshake(), ...Array(40).fill(frame(TEXT, "1")), closeFrame(1000));
  assert.match(await client.head(), /^HTTP\/1.1 101/);
  assert.deepEqual(await client.rest(), [...Array(40).fill("text 1"), BYE]);
});

Deno.test("serve() answers a client that ends its stream without a close frame", async () => {
  await using server = await start();
  using client = await RawClient.open(server.port);
  await client.send(frame(TEXT, "1"), frame(TEXT, "234").subarray(0, 7));
  await client.conn.closeWrite();
  assert.deepEqual(await client.rest(), ["text 1"]);
});

Deno.test("serve() refuses a malformed request with 400 and the reason", async () => {
  await using server = await start();
  const cases: [string | Uint8Array, string][] = [
    ["hello\r\n", "Malformed request line"],
    ["GET / HTTP/2.0\r\n", "Malformed request line"],
    ["GET /a b HTTP/1.1\r\n", "Malformed request line"],
    [Uint8Array.of(0x16, 3, 1), "Malformed request"],
    ["GET / HTTP/1.1\r\nno colon\r\n\r\n", "Malformed header"],
    ["GET / HTTP/1.1\r\nHost : a\r\n\r\n", "Malformed header"],
    ["GET / HTTP/1.1\r\nHost: a\r\n folded: b\r\n\r\n", "Malformed header"],
    ["GET / HTTP/1.1\r\nHost: a\rb\r\n\r\n", "Malformed header"],
    [handshake({ Host: null }), "Malformed Host header"],
    [handshake({ host: "twice" }), "Malformed Host header"],
    [handshake({ Host: "two words" }), "Malformed Host header"],
    [handshake({ Host: "user@host" }), "Malformed Host header"],
    [handshake({ Host: "host:port" }), "Malformed Host header"],
    [handshake({ Host: "host/path" }), "Malformed Host header"],
    [handshake({ Host: "::1" }), "Malformed Host header"],
    [handshake({ "Content-Length": "1, 2" }), "Malformed Content-Length header"],
    [handshake({ "Content-Length": "-1" }), "Malformed Content-Length header"],
    [handshake({ "Transfer-Encoding": "chunked, gzip" }), "Malformed Transfer-Encoding header"],
    ["GET healthz HTTP/1.1\r\n", "Malformed request line"],
    ["G".repeat(20_000), "Malformed request line"],
    [handshake({}, "GET / HTTP/1.0"), "A WebSocket needs HTTP/1.1"],
  ];
  for (const [bytes, reason] of cases) {
    const response = await request(server.port, bytes);
    assert.match(response, /^HTTP\/1.1 400 Bad Request\r\n/);
    assert.equal(response.split("\r\n\r\n")[1], `${reason}\n`);
  }
});

Deno.test("serve() answers the bare requests that health checkers and people type", async () => {
  await using server = await start();
  for (const text of ["GET /healthz HTTP/1.0\r\n\r\n", "\r\nGET /healthz HTTP/1.1\nhost:a\n\n"]) {
    assert.match(await request(server.port, text), /^HTTP\/1.1 200 OK\r\n.*\r\n\r\nok\n$/s);
  }
  for (
    const field of ["Content-Length: 0", "Content-Length: 2, 2", "Transfer-Encoding: gzip, chunked"]
  ) {
    assert.match(
      await request(server.port, `GET /healthz HTTP/1.0\r\n${field}\r\n\r\n`),
      / 200 OK/,
    );
  }
  const head = await request(server.port, "HEAD /healthz HTTP/1.0\r\n\r\n");
  assert.match(head, /content-length: 3\r\n.*\r\n\r\n$/s);
});

Deno.test("serve() gets its refusal to a client that is still sending a body", async () => {
  await using server = await start({ closeTimeout: 30_000 });
  const post = "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1000000\r\n\r\n" + "x".repeat(1e6);
  assert.match(await request(server.port, post), /^HTTP\/1.1 405 /);
});

Deno.test("serve() answers 414 to a long target, and refuses HEAD without a body", async () => {
  await using server = await start();
  const long = "p".repeat(20_000);
  assert.match(
    await request(server.port, `GET /${long} HTTP/1.1\r\n`),
    /^HTTP\/1.1 414 URI Too Long/,
  );
  for (const rest of [`${long} HTTP/1.1\r\n`, ` HTTP/1.1\r\nA: ${long}`, " HTTP/1.1\r\n\r\n"]) {
    assert.match(await request(server.port, `HEAD /${rest}`), /^HTTP\/1.1 4.*\r\n\r\n$/s);
  }
});
