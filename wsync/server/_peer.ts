import { type TcpConnection, TcpError } from "../../tcp/mod.ts";
import type { Limits } from "../limits.ts";
import { FINAL, type FrameHandler, FrameReader, Opcode } from "./_frames.ts";
import { finalResponse, HeadReader, upgradeResponse } from "./_http.ts";
import { Outbox } from "./_outbox.ts";
import { CloseCode } from "./_protocol.ts";
import { type Reply, route, type Site, textReply } from "./_route.ts";

/**
 * The size of a quiet client's read buffer. Every idle connection holds one, so it is only just
 * larger than the longest control frame.
 */
const IDLE_INPUT = 160;
/** The buffer of a client that pipelines. The answers to one read are at most 3 times as long. */
const BUSY_INPUT = 8192;

const PING = Uint8Array.of(FINAL | Opcode.ping, 0);
const TOO_SLOW = textReply(408, "The request head took too long");

/** A peer's own deadline ends a close that stalls, so `tcp` needs no timer for it. */
const UNTIL_SWEPT = { timeout: Infinity };

const outbox = new Outbox();
/** All connections drain into the same bytes, since nobody looks at them. */
const discarded = new Uint8Array(BUSY_INPUT);

/**
 * - `head`: reading the request.
 * - `open`: a WebSocket.
 * - `leaving`: the server has sent a close frame and awaits the client's.
 * - `ending`: the server's last bytes are going out, and what comes in is thrown away.
 */
type Phase = "head" | "open" | "leaving" | "ending";

/** What a peer needs of its server. */
export interface PeerHost {
  readonly limits: Limits;
  readonly site: Site;
  /** How many messages the peers have answered. */
  answers: number;
  /** Called once, when the peer's socket is closed. */
  remove(peer: Peer): void;
}

/** One client, from its first byte to its last. It has no timer: the server calls `sweep`. */
export class Peer implements FrameHandler {
  readonly #connection: TcpConnection;
  readonly #host: PeerHost;
  #input = new Uint8Array(IDLE_INPUT);
  /** The last batch written, whose bytes the next may reuse. An idle connection keeps none. */
  #lastBatch: Uint8Array | undefined;
  #phase: Phase = "head";
  /** The monotonic time at which the phase, or the silence in it, has lasted too long. */
  #deadline: number;
  /** Whether bytes have come since the last sweep. It saves reading the clock for each message. */
  #heard = false;
  #pinged = false;

  constructor(connection: TcpConnection, host: PeerHost) {
    this.#connection = connection;
    this.#host = host;
    this.#deadline = performance.now() + host.limits.headTimeout;
  }

