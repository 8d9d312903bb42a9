// Clients on bare sockets with ready-made frames, so that the server is what is measured.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { frame, handshake, parseFrames, TEXT } from "../../tests/wsync/_frames.ts";

export async function openClients(port: number, count: number): Promise<Deno.Conn[] & Disposable> {
  const clients: Deno.Conn[] = [];
  const response = Buffer.alloc(1024);
  while (clients.length < count) {
    const client = await Deno.connect({ hostname: "127.0.0.1", port });
    client.setNoDelay(true);
    await client.write(Buffer.from(handshake()));
    const length = await client.read(response);
    assert.match(response.toString("latin1", 0, length), /^HTTP\/1.1 101 .*\r\n\r\n$/s);
    clients.push(client);
  }
  return Object.assign(clients, { [Symbol.dispose]: () => clients.forEach((c) => c.close()) });
}

/**
 * Has each client send `depth` messages at once and wait for their answers, `batches` times. Every
 * batch of answers must have the right length, and each client's last is checked in full.
 */
export async function exchange(
  clients: Deno.Conn[],
  { depth, batches }: { depth: number; batches: number },
): Promise<void> {
  const start = Date.now();
  const numbers = Array.from({ length: depth }, (_, n) => (start + n).toFixed(3));
  const requests = Buffer.concat(numbers.map((number) => frame(TEXT, number)));
  const size = depth * (2 + `[${numbers[0]},${numbers[0]}]`.length);
  await Promise.all(clients.map(async (client) => {
    const answers = new Uint8Array(size);
    for (let batch = 0; batch < batches; batch++) {
      if (await client.write(requests) !== requests.length) throw new Error("A write was cut");
      for (let filled = 0; filled < size;) {
        filled += await client.read(filled ? answers.subarray(filled) : answers) ??
          assert.fail("The server hung up");
      }
    }
    const parsed = parseFrames(answers).frames.map(({ payload }) => JSON.parse(payload.toString()));
    assert.deepEqual(parsed.map(([echo]) => echo), numbers.map(Number));
    assert.ok(parsed.every(([, time]) => time > start - 5 && time < Date.now() + 5));
  }));
}
