import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { type Frame, handshake, parseFrames, summarize } from "./_frames.ts";

/** A client on a bare socket, which can send what no WebSocket library would. */
export class RawClient implements Disposable {
  #unread = Buffer.alloc(0);
  #frames: Frame[] = [];

  constructor(readonly conn: Deno.Conn) {}

  static async connect(port: number): Promise<RawClient> {
    const conn = await Deno.connect({ hostname: "127.0.0.1", port });
    conn.setNoDelay(true);
    return new RawClient(conn);
  }

  /** Connects and opens a WebSocket. */
  static async open(port: number): Promise<RawClient> {
    const client = await RawClient.connect(port);
    await client.send(handshake());
    assert.match(await client.head(), /^HTTP\/1.1 101 /);
    return client;
  }

  async send(...parts: (string | Uint8Array)[]): Promise<void> {
    const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
    for (let at = 0; at < bytes.length;) at += await this.conn.write(bytes.subarray(at));
  }

  async head(): Promise<string> {
    while (!this.#unread.includes("\r\n\r\n")) assert.ok(await this.#fill(), "No response head");
    const end = this.#unread.indexOf("\r\n\r\n") + 4;
    const head = this.#unread.toString("latin1", 0, end);
    this.#unread = this.#unread.subarray(end);
    return head;
  }

  /** Everything up to the end of the stream. */
  async text(): Promise<string> {
    while (await this.#fill());
    return this.#unread.toString();
  }

  /** The next frame, or `undefined` at the end of the stream. */
  async frame(): Promise<Frame | undefined> {
    while (this.#frames.length === 0) {
      ({ frames: this.#frames, rest: this.#unread } = parseFrames(this.#unread));
      if (this.#frames.length === 0 && !await this.#fill()) break;
    }
    return this.#frames.shift();
  }

  async next(): Promise<string | undefined> {
    const frame = await this.frame();
    return frame && summarize(frame);
  }

  /** The frames up to the end of the stream, in short. */
  async rest(): Promise<string[]> {
    const summaries = [];
    for (let next; (next = await this.next());) summaries.push(next);
    return summaries;
  }

  [Symbol.dispose](): void {
    this.conn[Symbol.dispose]();
  }

  async #fill(): Promise<boolean> {
    const chunk = new Uint8Array(16_384);
    const count = await this.conn.read(chunk);
    if (count !== null) this.#unread = Buffer.concat([this.#unread, chunk.subarray(0, count)]);
    return count !== null;
  }
}

/** Sends a request and returns the whole response. */
export async function request(port: number, bytes: string | Uint8Array): Promise<string> {
  using client = await RawClient.connect(port);
  await client.send(bytes);
  return await client.text();
}
