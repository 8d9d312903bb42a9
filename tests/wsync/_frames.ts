// RFC 6455 frames as a client writes and reads them, sharing no code with the server.
import { Buffer } from "node:buffer";

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10];

export interface FrameOptions {
  final?: boolean;
  reserved?: number;
  /** `null` leaves the frame unmasked. */
  mask?: number[] | null;
  /** Forces the size of the extended length field. */
  lengthBytes?: 0 | 2 | 8;
  /** The length to announce, if not the true one. */
  length?: bigint;
}

export function frame(
  opcode: number,
  data: string | Uint8Array | number[] = "",
  { final = true, reserved = 0, mask = [0x37, 0xfa, 0x21, 0x3d], ...options }: FrameOptions = {},
): Buffer {
  const payload = Buffer.from(data);
  const { length = BigInt(payload.length) } = options;
  const { lengthBytes = length < 126 ? 0 : length < 65536 ? 2 : 8 } = options;
  const header = Buffer.alloc(2 + lengthBytes);
  header[0] = (final ? 0x80 : 0) | reserved << 4 | opcode;
  header[1] = (mask ? 0x80 : 0) | { 0: Number(length), 2: 126, 8: 127 }[lengthBytes];
  if (lengthBytes === 2) header.writeUInt16BE(Number(length), 2);
  if (lengthBytes === 8) header.writeBigUInt64BE(length, 2);
  if (!mask) return Buffer.concat([header, payload]);
  return Buffer.concat([header, Buffer.from(mask), payload.map((byte, i) => byte ^ mask[i % 4])]);
}

export function closeFrame(code: number, reason: string | number[] = ""): Buffer {
  return frame(CLOSE, [code >> 8, code & 0xff, ...Buffer.from(reason)]);
}

export interface Frame {
  opcode: number;
  payload: Buffer;
}

/** Splits a server's bytes into frames, and throws if one is not as a server must write it. */
export function parseFrames(bytes: Uint8Array): { frames: Frame[]; rest: Buffer } {
  const frames: Frame[] = [];
  let rest = Buffer.from(bytes);
  while (rest.length >= 2) {
    if ((rest[0] & 0xf0) !== 0x80) throw new Error("A frame is not final, or has a reserved bit");
    if (rest[1] & 0x80) throw new Error("A server's frame is masked");
    const start = rest[1] === 126 ? 4 : rest[1] === 127 ? 10 : 2;
    if (rest.length < start) break;
    const length = start === 2
      ? rest[1]
      : start === 4
      ? rest.readUInt16BE(2)
      : rest.readUIntBE(4, 6);
    if (length < { 2: 0, 4: 126, 10: 65536 }[start]) throw new Error("A length is not minimal");
    if (rest.length < start + length) break;
    frames.push({ opcode: rest[0] & 0x0f, payload: rest.subarray(start, start + length) });
    rest = rest.subarray(start + length);
  }
  return { frames, rest };
}

/** A frame in short: `text 12` for the answer to 12, `pong 0a0b`, `close 1002`. */
export function summarize({ opcode, payload }: Frame): string {
  if (opcode === CLOSE) return payload.length ? `close ${payload.readUInt16BE(0)}` : "close";
  if (opcode === TEXT) return `text ${/^\[(.*),\d+(?:\.\d{3})?\]$/.exec(payload.toString())![1]}`;
  return `${{ [PING]: "ping", [PONG]: "pong" }[opcode]} ${payload.toString("hex")}`.trim();
}

/** The handshake of RFC 6455 section 1.2. A header given as `null` is left out. */
export function handshake(
  headers: Record<string, string | null> = {},
  line = "GET / HTTP/1.1",
): string {
  const fields = Object.entries({
    "Host": "localhost",
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
    ...headers,
  }).filter(([, value]) => value !== null).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${line}\r\n${fields.join("")}\r\n`;
}