  /** Starts to serve the client, or only to send it a `refusal`. */
  async start(refusal?: Reply): Promise<void> {
    try {
      const early = await (refusal ? this.#reply(refusal) : this.#handshake());
      // Not awaited, so that an idle connection keeps one suspended call alive instead of two.
      if (early !== undefined) return void this.#exchangeFrames(early);
    } catch (error) {
      report(error);
    }
    await this.#finish();
  }

  sweep(now: number): void {
    this.#lastBatch = undefined;
    if (this.#phase === "open" && this.#heard) {
      this.#heard = this.#pinged = false;
      this.#deadline = now + this.#host.limits.idleTimeout;
    } else if (now < this.#deadline) {
      return;
    } else if (this.#phase === "head") {
      this.#reply(TOO_SLOW).catch(report);
    } else if (this.#phase === "open" && !this.#pinged) {
      this.#pinged = true;
      this.#deadline = now + this.#host.limits.pongTimeout;
      this.#connection.output.write(PING).catch(report);
    } else {
      this.drop();
    }
  }

  /** Sends the client away because the server is stopping. */
  dismiss(): void {
    if (this.#phase === "head") return this.drop();
    if (this.#phase !== "open") return this.#enter(this.#phase);
    this.#enter("leaving");
    outbox.close(CloseCode.goingAway, "Server stopping");
    this.#connection.output.write(outbox.take()).catch(report);
  }

  text(bytes: Uint8Array, start: number, end: number): void {
    if (this.#phase === "open" && outbox.answer(bytes, start, end)) this.#host.answers++;
  }

  ping(bytes: Uint8Array, start: number, end: number): void {
    if (this.#phase === "open") outbox.frame(Opcode.pong, bytes.subarray(start, end));
  }

  close(code: number | undefined, reason: string): void {
    if (this.#phase === "open") outbox.close(code, reason);
    this.#enter("ending");
  }

  /** If the request opens a WebSocket, returns how many bytes of frames came along with it. */
  async #handshake(): Promise<number | undefined> {
    const reader = new HeadReader(this.#host.limits.maxHeadBytes);
    let early = 0;
    while (!reader.result) {
      const count = await this.#connection.input.read(this.#input);
      if (count === null || this.#phase !== "head") return undefined;
      const used = reader.read(this.#input, count);
      this.#input.copyWithin(0, used, count);
      early = count - used;
    }

    const head = reader.result;
    const withBody = !reader.isHeadRequest;
    if ("status" in head) return await this.#reply(textReply(head.status, head.reason), withBody);
    const reply = route(head, this.#host.site.origins);
    if (reply !== "upgrade") return await this.#reply(reply, withBody);
    if (head.minorVersion < 1) {
      return await this.#reply(textReply(400, "A WebSocket needs HTTP/1.1"));
    }
    this.#phase = "open";
    this.#heard = true;
    await this.#connection.output.write(upgradeResponse(head.headers.get("sec-websocket-key")!));
    return early;
  }

  /** Reads no more until the answers are written, which holds back a client that does not read. */
  async #exchangeFrames(filled: number): Promise<void> {
    const { input, output } = this.#connection;
    const reader = new FrameReader(this, this.#host.limits);
    try {
      while (true) {
        const bytes = this.#input;
        const used = reader.read(bytes, filled);
        if (!outbox.empty) await output.write(this.#lastBatch = outbox.take(this.#lastBatch));
        if (this.#phase === "ending") break;
        if (filled === BUSY_INPUT) await giveWay();

        this.#fitInput(filled);
        const left = filled - used;
        if (left > 0) this.#input.set(bytes.subarray(used, filled));
        const count = await input.read(left > 0 ? this.#input.subarray(left) : this.#input);
        if (count === null) break;
        this.#heard = true;
        filled = left + count;
      }
    } catch (error) {
      report(error);
    }
    await this.#finish();
  }

  /** The buffer grows when a read fills it, and shrinks when a client gone quiet answers a ping. */
  #fitInput(filled: number): void {
    const size = filled >= IDLE_INPUT ? BUSY_INPUT : this.#pinged ? IDLE_INPUT : this.#input.length;
    if (size !== this.#input.length) this.#input = new Uint8Array(size);
  }

  async #reply(reply: Reply, withBody = true): Promise<undefined> {
    // A response may take as long to leave as a request may take to come.
    this.#enter("ending", this.#host.limits.headTimeout);
    const { output } = this.#connection;
    await output.write(finalResponse(reply, this.#host.site.assets, withBody));
    this.#enter("ending");
    await output.close(UNTIL_SWEPT);
  }

  /** Closing with unread input sends RST, which may destroy the last bytes sent, so drain first. */
  async #finish(): Promise<void> {
    if (this.#phase !== "ending") this.#enter("ending");
    const { input, output } = this.#connection;
    try {
      await output.close(UNTIL_SWEPT);
      for (let count; (count = await input.read(discarded)) !== null;) {
        if (count === BUSY_INPUT) await giveWay();
      }
    } catch (error) {
      report(error);
    }
    this.drop();
    this.#host.remove(this);
  }

  #enter(phase: "leaving" | "ending", timeout = this.#host.limits.closeTimeout): void {
    this.#phase = phase;
    this.#deadline = performance.now() + timeout;
  }

  /** Fails whatever is waiting on the connection, which leads to `#finish`. */
  drop(): void {
    this.#phase = "ending";
    this.#connection.destroy();
  }
}

/**
 * In Deno 2.9.6 a read of bytes that have already arrived resolves without polling any other socket,
 * so a client that never pauses would starve the rest. A timer makes the runtime poll them;
 * `setImmediate` does not.
 */
function giveWay(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 1));
}

/** A connection that breaks is nothing to log. Any other error is a bug, and ends only its client. */
function report(error: unknown): void {
  if (!(error instanceof TcpError)) console.error(error);
}
