import { type TcpConnection, TcpError } from "../../tcp/mod.ts";
import { type Reply, route, textReply } from "../_route.ts";
import type { Limits } from "../limits.ts";
import { CloseCode, FINAL, Opcode } from "./_frame.ts";
import { type FrameHandler, FrameReader } from "./_frame_reader.ts";
import { HeadReader } from "./_head_reader.ts";
import { Outbox } from "./_outbox.ts";
import { finalResponse, upgradeResponse } from "./_responses.ts";

/** A waiting read holds its buffer, so an idle connection's is small. A control frame must fit. */
const IDLE_INPUT = 256;
/** The buffer of a client that pipelines. The answers to one read are at most 4 times as long. */
const BUSY_INPUT = 8192;

/** All connections drain into the same bytes, since nobody looks at them. */
const DISCARDED = new Uint8Array(BUSY_INPUT);

const PING = Uint8Array.of(FINAL | Opcode.ping, 0);
const TOO_SLOW = textReply(408, "The request head took too long");
const FULL = textReply(503, "Too many connections", { "retry-after": "5" });

/**
 * - `head`: reading the request.
 * - `open`: a WebSocket.
 * - `leaving`: the server has sent a close frame and awaits the client's.
 * - `ending`: the server's last bytes are going out, and what comes in is thrown away.
 */
type Phase = "head" | "open" | "leaving" | "ending";

/** One client, from its first byte to its last. It has no timer: the server calls `sweep`. */
export class Peer implements FrameHandler {
  readonly #connection: TcpConnection;
  readonly #limits: Limits;
  readonly #outbox = new Outbox();
  #input = new Uint8Array(IDLE_INPUT);
  #phase: Phase = "head";
  /** The monotonic time at which the phase, or the silence in it, has lasted too long. */
  #deadline: number;
  /** Whether bytes have come since the last sweep. It saves reading the clock for each message. */
  #heard = false;
  #pinged = false;

  constructor(connection: TcpConnection, limits: Limits) {
    this.#connection = connection;
    this.#limits = limits;
    this.#deadline = performance.now() + limits.headTimeout;
  }

  /** Serves the client until it is gone. One that is not admitted is only told so. */
  async run(admitted: boolean): Promise<void> {
    try {
      if (!admitted) await this.#reply(FULL);
      const early = admitted ? await this.#handshake() : undefined;
      if (early !== undefined) await this.#exchangeFrames(early);
      await this.#linger();
    } catch (error) {
      // A reset or a drop is an ordinary end. Anything else is a fault, but of this client alone.
      if (!(error instanceof TcpError)) console.error(error);
    }
    this.#drop();
  }

  sweep(now: number): void {
    if (this.#phase === "open" && this.#heard) {
      this.#heard = this.#pinged = false;
      this.#deadline = now + this.#limits.idleTimeout;
    } else if (now < this.#deadline) {
      return;
    } else if (this.#phase === "head") {
      this.#reply(TOO_SLOW).catch(() => this.#drop());
    } else if (this.#phase === "open" && !this.#pinged) {
      this.#pinged = true;
      this.#deadline = now + this.#limits.pongTimeout;
      this.#send(PING);
    } else {
      this.#drop();
    }
  }

  /** Sends the client away because the server is stopping. */
  dismiss(): void {
    if (this.#phase === "head") this.#drop();
    if (this.#phase === "ending") this.#enter("ending");
    if (this.#phase !== "open") return;
    this.#enter("leaving");
    // The peer's own outbox may be in the middle of a write.
    const farewell = new Outbox();
    farewell.close(CloseCode.goingAway, "Server stopping");
    this.#send(farewell.take()!);
  }

  text(bytes: Uint8Array, start: number, end: number): void {
    if (this.#phase === "open") this.#outbox.answer(bytes, start, end);
  }

  ping(bytes: Uint8Array, start: number, end: number): void {
    if (this.#phase === "open") this.#outbox.frame(Opcode.pong, bytes.subarray(start, end));
  }

  close(code: number | undefined, reason: string): void {
    if (this.#phase === "open") this.#outbox.close(code, reason);
    this.#enter("ending");
  }

  /** If the request opens a WebSocket, returns how many bytes of frames came along with it. */
  async #handshake(): Promise<number | undefined> {
    const reader = new HeadReader(this.#limits.maxHeadBytes);
    let early = 0;
    while (!reader.result) {
      const count = await this.#connection.input.read(this.#input);
      if (count === null || this.#phase !== "head") return undefined;
      const used = reader.read(this.#input, count);
      this.#input.copyWithin(0, used, count);
      early = count - used;
    }

    const head = reader.result;
    if ("status" in head) return await this.#reply(textReply(head.status, head.reason));
    const reply = route(head);
    if (reply !== "upgrade") return await this.#reply(reply, head.method !== "HEAD");
    if (head.minorVersion < 1) {
      return await this.#reply(textReply(400, "A WebSocket needs HTTP/1.1"));
    }

    const response = await upgradeResponse(head.headers.get("sec-websocket-key")!);
    if (this.#phase !== "head") return undefined;
    this.#phase = "open";
    this.#heard = true;
    await this.#connection.output.write(response);
    return early;
  }

  /** Reads no more until the answers are written, which holds back a client that does not read. */
  async #exchangeFrames(filled: number): Promise<void> {
    const { input, output } = this.#connection;
    const reader = new FrameReader(this, this.#limits);
    while (true) {
      const bytes = this.#input;
      const used = reader.read(bytes, filled);
      const answers = this.#outbox.take();
      if (answers) await output.write(answers);
      if (this.#phase === "ending") return;

      this.#fitBuffers(filled);
      const left = filled - used;
      if (left > 0) this.#input.set(bytes.subarray(used, filled));
      const count = await input.read(left > 0 ? this.#input.subarray(left) : this.#input);
      if (count === null) return;
      this.#heard = true;
      filled = left + count;
    }
  }

  /** A client that goes quiet is pinged, and its short pong shrinks the buffers again. */
  #fitBuffers(filled: number): void {
    if (this.#input.length === IDLE_INPUT) {
      if (filled === IDLE_INPUT) this.#input = new Uint8Array(BUSY_INPUT);
    } else if (filled < IDLE_INPUT / 2) {
      this.#input = new Uint8Array(IDLE_INPUT);
      this.#outbox.shrink();
    }
  }

  async #reply(reply: Reply, withBody = true): Promise<undefined> {
    // A response may take as long to leave as a request may take to come.
    this.#enter("ending", this.#limits.headTimeout);
    const { output } = this.#connection;
    const { head, body } = await finalResponse(reply);
    await output.write(head);
    if (withBody) await output.write(body);
    this.#enter("ending");
    await output.close();
  }

  /** Closing with unread input sends RST, which may destroy the last bytes sent, so drain first. */
  async #linger(): Promise<void> {
    if (this.#phase !== "ending") this.#enter("ending");
    const { input, output } = this.#connection;
    await output.close();
    while (await input.read(DISCARDED) !== null);
  }

  #enter(phase: "leaving" | "ending", timeout = this.#limits.closeTimeout): void {
    this.#phase = phase;
    this.#deadline = performance.now() + timeout;
  }

  #send(frame: Uint8Array): void {
    this.#connection.output.write(frame).catch(() => this.#drop());
  }

  #drop(): void {
    this.#phase = "ending";
    this.#connection.destroy();
  }
}
