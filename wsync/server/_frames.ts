// WebSocket frames (RFC 6455 section 5): their numbers, and a reader that checks them.

import type { Limits } from "../limits.ts";
import { CloseCode } from "./_protocol.ts";

/** The bit that marks the last frame of a message. */
export const FINAL = 0x80;

/** Section 5.2. */
export const Opcode = {
  continuation: 0,
  text: 1,
  binary: 2,
  close: 8,
  ping: 9,
  pong: 10,
} as const;

/** The longest payload whose length fits in the second byte, and the longest of a control frame. */
export const SHORT_PAYLOAD = 125;
/** Values of the second byte that announce a 16-bit and a 64-bit length. */
export const LENGTH_16 = 126;
export const LENGTH_64 = 127;

const RESERVED_BITS = 0x70;
const OPCODE_BITS = 0x0f;
const MASKED = 0x80;
const MASK_BYTES = 4;

/** Where a {@linkcode FrameReader} reports. The bytes are lent only for the call. */
export interface FrameHandler {
  /** A whole text message of valid UTF-8 that is short enough to be a number. */
  text(bytes: Uint8Array, start: number, end: number): void;
  ping(bytes: Uint8Array, start: number, end: number): void;
  /** The last report: the client's own close code, if it sent one, or that for its violation. */
  close(code: number | undefined, reason: string): void;
}

/**
 * Reads a client's frames. Payloads stream through it: all that it keeps is
 * the start of a text message that may yet be a number.
 */
export class FrameReader {
  readonly #handler: FrameHandler;
  readonly #limits: Limits;
  #closed = false;

  /** The opcode of the message under way, or `continuation` between messages. */
  #message: number = Opcode.continuation;
  /** Its length so far, counting the whole of the current frame. */
  #messageBytes = 0;
  #kept: number[] | undefined;
  #utf8 = UTF8_COMPLETE;

  /** The payload still due of the current data frame. */
  #remaining = 0;
  #final = false;
  /** Rotated so that its top byte is for the next byte of payload. */
  #mask = 0;

  constructor(handler: FrameHandler, limits: Limits) {
    this.#handler = handler;
    this.#limits = limits;
  }

  /**
   * Reads `bytes` up to `end`, unmasking in place, and returns how far it got. The rest, which is
   * part of a header or of a control frame and at most 130 bytes, must be offered again.
   */
  read(bytes: Uint8Array, end: number): number {
    let at = 0;
    while (at < end && !this.#closed) {
      const next = this.#remaining > 0
        ? this.#readPayload(bytes, at, end)
        : this.#readFrame(bytes, at, end);
      if (next === at) break;
      at = next;
    }
    return this.#closed ? end : at;
  }

  #readFrame(bytes: Uint8Array, start: number, end: number): number {
    if (end - start < 2) return start;
    const first = bytes[start]!;
    const second = bytes[start + 1]!;
    const violation = this.#violation(first, second);
    if (violation) return this.#close(CloseCode.protocolError, violation, end);

    let length = second & ~MASKED;
    let at = start + 2;
    const lengthBytes = length === LENGTH_16 ? 2 : length === LENGTH_64 ? 8 : 0;
    if (end - at < lengthBytes + MASK_BYTES) return start;
    if (lengthBytes > 0) {
      const negative = lengthBytes === 8 && bytes[at]! >= 0x80;
      for (length = 0; at < start + 2 + lengthBytes; at++) length = length * 256 + bytes[at]!;
      if (negative || length <= (lengthBytes === 2 ? SHORT_PAYLOAD : 0xffff)) {
        return this.#close(CloseCode.protocolError, "Malformed payload length", end);
      }
    }
    const mask = bytes[at]! << 24 | bytes[at + 1]! << 16 | bytes[at + 2]! << 8 | bytes[at + 3]!;
    at += MASK_BYTES;

    const opcode = first & OPCODE_BITS;
    if (opcode >= Opcode.close) {
      if (end - at < length) return start;
      unmask(bytes, at, at + length, mask);
      if (opcode === Opcode.ping) this.#handler.ping(bytes, at, at + length);
      if (opcode === Opcode.close) this.#readClose(bytes, at, at + length);
      return at + length;
    }

