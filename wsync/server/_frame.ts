// The numbers of RFC 6455 that both the reader and the writer need.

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

/** Section 7.4.1. */
export const CloseCode = {
  goingAway: 1001,
  protocolError: 1002,
  invalidText: 1007,
  policyViolation: 1008,
  tooBig: 1009,
} as const;

/** The longest payload whose length fits in the second byte, and the longest of a control frame. */
export const SHORT_PAYLOAD = 125;
/** Values of the second byte that announce a 16-bit and a 64-bit length. */
export const LENGTH_16 = 126;
export const LENGTH_64 = 127;
