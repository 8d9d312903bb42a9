// What the server sends on a WebSocket. The server's tricks for speed are all here: one write for
// each read, a reused buffer, a fast path for plain numbers, and a shared reading of the clock.

import { FINAL, LENGTH_16, LENGTH_64, Opcode, SHORT_PAYLOAD } from "./_frames.ts";
import { answer, serverTime } from "./_protocol.ts";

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
 * Collects the frames that answer one read. They leave in one write. Nothing is awaited within
 * such a batch, so one outbox serves all connections.
 */
export class Outbox {
  #bytes = new Uint8Array(1024);
  #end = 0;
  /** The reading of the clock that may still be used. */
  #reading: "none" | "whole" | "precise" = "none";

  /** Answers a text message, and returns whether the protocol has an answer to it. */
  answer(bytes: Uint8Array, start: number, end: number): boolean {
    if (this.#answerPlainNumber(bytes, start, end)) return true;
    // It takes a reading of its own, which replaces the shared one.
    this.#forgetReading();
    const text = answer(decoder.decode(bytes.subarray(start, end)));
    if (text !== undefined) this.frame(Opcode.text, encoder.encode(text));
    return text !== undefined;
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

  get empty(): boolean {
    return this.#end === 0;
  }

  /**
   * Ends the batch and returns a copy of it. A client's batches tend to have one length, so the
   * copy goes into `spare` if that fits exactly, which saves an allocation outside the heap.
   */
  take(spare?: Uint8Array): Uint8Array {
    const bytes = this.#bytes;
    const length = this.#end;
    this.#end = 0;
    if (spare?.length !== length) return bytes.slice(0, length);
    if (length > SHORT_PAYLOAD) spare.set(bytes.subarray(0, length));
    else for (let at = 0; at < length; at++) spare[at] = bytes[at]!;
    return spare;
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
    this.#readClock(hasFraction);
    const { milliseconds, microseconds } = serverTime;

    const payload = length + milliseconds.length + (hasFraction ? "[,.000]" : "[,]").length;
    const bytes = this.#reserve(2 + payload);
    let to = this.#end;
    bytes[to++] = FINAL | Opcode.text;
    bytes[to++] = payload;
    bytes[to++] = OPENING_BRACKET;
    for (let at = start; at < end; at++) bytes[to++] = message[at]!;
    bytes[to++] = COMMA;
    for (let at = 0; at < milliseconds.length; at++) bytes[to++] = milliseconds.charCodeAt(at);
    if (hasFraction) {
      bytes[to++] = POINT;
      bytes[to++] = ZERO + Math.trunc(microseconds / 100);
      bytes[to++] = ZERO + Math.trunc(microseconds / 10) % 10;
      bytes[to++] = ZERO + microseconds % 10;
    }
    bytes[to++] = CLOSING_BRACKET;
    this.#end = to;
    return true;
  }

  /**
   * Clients whose messages woke the server together share one reading of the clock, which saves a
   * reading for each of the others. That is sound as long as the reading is taken after a request
   * has arrived. The reads that have already finished are the microtasks that are queued now, so
   * the reading is forgotten once those have run.
   */
  #readClock(precise: boolean): void {
    if (this.#reading === "precise" || (this.#reading === "whole" && !precise)) return;
    if (this.#reading === "none") queueMicrotask(this.#forgetReading);
    this.#reading = precise ? "precise" : "whole";
    if (precise) serverTime.readPrecise();
    else serverTime.readWhole();
  }

  readonly #forgetReading = (): void => {
    this.#reading = "none";
  };

  #reserve(count: number): Uint8Array {
    if (this.#end + count > this.#bytes.length) {
      const bytes = new Uint8Array(2 * (this.#end + count));
      bytes.set(this.#bytes);
      this.#bytes = bytes;
    }
    return this.#bytes;
  }
}
