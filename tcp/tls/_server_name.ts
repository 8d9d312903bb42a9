// Finds the server name in a client's first TLS message, before any session exists. The
// `SNICallback` of `node:tls` could choose a certificate, but not whether to ask for the client's.

import { handshakeError } from "../errors.ts";
import { ReadBuffer } from "../socket/_read_buffer.ts";
import type { Transport } from "../socket/_transport.ts";

const HANDSHAKE_RECORD = 22;
const RECORD_HEADER = 5;
const MESSAGE_HEADER = 4;
const VERSION_AND_RANDOM = 34;
const SERVER_NAME_EXTENSION = 0;
/** Real ones have 2 KiB or less, and the runtime refuses a handshake message over 64 KiB. */
const LARGEST_HELLO = 65536;

/** Reads a ClientHello. Gives the name that it asks for, and every byte that was read. */
export async function readServerName(
  transport: Transport,
): Promise<{ serverName: string | undefined; bytes: Uint8Array }> {
  const received = new ReadBuffer();
  const read = async (end: number): Promise<Uint8Array> => {
    if (end > LARGEST_HELLO) throw handshakeError(`the hello is over ${LARGEST_HELLO} bytes`);
    while (received.length < end) {
      const count = await transport.read(received.reserve());
      if (count === null) throw handshakeError("the peer closed the connection");
      received.commit(count);
    }
    return received.view();
  };

  // The message may be spread over several records.
  const hello: number[] = [];
  for (let at = 0; hello.length < MESSAGE_HEADER + integerAt(hello, 1, 3);) {
    const start = at + RECORD_HEADER;
    const header = (await read(start)).subarray(at, start);
    if (header[0] !== HANDSHAKE_RECORD) throw handshakeError("the peer does not speak TLS");
    at = start + integerAt(header, 3, 2);
    for (const byte of (await read(at)).subarray(start, at)) hello.push(byte);
  }
  return { serverName: nameIn(hello), bytes: received.view() };
}

/** RFC 8446 section 4.1.2 and RFC 6066 section 3. The session refuses what is malformed. */
function nameIn(hello: number[]): string | undefined {
  let at = MESSAGE_HEADER + VERSION_AND_RANDOM;
  // The session's identifier, the cipher suites and the compression methods.
  for (const size of [1, 2, 1]) at += size + integerAt(hello, at, size);
  for (at += 2; at < hello.length; at += 4 + integerAt(hello, at + 2, 2)) {
    if (integerAt(hello, at, 2) !== SERVER_NAME_EXTENSION) continue;
    const length = integerAt(hello, at + 7, 2);
    const name = new TextDecoder().decode(Uint8Array.from(hello.slice(at + 9, at + 9 + length)));
    // Callers make file names and queries of it, so nothing but a host name may get through.
    if (length > 254 || !/^[\w-]+(?:\.[\w-]+)*\.?$/.test(name)) {
      throw handshakeError("the client asked for a malformed server name");
    }
    return name.toLowerCase().replace(/\.$/, "");
  }
  return undefined;
}

/** Bytes past the end count as zero. */
function integerAt(bytes: ArrayLike<number>, at: number, size: number): number {
  let value = 0;
  for (let digit = 0; digit < size; digit++) value = 256 * value + (bytes[at + digit] ?? 0);
  return value;
}
