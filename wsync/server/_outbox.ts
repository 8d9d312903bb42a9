import { answer } from "../_protocol.ts";
import { preciseTime, wholeTime } from "../_server_time.ts";
import { FINAL, LENGTH_16, LENGTH_64, Opcode, SHORT_PAYLOAD } from "./_frame.ts";

const SLAB_SIZE = 16 * 1024;
const LONGEST_HEADER = 10;

/** A plain number of up to this many bytes is finite, and its answer fits a short frame. */
const LONGEST_PLAIN_NUMBER = 64;

const ZERO = 0x30;
const NINE = 0x39;
const POINT = 0x2e;
const COMMA = 0x2c;
const OPENING_BRACKET = 0x5b;
const CLOSING_BRACKET = 0x5d;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * Collects the frames that answer one read. They leave in one write, and share one reading of the
 * clock. Batches are cut from a slab and never overwritten, so one outbox serves all connections.
 */
export class Outbox {
  #slab = new ArrayBuffer(0);
  #bytes = new Uint8Array(this.#slab);
  #start = 0;
  #end = 0;
  /** Empty until this batch needs them. */
  #wholeTime = "";
  #preciseTime = "";

  /** Answers a text message, if the protocol has an answer to it. */
  answer(bytes: Uint8Array, start: number, end: number): void {
    if (this.#answerPlainNumber(bytes, start, end)) return;
    const text = answer(decoder.decode(bytes.subarray(start, end)));
    if (text !== undefined) this.frame(Opcode.text, encoder.encode(text));
  }

  frame(opcode: number, payload: Uint8Array): void {
    const { length } = payload;
    const bytes = this.#reserve(LONGEST_HEADER + length);
    const lengthBytes = length <= SHORT_PAYLOAD ? 0 : length <= 0xffff ? 2 : 8;
    let at = this.#end;
    bytes[at++] = FINAL | opcode;
    bytes[at++] = lengthBytes === 0 ? length : lengthBytes === 2 ? LENGTH_16 : LENGTH_64;
    for (let place = lengthBytes - 1; place >= 0; place--) bytes[at++] = length / 256 ** place;
    bytes.set(payload, at);
    this.#end = at + length;
  }

  close(code: number | undefined, reason: string): void {
    const payload = code === undefined ? [] : [code >> 8, code & 0xff, ...encoder.encode(reason)];
    this.frame(Opcode.close, Uint8Array.from(payload));
  }

  /** Ends the batch. Nothing may be awaited between its first frame and this. */
  take(): Uint8Array | undefined {
    const start = this.#start;
    if (start === this.#end) return undefined;
    this.#start = this.#end;
    this.#wholeTime = this.#preciseTime = "";
    return new Uint8Array(this.#slab, start, this.#end - start);
  }

  /**
   * The fast path for what clients really send, `123` and `123.456`. It gives what `answer` gives
   * and saves decoding, matching and encoding a string.
   */
  #answerPlainNumber(message: Uint8Array, start: number, end: number): boolean {
    const length = end - start;
    if (length === 0 || length > LONGEST_PLAIN_NUMBER || message[start] === ZERO) return false;
    let hasFraction = false;
    for (let at = start; at < end; at++) {
      const byte = message[at]!;
      if (byte >= ZERO && byte <= NINE) continue;
      if (byte !== POINT || hasFraction || at === start || at === end - 1) return false;
      hasFraction = true;
    }
    const time = hasFraction
      ? this.#preciseTime ||= preciseTime()
      : this.#wholeTime ||= wholeTime();

    const payload = length + time.length + "[,]".length;
    const bytes = this.#reserve(2 + payload);
    let to = this.#end;
    bytes[to++] = FINAL | Opcode.text;
    bytes[to++] = payload;
    bytes[to++] = OPENING_BRACKET;
    for (let at = start; at < end; at++) bytes[to++] = message[at]!;
    bytes[to++] = COMMA;
    for (let at = 0; at < time.length; at++) bytes[to++] = time.charCodeAt(at);
    bytes[to++] = CLOSING_BRACKET;
    this.#end = to;
    return true;
  }

  #reserve(count: number): Uint8Array {
    if (this.#end + count > this.#bytes.length) {
      const batch = this.#bytes.subarray(this.#start, this.#end);
      this.#slab = new ArrayBuffer(Math.max(SLAB_SIZE, 2 * batch.length + count));
      this.#bytes = new Uint8Array(this.#slab);
      this.#bytes.set(batch);
      this.#start = 0;
      this.#end = batch.length;
    }
    return this.#bytes;
  }
}
