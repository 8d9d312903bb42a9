/** The state between characters. Text must end in it. */
export const UTF8_COMPLETE = 0;
export const UTF8_INVALID = -1;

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