    const { maxMessageBytes } = this.#limits;
    if (opcode !== Opcode.continuation) this.#message = opcode;
    this.#messageBytes += length;
    if (this.#messageBytes > maxMessageBytes) {
      return this.#close(CloseCode.tooBig, `Message over ${maxMessageBytes} bytes`, end);
    }
    this.#remaining = length;
    this.#final = (first & FINAL) !== 0;
    this.#mask = mask;
    return this.#readPayload(bytes, at, end);
  }

  #violation(first: number, second: number): string | undefined {
    if (first & RESERVED_BITS) return "Reserved bit set";
    if (!(second & MASKED)) return "Frame not masked";
    switch (first & OPCODE_BITS) {
      case Opcode.text:
      case Opcode.binary:
        return this.#message === Opcode.continuation ? undefined : "Message inside a message";
      case Opcode.continuation:
        return this.#message === Opcode.continuation ? "Nothing to continue" : undefined;
      case Opcode.close:
      case Opcode.ping:
      case Opcode.pong:
        if (!(first & FINAL)) return "Fragmented control frame";
        return (second & ~MASKED) > SHORT_PAYLOAD ? "Control frame too long" : undefined;
      default:
        return "Reserved opcode";
    }
  }

  #readPayload(bytes: Uint8Array, start: number, available: number): number {
    const end = Math.min(available, start + this.#remaining);
    this.#remaining -= end - start;
    const last = this.#final && this.#remaining === 0;

    if (this.#message === Opcode.text) {
      this.#mask = unmask(bytes, start, end, this.#mask);
      this.#utf8 = advanceUtf8(this.#utf8, bytes, start, end);
      if (this.#utf8 === UTF8_INVALID || (last && this.#utf8 !== UTF8_COMPLETE)) {
        return this.#close(CloseCode.invalidText, "Text is not UTF-8", available);
      }
      if (this.#messageBytes > this.#limits.maxNumberBytes) this.#kept = undefined;
      else if (last && !this.#kept) this.#handler.text(bytes, start, end);
      else this.#keep(bytes, start, end, last);
    }
    if (last) {
      this.#message = Opcode.continuation;
      this.#messageBytes = 0;
    }
    return end;
  }

  #keep(bytes: Uint8Array, start: number, end: number, last: boolean): void {
    const kept = this.#kept ??= [];
    for (let at = start; at < end; at++) kept.push(bytes[at]!);
    if (!last) return;
    this.#kept = undefined;
    this.#handler.text(Uint8Array.from(kept), 0, kept.length);
  }

  #readClose(bytes: Uint8Array, start: number, end: number): number {
    if (start === end) return this.#close(undefined, "", end);
    const code = end - start < 2 ? 0 : bytes[start]! << 8 | bytes[start + 1]!;
    if (!maySend(code)) return this.#close(CloseCode.protocolError, "Invalid close code", end);
    if (advanceUtf8(UTF8_COMPLETE, bytes, start + 2, end) !== UTF8_COMPLETE) {
      return this.#close(CloseCode.invalidText, "Close reason is not UTF-8", end);
    }
    return this.#close(code, "", end);
  }

  /** Returns `end`: nothing after a close is read. */
  #close(code: number | undefined, reason: string, end: number): number {
    this.#closed = true;
    this.#handler.close(code, reason);
    return end;
  }
}

/** Returns the mask as it stands for the byte at `end`. */
function unmask(bytes: Uint8Array, start: number, end: number, mask: number): number {
  for (let at = start; at < end; at++) {
    mask = mask << 8 | mask >>> 24;
    bytes[at]! ^= mask;
  }
  return mask;
}

/** Section 7.4 and the IANA registry. 1004 to 1006 and 1015 are never sent. */
function maySend(code: number): boolean {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) ||
    (code >= 3000 && code <= 4999);
}

/** The state between characters. Text must end in it. */
export const UTF8_COMPLETE = 0;
const UTF8_INVALID = -1;

/** Inside a character: the bytes still due, and the range that the next one must lie in. */
function expect(count: number, lowest = 0x80, highest = 0xbf): number {
  return count << 16 | lowest << 8 | highest;
}

/**
 * Checks UTF-8 in pieces without decoding it, by the syntax in RFC 3629 section 4. The state is one
 * number, so a connection needs no decoder of its own.
 */
export function advanceUtf8(state: number, bytes: Uint8Array, start: number, end: number): number {
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (state !== UTF8_COMPLETE) {
      if (byte < (state >> 8 & 0xff) || byte > (state & 0xff)) return UTF8_INVALID;
      const due = (state >> 16) - 1;
      state = due === 0 ? UTF8_COMPLETE : expect(due);
    } else if (byte < 0x80) continue;
    else if (byte < 0xc2 || byte > 0xf4) return UTF8_INVALID;
    else if (byte < 0xe0) state = expect(1);
    else if (byte === 0xe0) state = expect(2, 0xa0);
    else if (byte === 0xed) state = expect(2, 0x80, 0x9f);
    else if (byte < 0xf0) state = expect(2);
    else if (byte === 0xf0) state = expect(3, 0x90);
    else if (byte === 0xf4) state = expect(3, 0x80, 0x8f);
    else state = expect(3);
  }
  return state;
}
