import { answer, preciseTime, wholeTime } from "../_protocol.ts";
import { FINAL, LENGTH_16, LENGTH_64, Opcode, SHORT_PAYLOAD } from "./_frame.ts";

const FIRST_SIZE = 64;
const LONGEST_HEADER = 10;

/** A plain number of up to this many bytes is finite, and its answer fits a short frame. */
const LONGEST_PLAIN_NUMBER = 64;

const ZERO = 0x30;
const NINE = 0x39;
const POINT = 0x2e;
const OPENING_BRACKET = 0x5b;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** The frames that answer one read. They leave in one write, and share one reading of the clock. */
export class Outbox {
  #bytes = new Uint8Array(FIRST_SIZE);
  #length = 0;
  /** How an answer ends: a comma, the time and a bracket. Empty until this batch needs it. */
  #wholeEnding = "";
  #preciseEnding = "";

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
    let at = this.#length;
    bytes[at++] = FINAL | opcode;
    bytes[at++] = lengthBytes === 0 ? length : lengthBytes === 2 ? LENGTH_16 : LENGTH_64;
    for (let place = lengthBytes - 1; place >= 0; place--) bytes[at++] = length / 256 ** place;
    bytes.set(payload, at);
    this.#length = at + length;
  }

  close(code: number | undefined, reason: string): void {
    const payload = code === undefined ? [] : [code >> 8, code & 0xff, ...encoder.encode(reason)];
    this.frame(Opcode.close, Uint8Array.from(payload));
  }

  /** Empties the outbox. What it returns is lent until the next frame is added. */
  take(): Uint8Array | undefined {
    const length = this.#length;
    if (length === 0) return undefined;
    this.#length = 0;
    this.#wholeEnding = this.#preciseEnding = "";
    return this.#bytes.subarray(0, length);
  }

  /** Lets go of the room that a burst needed. The outbox must be empty. */
  shrink(): void {
    this.#bytes = new Uint8Array(FIRST_SIZE);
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
    const ending = hasFraction
      ? this.#preciseEnding ||= `,${preciseTime()}]`
      : this.#wholeEnding ||= `,${wholeTime()}]`;

    const payload = 1 + length + ending.length;
    const bytes = this.#reserve(2 + payload);
    let to = this.#length;
    bytes[to++] = FINAL | Opcode.text;
    bytes[to++] = payload;
    bytes[to++] = OPENING_BRACKET;
    for (let at = start; at < end; at++) bytes[to++] = message[at]!;
    for (let at = 0; at < ending.length; at++) bytes[to++] = ending.charCodeAt(at);
    this.#length = to;
    return true;
  }

  #reserve(count: number): Uint8Array {
    const needed = this.#length + count;
    if (needed > this.#bytes.length) {
      const bytes = new Uint8Array(Math.max(needed, this.#bytes.length * 2));
      bytes.set(this.#bytes);
      this.#bytes = bytes;
    }
    return this.#bytes;
  }
}
