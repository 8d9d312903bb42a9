// mysql2 3.27 can start TLS itself, but it has no way to check the server's certificate before the
// password is sent, and Deno's own check lets forged chains through. So mysql2 is given a stream
// that it takes for a plain socket, and TLS is started underneath it.

import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { Duplex } from "node:stream";

/** A packet starts with three bytes of length and a sequence number. */
const HEADER = 4;
const SEQUENCE = 3;
/** The request for TLS is the start of the login packet, before the user's name. */
const REQUEST_LENGTH = 32;
const CLIENT_SSL = 0x800;
const OK = 0x00;
const ERROR = 0xff;

/** Secures a socket, and resolves once the server's certificate has passed its checks. */
export type Secure = (socket: Socket) => Promise<Socket>;

/** Reads the server's first packet, and leaves the socket paused. */
export function readGreeting(socket: Socket): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let received = Buffer.alloc(0);
    const onData = (data: Buffer) => {
      received = Buffer.concat([received, data]);
      if (packetLength(received) === undefined) return;
      socket.pause().off("data", onData).off("error", reject).off("close", onClose);
      resolve(received);
    };
    const onClose = () => reject(new Error("the server hung up before its greeting"));
    socket.on("data", onData).on("error", reject).on("close", onClose);
  });
}

/** A server that turns the client away sends an error in place of its greeting. */
export function isRefusal(greeting: Buffer): boolean {
  return greeting[HEADER] === ERROR;
}

export function offersTls(greeting: Buffer): boolean {
  // After the version's text come a connection id, eight bytes of salt, a filler and the flags.
  const flags = greeting.indexOf(0, HEADER + 1) + 1 + 4 + 8 + 1;
  return !isRefusal(greeting) && flags + 2 <= greeting.length &&
    (greeting.readUInt16LE(flags) & CLIENT_SSL) !== 0;
}

/**
 * Starts TLS when mysql2 writes its login packet. The request for TLS is one packet more than
 * mysql2 counts, so sequence numbers are shifted by one until the login is over.
 */
export class StartTlsStream extends Duplex {
  readonly #plain: Socket;
  readonly #secure: Secure;
  /** The secured socket, once there is one. */
  socket: Socket | undefined;
  /** During the login, the bytes of a packet that has not arrived whole. */
  #partial: Buffer | undefined = Buffer.alloc(0);

  constructor(plain: Socket, greeting: Buffer, secure: Secure) {
    super({ allowHalfOpen: false });
    this.#plain = plain;
    this.#secure = secure;
    plain.on("error", (error) => this.destroy(error));
    // Anything after the greeting came in clear text, and must not pass for the server's answer.
    this.push(greeting.subarray(0, packetLength(greeting)));
  }

  override _read(): void {
    this.socket?.resume();
  }

  override _write(data: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    if (this.#partial) data[SEQUENCE]!++;
    if (this.socket) this.socket.write(data, done);
    else this.#logIn(data).then(() => done(), done);
  }

  override _final(done: () => void): void {
    (this.socket ?? this.#plain).end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket?.destroy();
    this.#plain.destroy();
    done(error);
  }

  async #logIn(login: Buffer): Promise<void> {
    login.writeUInt16LE(login.readUInt16LE(HEADER) | CLIENT_SSL, HEADER);
    const header = Uint8Array.of(REQUEST_LENGTH, 0, 0, login[SEQUENCE]! - 1);
    const request = Buffer.concat([header, login.subarray(HEADER, HEADER + REQUEST_LENGTH)]);
    await new Promise((resolve) => this.#plain.write(request, resolve));
    const socket = this.socket = await this.#secure(this.#plain);
    socket.on("data", (data: Buffer) => this.#receive(data));
    socket.on("error", (error) => this.destroy(error));
    socket.on("close", () => this.push(null));
    socket.write(login);
  }

  #receive(data: Buffer): void {
    if (this.#partial) data = Buffer.concat([this.#partial, data]);
    while (this.#partial) {
      const length = packetLength(data);
      if (length === undefined) return void (this.#partial = data);
      data[SEQUENCE]!--;
      if (data[HEADER] === OK || data[HEADER] === ERROR) this.#partial = undefined;
      this.push(data.subarray(0, length));
      data = data.subarray(length);
    }
    if (data.length > 0 && !this.push(data)) this.socket!.pause();
  }
}

/** The length of the first packet with its header, or `undefined` if it is not all there. */
function packetLength(data: Buffer): number | undefined {
  const length = data.length < HEADER ? Infinity : HEADER + data.readUIntLE(0, 3);
  return length <= data.length ? length : undefined;
}
