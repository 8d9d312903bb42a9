import { WsyncError } from "../errors.ts";
import type { Exchange } from "./_estimate.ts";

/** An answer is not given up for lost in less than this many milliseconds. */
const SHORTEST_RETRY = 50;

/**
 * On a slow network a connection's first sync does not wait for each answer, so that the clock is
 * ready sooner. Once an answer has taken `OVERLAP_AFTER` milliseconds, a request leaves every
 * `OVERLAP_GAP`. Later syncs do wait, because Deno 2.9.6 leaves Nagle's algorithm on for a WebSocket
 * client. That holds overlapping requests back, which keeps their ranges true but makes them wide.
 */
const OVERLAP_AFTER = 75;
const OVERLAP_GAP = 25;

/** What Deno 2.9.6 reports when a `wss:` handshake is refused: only its second try, over HTTP/2. */
const HTTP2_FALLBACK = /\bh2 alpn\b|^stream error received/;

/** How long `close()` waits for the server to return the goodbye. */
const GOODBYE_TIMEOUT = 1000;

type Timer = ReturnType<typeof setTimeout>;

/** A sync under way. */
interface Burst {
  count: number;
  exchanges: Exchange[];
  /** Requests that await an answer, oldest first. */
  pending: { stamp: number; sent: number }[];
  /** How long to wait for an answer before asking again. */
  retryAfter: number;
  resolve(exchanges: Exchange[]): void;
  reject(error: WsyncError): void;
}

/** One WebSocket connection to a server. Its first failure is its end. */
export class Link {
  readonly #socket: WebSocket;
  /** The URL without the parts that may hold a secret. */
  readonly #name: string;
  readonly #timeout: number;
  readonly #onLost: (error: WsyncError) => void;
  #burst: Burst | undefined;
  #opened = false;
  #ended = false;
  #hasSynced = false;
  #stamp = 0;
  #retry: Timer | undefined;
  #deadline: Timer | undefined;

  /** `onLost` hears of a failure between syncs. One during a sync rejects `measure`. */
  constructor(url: URL, timeout: number, onLost: (error: WsyncError) => void) {
    this.#name = `${url.protocol}//${url.host}${url.pathname === "/" ? "" : url.pathname}`;
    this.#timeout = timeout;
    this.#onLost = onLost;
    const socket = this.#socket = new WebSocket(url.href);
    socket.onopen = () => {
      this.#opened = true;
      this.#begin();
    };
    socket.onmessage = ({ data }) => this.#receive(data, performance.now());
    socket.onerror = (event) => {
      // Browsers give no reason.
      const { message, error: cause } = event as Partial<ErrorEvent>;
      const why = message?.replace(/^(\w*Error: )?(failed to connect to WebSocket: )?/, "");
      const refused = "the server refused the WebSocket. Check the path, and that it is not full";
      this.#broke(why && HTTP2_FALLBACK.test(why) ? refused : why, cause);
    };
    socket.onclose = ({ code, reason }) => this.#broke(`close code ${code} ${reason}`.trim());
  }

  /** Takes `count` samples, as a rule one after another so that none queues behind another. */
  measure(count: number): Promise<Exchange[]> {
    return new Promise((resolve, reject) => {
      const retryAfter = this.#timeout / 4;
      this.#burst = { count, exchanges: [], pending: [], retryAfter, resolve, reject };
      if (this.#opened) this.#begin();
      else this.#resetDeadline();
    });
  }

  /** Hangs up, rejecting a sync under way with `error`. It does not wait for the server. */
  drop(error: WsyncError): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#takeBurst()?.reject(error);
    this.#socket.close(1000);
  }

  /** Like `drop`, and waits a moment for the server to agree. */
  close(error: WsyncError): Promise<void> {
    const open = this.#opened && !this.#ended;
    this.drop(error);
    if (!open) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, GOODBYE_TIMEOUT);
      this.#socket.onclose = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  #begin(): void {
    if (!this.#burst) return;
    this.#resetDeadline();
    this.#ask(this.#burst);
  }

  #resetDeadline(): void {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => {
      const awaited = this.#opened ? "tell the time" : "accept the connection";
      const message = `The server at ${this.#name} did not ${awaited} within ${this.#timeout} ms`;
      this.#fail(new WsyncError("timeout", message));
    }, this.#timeout);
  }

  #ask(burst: Burst): void {
    // The fraction asks for microseconds, and tells apart the requests of one millisecond.
    const now = Date.now();
    const text = ((Math.trunc(this.#stamp) === now ? this.#stamp : now) + 0.001).toFixed(3);
    this.#stamp = Number(text);
    burst.pending.push({ stamp: this.#stamp, sent: performance.now() });
    this.#socket.send(text);
    this.#askLater(burst);
  }

  /** Sets the timer for the request that leaves if no answer comes first. */
  #askLater(burst: Burst): void {
    const { count, exchanges, pending, retryAfter } = burst;
    const overlaps = !this.#hasSynced && exchanges.length + pending.length < count;
    const gap = overlaps ? (pending.length > 1 ? OVERLAP_GAP : OVERLAP_AFTER) : Infinity;
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => {
      if (!overlaps) burst.retryAfter = Math.min(retryAfter * 2, this.#timeout / 4);
      this.#ask(burst);
    }, Math.max(0, pending.at(-1)!.sent + Math.min(gap, retryAfter) - performance.now()));
  }

  #receive(data: unknown, received: number): void {
    const burst = this.#burst;
    const answer = parseAnswer(data);
    if (!burst || !answer) return;
    const [echo, server] = answer;
    // A server that works in whole milliseconds may cut the echo too.
    const index = burst.pending.findIndex(({ stamp }) =>
      echo === stamp || echo === Math.trunc(stamp)
    );
    // Answers come in order, so the requests before this one are lost.
    const request = burst.pending.splice(0, index + 1).at(-1);
    if (!request) return;

    burst.exchanges.push({ sent: request.sent, server, received });
    if (burst.exchanges.length === burst.count) {
      this.#hasSynced = true;
      this.#takeBurst()?.resolve(burst.exchanges);
      return;
    }
    const retryAfter = Math.max(4 * (received - request.sent), SHORTEST_RETRY);
    burst.retryAfter = Math.min(retryAfter, this.#timeout / 4);
    this.#resetDeadline();
    if (burst.pending.length === 0) this.#ask(burst);
    else this.#askLater(burst);
  }

  #takeBurst(): Burst | undefined {
    const burst = this.#burst;
    this.#burst = undefined;
    clearTimeout(this.#retry);
    clearTimeout(this.#deadline);
    return burst;
  }

  #broke(why: string | undefined, cause?: unknown): void {
    const what = this.#opened ? "Lost the connection to" : "Could not connect to";
    const message = `${what} ${this.#name}${why ? `: ${why}` : ""}`;
    const code = this.#opened ? "disconnected" : "unreachable";
    this.#fail(new WsyncError(code, message, cause ? { cause } : {}));
  }

  #fail(error: WsyncError): void {
    const unnoticed = !this.#ended && !this.#burst;
    this.drop(error);
    if (unnoticed) this.#onLost(error);
  }
}

function parseAnswer(data: unknown): [echo: number, server: number] | undefined {
  if (typeof data !== "string") return undefined;
  try {
    const answer = JSON.parse(data);
    return Number.isFinite(answer[0]) && Number.isFinite(answer[1]) ? answer : undefined;
  } catch {
    return undefined;
  }
}
